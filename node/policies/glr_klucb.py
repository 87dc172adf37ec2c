"""GLR-klUCB with local restarts (Besson and Kaufmann; chapter 6 of Besson's PhD thesis)."""

from math import log
from typing import Annotated

from annotated_types import Interval

from node.policies._common import Slots
from node.policies._indices import Indices
from node.policy import Dwell, Node, Plan

Point = tuple[int, float]  # a number of rewards, and their sum


def glr_klucb(
    node: Node,
    *,
    delta: Annotated[float, Interval(ge=1e-100, lt=1)] = 0.001,
    omega: Annotated[float, Interval(ge=1e-9, le=1)] = 0.001,
    test_slots: Slots = 10,
    c: Annotated[float, Interval(ge=1e-9, le=100)] = 1.0,
) -> Plan:
    """Play selfish kl-UCB, and forget a channel's rewards when their mean has changed.

    The index is the highest q for which kl(mean, q) <= c ln(t - last restart) / n. A channel
    restarts when its n rewards have a split s with s kl(mean before, mean) + (n - s) kl(mean after,
    mean) >= ln(3 n^1.5 / delta).

    For T slots with C changes, which no policy is told, the thesis takes delta = 1 / sqrt(M C T)
    and omega = 0.05 sqrt(M C ln T / T). That gives about the defaults for T = 100,000, M = 6 and C
    = 1. Each node draws the offset at which it tries the channels.

    Args:
        delta: The test's confidence level.
        omega: The share of slots spent trying every channel in turn.
        test_slots: Slots between tests.
        c: The weight of exploration. The authors' code, SMPyBandits, takes 3.
    """
    indices = Indices(node.channels, c)
    tests = [ChangeTest(delta) for _ in range(node.channels)]
    untested: dict[int, tuple[int, float]] = {}
    period = int(node.channels / omega)
    offset = int(node.rng.integers(period))  # or all nodes would try the same channel at once
    channel = sure_until = 0
    while True:
        slot = indices.slot
        if (turn := (slot + offset) % period) < node.channels:
            channel, sure_until = turn, slot + 1
        elif slot >= sure_until:
            channel, rival = indices.leader()
            if not (slots := indices.slots_above(channel, rival)):
                channel, slots = indices.highest(channel, node.rng), 1
            sure_until = slot + min(slots, period - turn)
        slots = min(sure_until - slot, test_slots - slot % test_slots)
        result = yield Dwell(channel, slots)
        indices.add(channel, slots, result.measured, result.total)
        if result.measured:
            measured, total = untested.get(channel, (0, 0.0))
            untested[channel] = measured + result.measured, total + result.total
        if not indices.slot % test_slots:
            for tested, batch in untested.items():
                if tests[tested].changed(*batch):
                    tests[tested], sure_until = ChangeTest(delta), 0
                    indices.restart(tested)
            untested.clear()


class ChangeTest:
    """The Bernoulli generalised likelihood ratio (GLR) test for a change in a stream's mean.

    Its statistic is convex in the point (s, sum of the first s rewards), so only the corners of
    those points' convex hull need trying as the split s, and they are few. Most tests try none,
    because a running bound shows that the threshold is out of reach.
    """

    def __init__(self, delta: float) -> None:
        self._least_threshold = log(3 / delta)
        self._upper: list[Point] = [(0, 0.0)]
        self._lower: list[Point] = [(0, 0.0)]
        self._split_fit = 0.0  # no less than the log-likelihood of the best split

    def changed(self, measured: int, total: float) -> bool:
        """Add a batch of rewards. Does a split between batches reach ln(3 n^1.5 / delta)?"""
        count, earned = self._upper[-1]
        count, earned = count + measured, earned + total
        _extend(self._upper, count, earned, 1)
        _extend(self._lower, count, earned, -1)
        needed_fit = _fit(count, earned) + self._least_threshold + 1.5 * log(count)
        self._split_fit += _fit(measured, total)
        if self._split_fit >= needed_fit:
            self._split_fit = max(
                _fit(split, before) + _fit(count - split, earned - before)
                for split, before in self._upper + self._lower
            )
        return self._split_fit >= needed_fit


def _fit(count: int, total: float) -> float:
    """The log-likelihood of rewards under their own mean."""
    if not 0 < total < count:
        return 0.0
    return total * log(total / count) + (count - total) * log((count - total) / count)


def _extend(hull: list[Point], x: int, y: float, side: int) -> None:
    while len(hull) > 1:
        (x0, y0), (x1, y1) = hull[-2], hull[-1]
        if side * ((y1 - y0) * (x - x0) - (y - y0) * (x1 - x0)) > 0:
            break
        hull.pop()
    hull.append((x, y))
