"""A short survey now and then, for changes that nobody feels at home.

A channel that clears while nobody is on it, or a node that leaves a channel it had to itself,
changes no other node's rate.
"""

import math
from collections.abc import Iterator

import numpy as np

from node.policies.negotiate.door import Cycle
from node.policies.negotiate.player import Player, Trouble
from node.policies.negotiate.survey import (
    ERRATIC,
    Effort,
    Survey,
    survey,
    survey_slots,
    variance_of,
)
from node.policy import Plan

_ROLL_CALL_EVERY = 2  # audits; the others only visit each channel alone, which costs far less
_ERRATIC_PASSES = 6
_CERTAIN = 4.5  # standard errors


class Audit:
    """Counts only the slots of trials and stays, which are the same at every member."""

    def __init__(
        self, player: Player, known: Survey, tolerance: float, intervals: Iterator[int]
    ) -> None:
        self._player = player
        self._known = known
        self._tolerance = tolerance
        self._intervals = intervals
        self._done = 0
        self.slots_left = next(intervals)

    def run(self, cycle: Cycle) -> Plan:
        """If the audit would cover a knock, it waits for the next cycle instead."""
        player = self._player
        # An absentee shows best in an overload, or else in a pair.
        sharers = player.max_sharing + 1 if player.nodes > player.max_sharing else 2
        roll_call = (self._done + 1) % _ROLL_CALL_EVERY == 0
        passes = [_ERRATIC_PASSES if self._known.dispersion >= ERRATIC else 1]
        passes += [*[0] * (sharers - 2), 1] * roll_call
        effort = Effort(passes, self._known.effort.step_slots)
        if player.slot + survey_slots(player, effort) > cycle.knock_on(0, early=True):
            self.slots_left = cycle.end - player.slot
            return
        self._done, self.slots_left = self._done + 1, next(self._intervals)
        seen = yield from survey(player, effort)
        if self._channel_changed(seen) or (roll_call and self._company_changed(seen, sharers)):
            raise Trouble

    def _channel_changed(self, seen: Survey) -> bool:
        known = self._known
        then, now = known.means[0], seen.means[0]
        variance = np.maximum(*(variance_of(m, known.dispersion) for m in (then, (then + now) / 2)))
        error = np.sqrt(variance * (1 / known.counts[0] + 1 / seen.counts[0]))
        changed = np.abs(now - then) > _CERTAIN * error + self._tolerance * then
        # A few all-or-nothing rewards rarely pass that test, but they do tell dead from alive.
        slots = seen.slots[:, 0].sum(axis=0)
        revived = (then == 0) & (slots > 8) & (now > 0.4)
        died = (now == 0) & ((1 - 0.8 * then) ** slots < 1e-5)
        return bool((changed & (slots > 0) | revived | died).any())

    def _company_changed(self, seen: Survey, sharers: int) -> bool:
        """The company is that of the meeting's first pass, so who shares makes no difference."""
        known, first = self._known, (0, sharers - 1)
        if known.overloads and sharers > known.max_sharing and not known.totals[first].any():
            slots = seen.slots[first].sum()
            return bool(slots - seen.zeros[first].sum() > max(slots / 3, 2))
        slots = np.minimum(known.slots[first], seen.slots[first])
        then, now = (
            each.totals[first] / np.maximum(each.slots[first], 1) for each in (known, seen)
        )
        variance = variance_of(np.full(len(slots), 0.5), known.dispersion)
        margin = _CERTAIN * math.sqrt(2 * slots @ variance) + self._tolerance * (slots @ then)
        return bool(abs(slots @ (now - then)) > margin)
