"""A USRP that streams as in a run, but with no node, beacon or peers."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing

import numpy as np

from hw.modem.waveform import Samples
from hw.planning.plan import RadioPlan
from hw.radio.flowgraph import Flowgraph
from hw.radio.front_end import open_front_end
from hw.radio.loop import Loop
from hw.radio.transmitter import Ticket, Transmitter

_BATCH_S = 0.005
_TURN_S = 0.002
_AHEAD_S = 0.02  # a recording is asked for before its samples come
_LATE_S = 3.0  # longer than the flowgraph's watchdog waits for samples


class Recording:
    """Samples from `first` on. It is `over` once the stream has passed its end."""

    def __init__(self, first: int, count: int) -> None:
        self.first = first
        self.samples: Samples = np.zeros(count, np.complex64)
        self.over = False
        self._filled = 0

    @property
    def whole(self) -> bool:
        return self._filled == len(self.samples)

    def take(self, first: int, samples: Samples) -> None:
        end = self.first + len(self.samples)
        low, high = max(first, self.first), min(first + len(samples), end)
        if low < high:
            self.samples[low - self.first : high - self.first] = samples[low - first : high - first]
            self._filled += high - low
        self.over = first + len(samples) >= end


class SoundingRadio:
    """Use as a context manager. Unless it `may_send`, its transmit stream is never started."""

    def __init__(self, plan: RadioPlan, radio: int, loop: Loop, *, may_send: bool) -> None:
        self.radio = radio
        self.overflows = 0  # gaps in the received stream
        self.received = 0  # samples
        self._plan = plan
        self._next: int | None = None
        self._recording: Recording | None = None
        with ExitStack() as stack:
            self.front_end = open_front_end(plan, radio, always_listens=may_send)
            stack.enter_context(closing(self.front_end))
            if not may_send:
                self.front_end.sink = None
            self.flowgraph = Flowgraph(plan, self.front_end, self._take)
            self._transmitter = Transmitter(self.flowgraph.transmit, True, plan.lead_in)
            self.front_end.attach(loop, self._transmitter.hear, lambda _: None)
            if self.front_end.sink is not None or self.front_end.source is not None:
                stack.enter_context(self.flowgraph)
            self._stack = stack.pop_all()

    def __enter__(self) -> "SoundingRadio":
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def now(self) -> int:
        return self.front_end.sample_at(time.monotonic_ns())

    def send(self, start: int, samples: Samples) -> Ticket:
        return self._transmitter.transmit(start, samples)

    def record(self, count: int, first: int | None = None) -> Recording:
        """Keep `count` samples, from now unless `first` is given, in place of any recording."""
        first = self.now() + self._plan.samples(_AHEAD_S) if first is None else first
        self._recording = Recording(first, count)
        return self._recording

    def _take(self, first: int, samples: Samples) -> int:
        self.overflows += self._next is not None and first != self._next
        self.received += len(samples)
        self._next = first + len(samples)
        if (recording := self._recording) is not None and not recording.over:
            recording.take(first, samples)
        return self._plan.samples(_BATCH_S)


def wait(
    loop: Loop, stations: Sequence[SoundingRadio], done: Callable[[], bool], timeout_s: float
) -> None:
    """Let the stations stream until `done`, or for `timeout_s`. Raises if a device fails."""
    deadline_s = time.monotonic() + timeout_s
    while not done() and time.monotonic() < deadline_s:
        for station in stations:
            station.flowgraph.check()
        loop.turn(_TURN_S)


def wait_for_recordings(
    loop: Loop, stations: Sequence[SoundingRadio], recordings: Sequence[Recording], due_in_s: float
) -> None:
    wait(loop, stations, lambda: all(each.over for each in recordings), due_in_s + _LATE_S)
