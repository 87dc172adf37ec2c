"""Reference policies, which see more than a node may. They are centralised, and only simulate."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from annotated_types import Interval

from airslot.scoring.optimum import optimum_of
from airslot.scoring.optimum.assignment import best_assignment
from channel_emulator.model import FOREVER, SILENT, ChannelModel
from node.contract.network import Network
from node.playing.driver import Driver
from node.playing.logbook import Logbook
from node.playing.schedule import Schedule
from node.playing.stints import stints_of
from node.policies._common import settled_dwell_slots
from node.policy import Dwell, Plan, Result

Stays = Iterator[tuple[int, int]]  # a node's arrivals and departures
Starter = Callable[[int, int], Plan]  # (node, the slot of its arrival) -> its plan

_UNTRIED = 2.0  # the index of a cell with no sample, and the most that any other gets
_BRANCH_LIMIT = 1000  # bounds the search; a time limit would make runs differ


class Attendance:
    """Who is present. Slots must be asked for in order."""

    def __init__(self, stays: Sequence[Stays]) -> None:
        self._stays = stays
        self._current = [(0, 0)] * len(stays)

    def at(self, slot: int) -> tuple[list[bool], int]:
        """A flag for each node, and the slot of the next arrival or departure."""
        for node, stays in enumerate(self._stays):
            while self._current[node][1] <= slot:
                self._current[node] = next(stays, (FOREVER, FOREVER))
        until = min(edge for stay in self._current for edge in stay if edge > slot)
        return [arrival <= slot for arrival, _ in self._current], until


class GlobalView(NamedTuple):
    """What a reference policy sees, and no node may."""

    network: Network
    model: ChannelModel
    attendance: Attendance
    played: Sequence[bool]  # by node: False where a group gives it a policy of its own


def schedule_of(starter: Starter, node: int, stays: Stays, channels: int) -> Schedule:
    """The schedule of one node under a reference policy."""
    stints = stints_of(stays, lambda arrival: Driver(starter(node, arrival), node, channels))
    return Schedule(stints, Logbook(), channels)


def oracle(view: GlobalView) -> Starter:
    """Knows the means and who is present, and plays its part of the optimum of the moment.

    Its regret is 0 unless slots are missed or a group plays otherwise.
    """

    @lru_cache(maxsize=1)  # all nodes decide in the same slots
    def decision(slot: int) -> tuple[tuple[int, ...], int]:
        regime, end = view.model.regime_at(slot)
        present, until = view.attendance.at(slot)
        best = optimum_of(regime, present, silence=view.network.optimum_may_silence)
        return best.channels, min(end - slot, until - slot, settled_dwell_slots(slot))

    def plan(node: int, slot: int) -> Plan:
        while True:
            channels, slots = decision(slot)
            yield _dwell(channels[node], slots)
            slot += slots

    return plan


def central_ucb(
    view: GlobalView, *, sigma: Annotated[float, Interval(ge=0, le=1)] | None = None
) -> Starter:
    """Sees its nodes' rewards and moves them all, so it shows what learning costs when coordination
    is free. It assumes steady channels, on which it does not matter who shares.

    Each (node, channel, sharers) has the index mean + sigma sqrt(2 ln t / n). It plays the
    assignment with the highest sum, until the least known of its cells has half as many samples
    again.

    Args:
        sigma: The weight of exploration; 1 is the textbook UCB. By default, the spread of the
            rewards so far.
    """
    learner = _Learner(view, sigma)

    def plan(node: int, slot: int) -> Plan:
        while True:
            channels, slots = learner.decision(slot)
            # The last slot goes apart, so that by its end every node has reported the others.
            for part in filter(None, (slots - 1, 1)):
                result = yield _dwell(channels[node], part)
                learner.add(node, channels, result)
            slot += slots

    return plan


def _dwell(channel: int, slots: int) -> Dwell:
    return Dwell(None if channel == SILENT else channel, slots)


class _Learner:
    def __init__(self, view: GlobalView, sigma: float | None) -> None:
        self._view = view
        self._sigma = sigma
        self._max_sharing = view.network.max_sharing
        shape = view.network.nodes, view.network.channels, self._max_sharing
        self._counts, self._totals, self._squares = np.zeros((3, *shape))
        self.decision = lru_cache(maxsize=1)(self._decide)  # all nodes decide in the same slots

    def add(self, node: int, channels: tuple[int, ...], result: Result) -> None:
        if cell := self._cell(node, channels):
            self._counts[cell] += result.measured
            self._totals[cell] += result.total
            self._squares[cell] += result.squares

    def _decide(self, slot: int) -> tuple[tuple[int, ...], int]:
        """The assignment, and its slots: until its least known cell has half as many again."""
        present, until = self._view.attendance.at(slot)
        playing = np.logical_and(present, self._view.played)
        counts = np.maximum(self._counts, 1)
        bonus = self._spread() * np.sqrt(2 * math.log(slot + 2) / counts)
        indices = np.where(self._counts > 0, self._totals / counts + bonus, _UNTRIED)
        assigned = np.full(len(playing), SILENT)
        assigned[playing] = best_assignment(
            np.minimum(indices[playing], _UNTRIED),
            silence=self._view.network.optimum_may_silence,
            branch_limit=_BRANCH_LIMIT,
        ).channels
        channels = tuple(assigned.tolist())
        cells = (self._cell(node, channels) for node in range(len(counts)))
        slots = max(2, int(min((counts[cell] for cell in cells if cell), default=0)) // 2)
        return channels, min(slots, until - slot)

    def _spread(self) -> float:
        """The weight of exploration: `sigma`, or else the rewards' pooled standard deviation."""
        if self._sigma is not None:
            return self._sigma
        scatter = (self._squares - self._totals**2 / np.maximum(self._counts, 1)).sum()
        freedom = np.maximum(self._counts - 1, 0).sum()
        return math.sqrt((0.25 + scatter) / (1 + freedom))  # from the widest that [0, 1] allows

    def _cell(self, node: int, channels: tuple[int, ...]) -> tuple[int, int, int] | None:
        sharers = channels.count(channels[node])
        earning = channels[node] != SILENT and sharers <= self._max_sharing
        return (node, channels[node], sharers - 1) if earning else None


# Each takes a `GlobalView` and its own parameters, and returns what starts each node's plan.
REFERENCES: dict[str, Callable[..., Starter]] = {"oracle": oracle, "central-ucb": central_ucb}
