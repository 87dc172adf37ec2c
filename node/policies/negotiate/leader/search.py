"""Finds the best assignment, and the rivals that might yet beat it."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, product

import numpy as np

from node.assignment import best_assignment
from node.policies.negotiate.arrays import shuffled
from node.policies.negotiate.leader.estimates import Assignment, Cell, Estimates, Group

_BRANCH_LIMIT = 20  # a limit on time would not be repeatable
_RESTARTS = 6
_MOST_CELLS = 2048  # above this, an exact solve for each rival takes seconds

Worth = Callable[[Cell], float]


def best_homes(estimates: Estimates, current: Assignment | None = None) -> Assignment:
    """Keeps to `current` where nothing is better, so that ties move nobody."""
    held = set(estimates.cells(current or {}).values())
    return _maximise(estimates, lambda cell: estimates[cell].mean + 1e-7 * (cell in held), current)


def rivals_of(
    estimates: Estimates, homes: Assignment, errors: float, least_gain: float
) -> Iterator[Assignment]:
    """Assignments that beat all before them if every mean is so many `errors` in their favour.

    Each one plays a cell that neither `homes` nor an earlier rival does.
    """
    at_home = set(estimates.cells(homes).values())
    covered = set(at_home)
    large = len(homes) * estimates.channels * estimates.max_sharing > _MOST_CELLS

    def worth(cell: Cell) -> float:
        mean, variance = estimates[cell]
        margin = errors * math.sqrt(variance)
        return mean - margin if cell in covered else mean + margin - least_gain

    while True:
        rival = _permute(worth, homes) if large else _maximise(estimates, worth, homes)
        cells = set(estimates.cells(rival).values())
        if cells <= covered or sum(map(worth, cells)) <= sum(map(worth, at_home)):
            return
        covered |= cells
        yield rival


def _maximise(estimates: Estimates, worth: Worth, start: Assignment | None) -> Assignment:
    """Exact where only the number of sharers matters; otherwise a local search from there."""

    @cache
    def value(channel: int, group: Group) -> float:
        return sum(worth(estimates.cell(member, channel, group)) for member in sorted(group))

    table = [
        [
            [worth((member, channel, sharers + 1)) for sharers in range(estimates.max_sharing)]
            for channel in range(estimates.channels)
        ]
        for member in estimates.members
    ]
    channels = best_assignment(np.array(table), branch_limit=_BRANCH_LIMIT).channels
    solved = dict(zip(estimates.members, channels, strict=True))
    starts = [solved] if start is None else [solved, start]
    if estimates.partners_differ:
        starts += [_spread_at_random(estimates, seed) for seed in range(_RESTARTS)]
        starts = [_local_search(estimates.channels, value, each) for each in starts]
    return max(starts, key=lambda each: sum(map(worth, estimates.cells(each).values())))


def _permute(worth: Worth, homes: Assignment) -> Assignment:
    """The best assignment that leaves each channel as many sharers as it has."""
    from scipy.optimize import linear_sum_assignment

    places, sharers = list(homes.values()), Counter(homes.values())
    table = [[worth((member, place, sharers[place])) for place in places] for member in homes]
    _, taken = linear_sum_assignment(table, maximize=True)
    return {member: places[index] for member, index in zip(homes, taken.tolist(), strict=True)}


def _spread_at_random(estimates: Estimates, seed: int) -> Assignment:
    channels = shuffled(len(estimates.members), seed) % estimates.channels
    return dict(zip(estimates.members, channels.tolist(), strict=True))


def _local_search(
    channels: int, value: Callable[[int, Group], float], start: Assignment
) -> Assignment:
    """Between each two channels, move a member, swap two, or swap all, while that gains."""
    on = [frozenset(k for k in start if start[k] == c) for c in range(channels)]
    gaining = True
    while gaining:
        gaining = False
        for a, b in combinations(range(channels), 2):
            here, there = on[a], on[b]
            for out, back in product(_movable(here), _movable(there)):
                left, right = here - out | back, there - back | out
                if value(a, left) + value(b, right) > value(a, on[a]) + value(b, on[b]) + 1e-9:
                    on[a], on[b], gaining = left, right, True
    return {member: channel for channel, group in enumerate(on) for member in sorted(group)}


def _movable(group: Group) -> list[Group]:
    return [*(frozenset([member]) for member in sorted(group)), frozenset(), group]
