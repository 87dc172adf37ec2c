"""Cuts the windows that were asked for out of the received stream."""

import math
import threading
from collections import deque
from collections.abc import Callable, Hashable

import numpy as np

from hw.modem.waveform import Samples
from hw.planning.plan import RadioPlan
from hw.radio.front_end import FrontEnd
from hw.radio.loop import Loop

OnWindow = Callable[[Samples | None], None]  # called in the loop's thread, with None after a gap
_Place = tuple[int, int]  # a window's first sample, and its length

_HISTORY_S = 0.5  # a request that crossed the network may come after its samples
_LONGEST_WAIT_S = 0.05  # well within the source's buffer
_MOST_PENDING = 256


class Cutter:
    """`feed` runs in the flowgraph's thread and `request` in the loop's. Memory is bounded."""

    def __init__(self, plan: RadioPlan, radio: int, front_end: FrontEnd, loop: Loop) -> None:
        self._plan = plan
        self._front_end = front_end
        self._loop = loop
        self._delay = plan.delay(radio)
        self._lock = threading.Lock()
        capacity = max(plan.samples(_HISTORY_S), int(2 * plan.slot) + 4 * plan.window)
        # Filled now, since touching fresh memory in a run can hold a window up for milliseconds.
        self._ring = np.full(capacity if plan.listens(radio) else 0, 0, np.complex64)
        self._history: deque[tuple[int, Samples]] = deque()  # pieces of it, each with its time
        self._held = self._written = 0  # samples
        self._longest_wait = plan.samples(_LONGEST_WAIT_S)
        self._head: int | None = None  # one past the newest sample
        self._last_end = 0  # of a slot's window
        self._pending: dict[_Place, dict[Hashable, OnWindow]] = {}

    def request(self, asker: Hashable, first: int, length: int, answer: OnWindow) -> None:
        """Those who ask in time for one window get the same array, and so can share their work."""
        place = first, length
        with self._lock:
            askers = self._pending.setdefault(place, {})
            wanted = not askers or asker in askers  # one that asks again has waited in vain
            askers[asker] = answer
            if length == self._plan.window:
                self._last_end = first + length
            answered = self._answer(place)
            if len(self._pending) > _MOST_PENDING:
                del self._pending[next(iter(self._pending))]
        if wanted and not answered:
            self._front_end.want(first)

    def gone(self, first: int) -> None:
        """The slot's window that starts here will never come."""
        with self._lock:
            askers = self._pending.pop((first, self._plan.window), {})
        for answer in askers.values():
            answer(None)

    def feed(self, first: int, samples: Samples) -> int:
        """Take samples. Returns how many more can gather before any are needed."""
        first -= self._delay
        with self._lock:
            self._keep(first, samples)
            self._head = head = first + len(samples)
            for place in [place for place in self._pending if sum(place) <= head]:
                self._answer(place)
            waits = [sum(place) - head for place in self._pending]
        if not self._front_end.continuous:
            return 1
        # A window that is not yet asked for will end a whole number of slots after the last.
        likely = math.ceil((self._last_end - head - 1) % self._plan.slot) + 1
        return min([likely, self._longest_wait, *waits])

    def _keep(self, first: int, samples: Samples) -> None:
        while len(samples):
            at = self._written % len(self._ring)
            count = len(piece := self._ring[at : at + len(samples)])
            piece[:] = samples[:count]
            self._history.append((first, piece))
            first, samples = first + count, samples[count:]
            self._held, self._written = self._held + count, self._written + count
        while self._held > len(self._ring):  # so they have been overwritten
            self._held -= len(self._history.popleft()[1])

    def _answer(self, place: _Place) -> bool:
        """Answer for this window if that can be done. A stream never fills a gap; the mixer may."""
        continuous = self._front_end.continuous
        if continuous and (self._head is None or sum(place) > self._head):
            return False
        samples = self._cut(*place)
        if samples is None and not continuous:
            return False
        for answer in self._pending.pop(place).values():
            self._loop.post(answer, samples)
        return True

    def _cut(self, first: int, count: int) -> Samples | None:
        """A copy of the window, if every sample of it came."""
        pieces, end = [], first + count
        for start, samples in reversed(self._history):
            if start < end <= start + len(samples):
                pieces.append(samples[max(0, first - start) : end - start])
                end = start
                if end <= first:
                    window: Samples = np.concatenate(pieces[::-1])
                    return window
        return None
