"""A short survey now and then, for changes that nobody feels at home.

A channel that clears while nobody is on it, or a node that leaves a channel it had to itself,
changes no other node's rate.
"""

import math
from collections.abc import Iterator

import numpy as np

from node.policies.negotiate.door import Cycle
from node.policies.negotiate.player import Player, Trouble
from node.policies.negotiate.survey import Effort, Survey, survey, survey_slots, variance_of
from node.policy import Plan

_ROLL_CALL_EVERY = 3  # audits; the others visit each channel alone, which costs far less
_ROLL_CALL_PASSES = 2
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
        passes = [1] if (self._done + 1) % _ROLL_CALL_EVERY else [_ROLL_CALL_PASSES] * 2
        effort = Effort(passes, self._known.effort.step_slots)
        if player.slot + survey_slots(player, effort) > cycle.knock_on(0):
            self.slots_left = cycle.end - player.slot
            return
        self._done, self.slots_left = self._done + 1, next(self._intervals)
        seen = yield from survey(player, effort)
        if self._channel_changed(seen) or (len(passes) > 1 and self._partner_changed(seen)):
            raise Trouble

    def _channel_changed(self, seen: Survey) -> bool:
        known = self._known
        then, now = known.means[0], seen.means[0]
        variance = np.maximum(*(variance_of(m, known.dispersion) for m in (then, (then + now) / 2)))
        error = np.sqrt(variance * (1 / known.counts[0] + 1 / seen.counts[0]))
        changed = np.abs(now - then) > _CERTAIN * error + self._tolerance * then
        return bool((changed & seen.slots[:, 0].any(axis=0)).any())

    def _partner_changed(self, seen: Survey) -> bool:
        """Each pass has the partner that it had in the first survey, so who shares cancels."""
        known = self._known
        variance = variance_of(known.means[0] * 0.75, known.dispersion)
        for turn in range(_ROLL_CALL_PASSES):
            slots = np.minimum(known.slots[turn, 1], seen.slots[turn, 1])
            then, now = (
                float(slots @ (each.totals[turn, 1] / np.maximum(each.slots[turn, 1], 1)))
                for each in (known, seen)
            )
            if (
                abs(now - then)
                > _CERTAIN * math.sqrt(2 * slots @ variance) + self._tolerance * then
            ):
                return True
        return False
