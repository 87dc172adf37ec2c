"""How any node calls a meeting, with no agreement beyond the count of slots.

Time is cut into cycles. At the end of each, a caller knocks on every channel in turn: it
keeps away, joins, and then comes and goes in a fixed pattern. The meeting starts with the next
cycle. A listener looks at the pattern only if the first two parts differ, so listening is free.

Where it matters who shares, not everyone hears the caller. There it knocks in an early round too,
and those who hear that join in the last one.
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

    def knock_on(self, channel: int, early: bool = False) -> int:
        return self.end - (self.channels * (1 + early) - channel) * self.knock_slots


class Door:
    def __init__(self, player: Player, watch_slots: int) -> None:
        self._player = player
        self._round_chips = _KNOCK_CHIPS * player.channels
        self._longest_look = power_of_two(watch_slots)
        self._shortest_cycle = 0
        self.relays = False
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

    def next_knock(self, channel: int) -> tuple[Cycle, bool]:
        """The cycle of the first knock on this channel that has not begun, and if it is early."""
        slot = self._player.slot
        cycle = self.cycle(slot)
        if slot > cycle.knock_on(channel):
            cycle = self.cycle(cycle.end)
        return cycle, self.relays and slot <= cycle.knock_on(channel, early=True)

    def call(self) -> Plan:
        """Knock in each of this cycle's rounds that it is in time for, and wait for the meeting."""
        player = self._player
        cycle = self.cycle(player.slot)
        chips = [*[0] * OPENING_CHIPS, *[1] * OPENING_CHIPS, *_PATTERN.tolist()]
        for early in (True, False) if self.relays else (False,):
            if player.slot <= cycle.knock_on(0, early):
                yield from self.wait_until(cycle.knock_on(0, early))
                for channel in range(player.channels):
                    seats = (None if player.channel == channel else player.channel, channel)
                    yield from player.play(
                        [Dwell(seats[on], cycle.chip_slots, SIGNAL) for on in chips]
                    )
        yield from self.wait_until(cycle.end)

    def answer(self) -> Plan:
        """After a knock: pass it on if it was an early one, and wait for the meeting."""
        if self._player.slot < self.cycle(self._player.slot - 1).end:
            yield from self.call()

    def hears_pattern(self, channel: int, chip_slots: int, phase: str) -> Phase[bool]:
        results = yield from self._player.play([Dwell(channel, chip_slots, phase)] * len(_PATTERN))
        means = np.array([result.mean for result in results])
        away, there = (means[(on == _PATTERN) & ~np.isnan(means)] for on in (0, 1))
        if min(len(away), len(there)) < len(_PATTERN) // 4:
            return False
        variance = (away.var(ddof=1) + LEAST_VARIANCE) / len(away) + there.var(ddof=1) / len(there)
        return bool(away.mean() - there.mean() > _CERTAIN * math.sqrt(variance))

    def wait_until(self, slot: int) -> Plan:
        player = self._player
        if slot > player.slot:
            yield from player.play([Dwell(player.channel, slot - player.slot, SIGNAL)])


def power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()
