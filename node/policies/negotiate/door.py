"""How any node calls a meeting, with no agreement beyond the count of slots.

Time is cut into cycles. At the end of each, a caller knocks on every channel in turn: it
keeps away, joins, and then comes and goes in a fixed pattern. The meeting starts with the next
cycle. A listener looks at the pattern only if the first two parts differ, so listening is free.
"""

import math
from typing import NamedTuple

import numpy as np

from node.policies.negotiate.code import shuffled
from node.policies.negotiate.player import SIGNAL, Player
from node.policies.negotiate.tally import LEAST_VARIANCE
from node.policy import Dwell, Phase, Plan

_PATTERN = shuffled(32, 3) % 2
OPENING_CHIPS = 8  # away for this many, then there for as many
_KNOCK_CHIPS = 2 * OPENING_CHIPS + len(_PATTERN)
_LEAST_CHIP_SLOTS, _USUAL_CHIP_SLOTS, _MOST_CHIP_SLOTS = 2, 8, 32
_ROOM = 6  # a cycle is at least this many times as long as its knocks
_FIRST_LOOK_SLOTS = 512
_LOOKS_PER_AGE = 64
_CERTAIN = 5.5  # Student's t, from the scatter of the chips, so bursts of interference fail it


class Cycle(NamedTuple):
    start: int
    slots: int
    chip_slots: int
    channels: int

    @property
    def end(self) -> int:
        return self.start + self.slots

    @property
    def knock_slots(self) -> int:
        return _KNOCK_CHIPS * self.chip_slots

    def knock_on(self, channel: int) -> int:
        return self.end - (self.channels - channel) * self.knock_slots


class Door:
    def __init__(self, player: Player, watch_slots: int) -> None:
        self._player = player
        self._round_chips = _KNOCK_CHIPS * player.channels
        self._longest_look = power_of_two(watch_slots)
        self._shortest_cycle = 0
        self.make_room_for(0)

    def make_room_for(self, meeting_slots: int) -> None:
        """A meeting and the knocks fit in one cycle, so two meetings are one, or do not overlap."""
        least = max(
            meeting_slots * _ROOM // (_ROOM - 1), _ROOM * _LEAST_CHIP_SLOTS * self._round_chips
        )
        self._shortest_cycle = power_of_two(least)

    def look_slots(self, slot: int) -> int:
        """These lengthen as the run ages: a young run reacts quickly, an old one cheaply."""
        return min(
            max(power_of_two(slot + 1) // _LOOKS_PER_AGE, _FIRST_LOOK_SLOTS), self._longest_look
        )

    def cycle(self, slot: int) -> Cycle:
        slots = max(self.look_slots(slot), self._shortest_cycle)
        room = _ROOM * self._round_chips
        chip_slots = max(min(slots // room, _USUAL_CHIP_SLOTS), self._shortest_cycle // room)
        chip_slots = min(chip_slots, _MOST_CHIP_SLOTS)
        return Cycle(slot - slot % slots, slots, chip_slots, self._player.channels)

    def next_cycle(self, channel: int) -> Cycle:
        """The first cycle whose knock on this channel has not begun."""
        cycle = self.cycle(self._player.slot)
        return cycle if self._player.slot <= cycle.knock_on(channel) else self.cycle(cycle.end)

    def knock(self) -> Plan:
        """Starts at the knock on channel 0, and ends where the meeting starts."""
        player = self._player
        chip_slots = self.cycle(player.slot).chip_slots
        chips = [*[0] * OPENING_CHIPS, *[1] * OPENING_CHIPS, *_PATTERN.tolist()]
        for channel in range(player.channels):
            yield from player.play(
                [Dwell(channel if on else None, chip_slots, SIGNAL) for on in chips]
            )

    def hears_pattern(self, channel: int, chip_slots: int, phase: str) -> Phase[bool]:
        results = yield from self._player.play([Dwell(channel, chip_slots, phase)] * len(_PATTERN))
        means = np.array([result.mean for result in results])
        away, there = (means[(on == _PATTERN) & ~np.isnan(means)] for on in (0, 1))
        if min(len(away), len(there)) < len(_PATTERN) // 4:
            return False
        variance = (away.var(ddof=1) + LEAST_VARIANCE) / len(away) + there.var(ddof=1) / len(there)
        return bool(away.mean() - there.mean() > _CERTAIN * math.sqrt(variance))

    def await_meeting(self, knocked_at: int) -> Plan:
        player = self._player
        if slots := self.cycle(knocked_at).end - player.slot:
            yield from player.play([Dwell(player.channel, slots, SIGNAL)])


def power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()
