"""Measures every (channel, sharers) cell, on a schedule that all nodes can compute."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from node.policies.negotiate.code import Floats
from node.policies.negotiate.player import EXPLORE, Player
from node.policy import Dwell, Phase

ERRATIC = 0.45  # the dispersion from which rewards are taken to be all or nothing
_LEAST_DISPERSION = 1e-3


def levels_of(player: Player) -> int:
    """One sharer too many is measured as well, since that may be the signal."""
    return min(player.max_sharing + 1, player.nodes)


def usual_levels(player: Player) -> int:
    """The most sharers that a channel has when the nodes spread evenly."""
    return math.ceil(player.nodes / player.channels)


@dataclass(frozen=True)
class Effort:
    passes: Sequence[int]  # by sharers - 1; each pass meets other sharers
    step_slots: int

    def samples(self, sharers: int) -> int:
        return self.passes[sharers - 1] * self.step_slots


@dataclass(frozen=True)
class Survey:
    """Sums by [pass][sharers - 1][channel], and by [partner] for the steps shared with one node."""

    effort: Effort
    slots: Floats
    totals: Floats
    squares: Floats
    zeros: Floats
    max_sharing: int
    with_partner: Floats  # [partner][slots, total][channel]

    @cached_property
    def counts(self) -> Floats:
        return np.asarray(np.maximum(self.slots.sum(axis=0), 1))

    @cached_property
    def means(self) -> Floats:
        """By [sharers - 1][channel]."""
        return np.asarray(self.totals.sum(axis=0) / self.counts)

    @cached_property
    def dispersion(self) -> float:
        """A reward's variance over the most its mean allows, mean (1 - mean). It errs high."""
        counts, means = self.counts, self.means
        scatters = (self.squares.sum(axis=0) - counts * means**2).sum(axis=1)
        rooms = (counts * means * (1 - means)).sum(axis=1)
        # Partners add scatter of their own, so sharing counts only if alone all is 0 or 1.
        level = 0 if rooms[0] > 0.5 else int(rooms.argmax())
        scatter, room, counts = float(scatters[level]), float(rooms[level]), counts[level]
        if room < 1e-9:
            return 1.0
        doubt = 1 + 1 / math.sqrt(max(float((counts - 1).sum()), 1))
        return min(max(doubt * scatter / room, _LEAST_DISPERSION), 1.0)

    @cached_property
    def never_zero(self) -> Floats:
        """1 for each channel on which a zero can only mean an overload, else 0."""
        steady = self.dispersion < ERRATIC
        return np.asarray(steady * (self.zeros[:, 0].sum(axis=0) < self.counts[0] / 8), np.float64)

    @cached_property
    def overloads(self) -> bool:
        """Whether one sharer too many left nothing, in some pass in which all turned up."""
        zeros, slots = (
            each[:, self.max_sharing :].sum(axis=(1, 2)) for each in (self.zeros, self.slots)
        )
        return bool((3 * zeros > 2 * slots).any())

    @cached_property
    def loss(self) -> tuple[float, float]:
        """The share of its rate that a partner costs the node, and the standard error of that."""
        alone, shared = self.means[:2]
        noise = variance_of(alone, self.dispersion) * (1 / self.counts[0] + 1 / self.counts[1])
        whole = max(float(alone.sum()), 1e-9)
        return 1 - float(shared.sum()) / whole, math.sqrt(noise.sum()) / whole

    @cached_property
    def uneven(self) -> bool:
        """Whether some partner leaves the node clearly more or less than the others do."""
        slots, totals = self.with_partner[:, 0], self.with_partner[:, 1]
        expected = slots @ self.means[1]
        error = np.sqrt(slots @ variance_of(self.means[1], self.dispersion))
        return bool((np.abs(totals.sum(axis=1) - expected) > 3.5 * error + 0.03 * expected).any())


def variance_of(means: Floats, dispersion: float | Floats) -> Floats:
    """Of one reward. An estimate of 0 or 1 may be wrong, so it is not taken for a certainty."""
    means = np.clip(means, 0.05, 0.9)
    return np.asarray(dispersion * means * (1 - means))


def survey(player: Player, effort: Effort) -> Phase[Survey]:
    levels, channels = levels_of(player), player.channels
    sums = np.zeros((4, max(effort.passes), levels, channels))
    with_partner = np.zeros((player.nodes, 2, channels))
    for turn in range(max(effort.passes)):
        sizes = [size for size, passes in enumerate(effort.passes, 1) if turn < passes]
        sweeps = [sweep for size in sizes for sweep in _sweeps(player, size, turn)]
        dwells = [
            Dwell((first + step) % channels if group else None, effort.step_slots, EXPLORE)
            for first, group in sweeps
            for step in range(channels)
        ]
        results = yield from player.play(dwells)
        measured = np.array([(r.measured, r.total, r.squares, r.zeros) for r in results]).T
        for index, (first, group) in enumerate(sweeps):
            by_channel = np.roll(measured[:, index * channels :][:, :channels], first, axis=1)
            if group:
                sums[:, turn, len(group) - 1] += by_channel
            if len(group) == 2:
                with_partner[sum(group) - player.id] += by_channel[:2]
    return Survey(effort, sums[0], sums[1], sums[2], sums[3], player.max_sharing, with_partner)


def survey_slots(player: Player, effort: Effort) -> int:
    sweeps = (
        passes * len(_sweeps(player, size, 0)) for size, passes in enumerate(effort.passes, 1)
    )
    return sum(sweeps) * player.channels * effort.step_slots


def _sweeps(player: Player, size: int, turn: int) -> list[tuple[int, list[int]]]:
    """Groups sweep the channels side by side. Gives the node's first channel and group in each.

    It takes several sweeps if one cannot seat everybody in a full group. No group means silence.
    """
    nodes, order = player.nodes, _round_robin(player.nodes, turn)
    seated = min(nodes // size, player.channels) * size
    sweeps = []
    for shift in range(0, nodes, seated):
        line = order[shift:] + order[:shift]
        first = line.index(player.id) // size
        sweeps.append((first, line[first * size :][:size] if first < player.channels else []))
    return sweeps


def _round_robin(nodes: int, turn: int) -> list[int]:
    """An order whose neighbouring pairs are one round of a tournament."""
    circle = nodes - 1 + nodes % 2
    pairs = [(turn + side * gap) % circle for gap in range(1, circle // 2 + 1) for side in (1, -1)]
    return [*pairs, turn % circle, circle][:nodes]
