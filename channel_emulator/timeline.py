"""Channels through time, as arrays, so that a change in every slot costs little.

Whatever changes is a factor on the rates of one base regime, for each node and channel. Scoring
reads a timeline whole, and play steps through it, so the two cannot disagree.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from channel_emulator.regime import SILENT, Flags, Floats, Integers, Regime

BULK_PIECES = 64  # fewer are played sooner one by one
_MOST_PIECES = 1 << 13
_MOST_CELLS = 1 << 20


def most_pieces(cells: int) -> int:
    """How many pieces a timeline may have, if each can bring a state of this many cells."""
    return max(1, min(_MOST_PIECES, _MOST_CELLS // cells))


class States(NamedTuple):
    """By [state][node][channel]. The node axis has length 1 where all nodes fare alike."""

    left: Floats  # the share of its rate in the base regime that a node keeps
    occupied: Flags  # as in `Regime`
    primary: Flags

    @classmethod
    def unheard(cls, left: Floats) -> "States":
        """States in which nobody else is on the air."""
        nobody = np.zeros((len(left), 1, left.shape[2]), dtype=bool)
        return cls(left, nobody, nobody)


@dataclass(frozen=True, eq=False)
class Timeline:
    """A stretch of slots, cut into pieces in each of which the channels are in one state."""

    base: Regime
    starts: Integers  # each piece's first slot
    stop: int
    which: Integers  # each piece's state
    states: States

    def states_at(self, slots: Integers) -> Integers:
        return np.asarray(self.which[np.searchsorted(self.starts, slots, side="right") - 1])

    def rates_of(self, slots: Integers, profiles: Integers) -> Floats:
        """Mean rewards by [row][node], for a profile in each of these slots."""
        left = self.by_node.left[self._cells(slots, profiles)]
        return np.asarray(self.base.rates_of(profiles) * left)

    def primary_at(self, slots: Integers) -> Flags:
        """`Regime.primary` in each of these slots, by [row][node][channel]."""
        shape = len(slots), *self.base.primary.shape
        return np.broadcast_to(self.states.primary[self.states_at(slots)], shape)

    def on_primary(self, slots: Integers, profiles: Integers) -> Flags:
        """By [row][node]: whether the node sends on a channel that a primary user holds."""
        return np.asarray(self.by_node.primary[self._cells(slots, profiles)] & (profiles != SILENT))

    def as_met_by(
        self, profile: Sequence[int], listeners: Collection[int]
    ) -> Iterator[tuple["Scaled", int]]:
        """One regime for all those that these nodes cannot tell apart, and their slots in all."""
        senders = np.flatnonzero(np.not_equal(profile, SILENT))
        left = self.by_node.left[:, senders, np.array(profile)[senders]]
        met = np.hstack([left, *(self.by_node.occupied[:, node] for node in listeners)])
        order = np.lexsort(met.T) if met.size else np.arange(len(met))
        firsts = np.flatnonzero(np.append(True, np.diff(met[order], axis=0).any(axis=1)))
        by_state = np.bincount(self.which, np.diff(self.starts, append=self.stop), len(met))
        slots = np.add.reduceat(by_state[order], firsts).astype(np.int64)
        for state, count in zip(order[firsts].tolist(), slots.tolist(), strict=True):
            yield Scaled(self, state), count

    @property
    def has_zero_means(self) -> bool:
        """Whether a node's mean can be zero without an overload."""
        return self.base.means is None or not (self.base.means.all() and self.states.left.all())

    @cached_property
    def by_node(self) -> States:
        """Views of the states, with a row for every node."""
        shape = len(self.states.left), *self.base.primary.shape
        left, occupied, primary = self.states
        spread = np.broadcast_to
        return States(spread(left, shape), spread(occupied, shape), spread(primary, shape))

    @cached_property
    def lookups(self) -> tuple[Callable[[tuple[int, ...]], list[float]], Callable[..., float]]:
        """For play: `base.rates`, cached as nodes return to few profiles, and a cell of `left`."""
        cached = lru_cache(_MOST_PIECES // len(self.base.primary) + 1)
        return cached(self.base.rates), self.by_node.left.item

    def _cells(self, slots: Integers, profiles: Integers) -> tuple[Integers, Integers, Integers]:
        return self.states_at(slots)[:, None], np.arange(profiles.shape[1]), profiles


class Scaled:
    """The regime of one state of a timeline."""

    __slots__ = ("_state", "timeline")  # there may be one for every slot

    def __init__(self, timeline: Timeline, state: int) -> None:
        self.timeline = timeline
        self._state = state

    def rates(self, profile: Sequence[int]) -> list[float]:
        base_rates, left = self.timeline.lookups
        rates = base_rates(tuple(profile)).copy()
        for node, channel in enumerate(profile):
            rates[node] *= left(self._state, node, channel)
        return rates

    def rates_of(self, profiles: Integers) -> Floats:
        left = self.left[np.arange(profiles.shape[1]), profiles]
        return np.asarray(self.timeline.base.rates_of(profiles) * left)

    @property
    def left(self) -> Floats:
        return np.asarray(self.timeline.by_node.left[self._state])

    @property
    def means(self) -> Floats | None:
        return (
            None if (means := self.timeline.base.means) is None else means * self.left[:, :, None]
        )

    @property
    def occupied(self) -> Flags:
        return np.asarray(self.timeline.by_node.occupied[self._state])

    @property
    def primary(self) -> Flags:
        return np.asarray(self.timeline.by_node.primary[self._state])

    @property
    def hears(self) -> Flags | None:
        return self.timeline.base.hears
