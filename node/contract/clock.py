"""The slot grid, and this host's estimate of the beacon's clock. Time is integer nanoseconds."""

from collections import deque
from operator import attrgetter
from statistics import linear_regression
from typing import NamedTuple

_WINDOW = 300  # exchanges remembered: a minute's worth
_BUCKETS = 8
_MIN_DRIFT_SPAN_NS = 2_000_000_000
_MAX_DRIFT = 500e-6  # the most that NTP slews a clock
_JUMP_NS = 2_000_000
_round_trip = attrgetter("round_trip_ns")


class SlotGrid(NamedTuple):
    """Slots on the beacon's clock."""

    slot0_ns: int
    slot_ns: int

    def slot_at(self, beacon_ns: int) -> int:
        """Negative before slot 0."""
        return (beacon_ns - self.slot0_ns) // self.slot_ns

    def start_ns(self, slot: int) -> int:
        return self.slot0_ns + slot * self.slot_ns


class ClockEstimate(NamedTuple):
    """The beacon's clock as a line through `local_ns` on this host's monotonic clock."""

    local_ns: int
    offset_ns: int
    round_trip_ns: int  # the offset is right to within half of this
    drift: float = 0.0

    def beacon_ns(self, local_ns: int) -> int:
        return local_ns + self.offset_ns + round(self.drift * (local_ns - self.local_ns))


class ClockTracker:
    """Fits offset and drift to the quickest recent exchanges, as queueing only ever adds delay."""

    def __init__(self) -> None:
        self._samples: deque[ClockEstimate] = deque(maxlen=_WINDOW)
        self._estimate: ClockEstimate | None = None

    def add(self, sent_ns: int, beacon_ns: int, received_ns: int) -> ClockEstimate:
        middle_ns = (sent_ns + received_ns) // 2
        sample = ClockEstimate(middle_ns, beacon_ns - middle_ns, received_ns - sent_ns)
        if (known := self._estimate) is not None:
            explained_ns = (sample.round_trip_ns + known.round_trip_ns) // 2 + _JUMP_NS
            if abs(known.beacon_ns(middle_ns) - beacon_ns) > explained_ns:
                self._samples.clear()  # one of the clocks stepped
        self._samples.append(sample)
        self._estimate = self._fit()
        return self._estimate

    def _fit(self) -> ClockEstimate:
        samples = list(self._samples)
        size = -(-len(samples) // _BUCKETS)
        quickest = [
            min(samples[first : first + size], key=_round_trip)
            for first in range(0, len(samples), size)
        ]
        best = min(quickest, key=_round_trip)
        good = [sample for sample in quickest if sample.round_trip_ns <= 2 * best.round_trip_ns]
        if len(good) < 3 or good[-1].local_ns - good[0].local_ns < _MIN_DRIFT_SPAN_NS:
            return best
        drift, intercept = linear_regression(
            [sample.local_ns - best.local_ns for sample in good],
            [sample.offset_ns - best.offset_ns for sample in good],
        )
        if abs(drift) > _MAX_DRIFT:
            return best
        return best._replace(offset_ns=best.offset_ns + round(intercept), drift=drift)
