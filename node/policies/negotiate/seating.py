"""Finds the best seating, and the rivals that might yet beat it."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations

import numpy as np

from node.assignment import best_assignment
from node.policies.negotiate.belief import Belief, Cell, Company, Seating
from node.policies.negotiate.code import shuffled

_BRANCH_LIMIT = 20  # a limit on time would not be repeatable
_RESTARTS = 6
_MOST_CELLS = 2048  # above this, an exact solve for each rival takes seconds

Worth = Callable[[Cell], float]


def best_seating(belief: Belief, current: Seating | None = None) -> Seating:
    """Keeps to `current` where nothing is better, so that ties move nobody."""
    held = set(belief.cells(current or {}).values())
    return _maximise(belief, lambda cell: belief[cell].mean + 1e-7 * (cell in held), current)


def rivals_of(
    belief: Belief, homes: Seating, caution: float, least_gain: float
) -> Iterator[Seating]:
    """Seatings that beat all those before them if every mean is `caution` errors in their favour.

    Each one plays a cell that neither `homes` nor an earlier rival does.
    """
    at_home = set(belief.cells(homes).values())
    covered = set(at_home)
    large = len(homes) * belief.channels * belief.max_sharing > _MOST_CELLS

    def worth(cell: Cell) -> float:
        mean, variance = belief[cell]
        doubt = caution * math.sqrt(variance)
        return mean - doubt if cell in covered else mean + doubt - least_gain

    while True:
        rival = _reshuffle(belief, worth, homes) if large else _maximise(belief, worth, homes)
        cells = set(belief.cells(rival).values())
        if cells <= covered or sum(map(worth, cells)) <= sum(map(worth, at_home)):
            return
        covered |= cells
        yield rival


def _maximise(belief: Belief, worth: Worth, start: Seating | None) -> Seating:
    """Exact where only the number of sharers matters; otherwise a local search from there."""

    @cache
    def value(channel: int, company: Company) -> float:
        return sum(worth(belief.cell(member, channel, company)) for member in sorted(company))

    table = [
        [
            [worth((member, channel, sharers + 1)) for sharers in range(belief.max_sharing)]
            for channel in range(belief.channels)
        ]
        for member in belief.members
    ]
    solved = best_assignment(np.array(table), branch_limit=_BRANCH_LIMIT)
    seating = dict(zip(belief.members, solved.channels, strict=True))
    starts = [seating] if start is None else [seating, start]
    if belief.uneven:
        starts += [_dealt(belief, seed) for seed in range(_RESTARTS)]
        starts = [_climb(belief.channels, value, each) for each in starts]
    return max(starts, key=lambda each: sum(map(worth, belief.cells(each).values())))


def _reshuffle(belief: Belief, worth: Worth, homes: Seating) -> Seating:
    """The best seating that leaves each channel as many sharers as it has."""
    from scipy.optimize import linear_sum_assignment

    seats, sharers = list(homes.values()), Counter(homes.values())
    table = [[worth((member, seat, sharers[seat])) for seat in seats] for member in homes]
    _, taken = linear_sum_assignment(table, maximize=True)
    return {member: seats[index] for member, index in zip(homes, taken.tolist(), strict=True)}


def _dealt(belief: Belief, seed: int) -> Seating:
    channels = shuffled(len(belief.members), seed) % belief.channels
    return dict(zip(belief.members, channels.tolist(), strict=True))


def _climb(channels: int, value: Callable[[int, Company], float], seating: Seating) -> Seating:
    """Between each two channels, move a member, swap two, or swap all, while that gains."""
    on = [frozenset(k for k in seating if seating[k] == c) for c in range(channels)]
    gaining = True
    while gaining:
        gaining = False
        for a, b in combinations(range(channels), 2):
            here, there = on[a], on[b]
            leaving = [frozenset([k]) for k in sorted(here)] + [frozenset(), here]
            coming = [frozenset([k]) for k in sorted(there)] + [frozenset(), there]
            for out, back in ((out, back) for out in leaving for back in coming):
                left, right = here - out | back, there - back | out
                if value(a, left) + value(b, right) > value(a, on[a]) + value(b, on[b]) + 1e-9:
                    on[a], on[b], gaining = left, right, True
    return {member: channel for channel, company in enumerate(on) for member in sorted(company)}
