"""The test signal, and what a receiver can tell from it.

    | tone | burst |

The tone gives the frequency, however far off that is. The burst, found at that frequency, then
gives the time and the SINR, and its CRC proves both. Images and leakage are lines beside the tone.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from hw.modem.dsp import tone
from hw.modem.modulator import modulate
from hw.modem.receiver import SampleWindow
from hw.modem.waveform import AMPLITUDE, Samples
from hw.planning.plan import RadioPlan
from hw.sounding.results import ProbeMeasurement

REACH_S = 0.025  # how early or late a probe may be heard
REACH_PPM = 100.0
CLIPPING = 0.9  # of full scale: the device's filters round off a clipped peak
_TONE_S = 0.04
_RAMP_S = 0.0005
_SETTLING_S = 0.002
_FINE_HZ = 500.0  # how far the burst is looked for about the tone
_LINE_BINS = 9  # that a steady carrier may wander over
_PADDING = 4  # so that a line between two bins loses next to nothing
_ABOVE_NOISE = 13.0  # times the median; noise alone reaches it once in 8,000


def make_probe(plan: RadioPlan, sender: int, channel: int) -> Samples:
    offset_hz, gain = plan.offsets_hz[channel], plan.send_gain(sender, channel)
    count = plan.samples(_TONE_S)
    envelope = gain * AMPLITUDE * signal.windows.tukey(count, 2 * _RAMP_S / _TONE_S)
    burst = modulate(plan.waveform, sender, 0, offset_hz, gain)
    steady = tone(offset_hz / plan.rate_hz, count) * envelope.astype(np.float32)
    return np.concatenate([steady, burst], dtype=np.complex64)


def recording_samples(plan: RadioPlan) -> int:
    """A probe, and `REACH_S` either side of it."""
    return plan.samples(_TONE_S) + plan.waveform.samples + 2 * plan.samples(REACH_S)


def peak(samples: Samples) -> float:
    """The largest I or Q, of which 1 is full scale."""
    return float(np.abs(samples.view(np.float32)).max())


def measure(
    plan: RadioPlan, sender: int, receiver: int, channel: int, heard: Samples, quiet: Samples
) -> ProbeMeasurement | None:
    """None if the probe is not in `heard`. `quiet` is as long, with nobody sending."""
    offset_hz, tone_samples = plan.offsets_hz[channel], plan.samples(_TONE_S)
    tone_hz = _new_line_hz(plan, heard, quiet, offset_hz)
    reception = SampleWindow(plan.waveform, heard[tone_samples:], _FINE_HZ).receive(
        sender, 0, tone_hz
    )
    if not reception.decoded:
        return None
    start, settling = round(reception.start), plan.samples(_SETTLING_S)
    steady = heard[start + settling : start + tone_samples - settling]
    lines = _Lines(plan, steady, tone_hz)
    error_hz = lines.tone_hz - offset_hz
    images_db = [
        lines.level_db(2 * plan.tx_lo_hz - offset_hz + error_hz),
        lines.level_db(2 * plan.rx_lo_hz - offset_hz - error_hz),
    ]
    return ProbeMeasurement(
        sender,
        receiver,
        channel,
        delay_us=1e6 * (reception.start - plan.samples(REACH_S)) / plan.rate_hz,
        frequency_error_hz=error_hz,
        sinr_db=reception.sinr_db,
        image_db=max((level for level in images_db if level is not None), default=None),
        leakage_db=lines.level_db(plan.tx_lo_hz + error_hz),
        floor_db=lines.floor_db,
    )


def _new_line_hz(plan: RadioPlan, heard: Samples, quiet: Samples, near_hz: float) -> float:
    """The frequency at which `heard` most outdoes `quiet`, so a steady carrier does not count."""
    bins = fft.next_fast_len(len(heard))
    before = ndimage.maximum_filter1d(_power(quiet, bins), _LINE_BINS, mode="wrap")
    gained = _power(heard, bins) - 2 * before
    bins_hz = fft.fftfreq(bins, 1 / plan.rate_hz)
    gained[np.abs(bins_hz - near_hz) > REACH_PPM * plan.settings.center_hz / 1e6] = -np.inf
    return float(bins_hz[gained.argmax()])


def _power(samples: Samples, bins: int) -> NDArray[np.float64]:
    power: NDArray[np.float64] = np.abs(fft.fft(samples, bins)).astype(np.float64) ** 2
    return power


class _Lines:
    """The spectrum of a steady tone, which is near `near_hz`."""

    def __init__(self, plan: RadioPlan, steady: Samples, near_hz: float) -> None:
        self._rate_hz = plan.rate_hz
        self._power = _power(steady, fft.next_fast_len(_PADDING * len(steady)))
        self._bin_hz = plan.rate_hz / len(self._power)
        self.tone_hz, tone_power = self._strongest(near_hz, _FINE_HZ)
        self._power /= tone_power
        self.floor_db = float(10 * np.log10(_ABOVE_NOISE * np.median(self._power)))

    def level_db(self, line_hz: float) -> float | None:
        level_db = float(10 * np.log10(self._strongest(line_hz, self._bin_hz)[1]))
        return level_db if abs(line_hz) < self._rate_hz / 2 and level_db > self.floor_db else None

    def _strongest(self, near_hz: float, reach_hz: float) -> tuple[float, float]:
        low, high = (round((near_hz + hz) / self._bin_hz) for hz in (-reach_hz, reach_hz))
        powers = self._power.take(np.arange(low, high + 1), mode="wrap")
        return (low + int(powers.argmax())) * self._bin_hz, float(powers.max())
