"""What a receiving radio makes of a slot's window: a link's reward, or the channels' occupancy."""

from typing import NamedTuple

from hw.modem.receiver import Reception, SampleWindow
from hw.modem.waveform import Samples
from hw.planning.plan import RadioPlan
from hw.radio.capture import Capture
from hw.radio.detector import EnergyDetector, Occupancy

LOWEST_SINR_DB = -10.0  # below this a burst cannot be told from none


class Measurement(NamedTuple):
    """Of one burst. A radio of the first release does not give the last two."""

    reward: float
    decoded: bool
    whole: bool  # every block passed its CRC
    sinr_db: float | None
    delivered: int | None  # blocks that passed their CRC, under a header that decoded


class Meter:
    """Links that pass it the same array of samples share the work on it."""

    def __init__(self, plan: RadioPlan, radio: int, capture: Capture | None) -> None:
        self._plan = plan
        self._detector = EnergyDetector(plan, radio)
        self._capture = capture
        self._window: tuple[Samples, SampleWindow] | None = None
        self._occupancy: tuple[Samples, Occupancy] | None = None
        self._last: dict[int, Reception] = {}  # by link, in real time

    def measure(
        self, link: int, slot: int, channel: int, first: int, samples: Samples
    ) -> Measurement:
        """The burst of `link` in the window that begins at time `first`."""
        plan, settings = self._plan, self._plan.settings
        if self._window is None or self._window[0] is not samples:
            self._window = samples, SampleWindow(plan.waveform, samples, plan.max_error_hz)
        window, offset_hz, last = self._window[1], plan.offsets_hz[channel], self._last.get(link)
        found = window.follow(link, slot, offset_hz, last) if last and last.whole else None
        found = found or window.receive(link, slot, offset_hz)
        if plan.real_time:
            self._last[link] = found
        if self._capture is not None:
            self._capture.add_window(slot, first, samples)
            self._capture.add_burst(slot, link, channel, first, found)
        return Measurement(
            found.rate(settings.full_rate_sinr_db)
            if settings.reward == "rate"
            else found.goodput(),
            found.decoded,
            found.whole,
            max(LOWEST_SINR_DB, found.sinr_db),
            found.good_blocks if found.decoded else 0,
        )

    def sense(self, slot: int, first: int, samples: Samples) -> Occupancy:
        if self._occupancy is None or self._occupancy[0] is not samples:
            self._occupancy = samples, self._detector.detect(samples)
        if self._capture is not None:
            self._capture.add_window(slot, first, samples)
        return self._occupancy[1]
