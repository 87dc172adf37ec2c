"""How any node calls a handshake, with no agreement beyond the count of slots.

Time is cut into cycles. At the end of each, a caller pages every channel in turn. A page is a
preamble, in which the caller keeps away and then joins, and a fixed pattern of coming and going.
The handshake starts with the next cycle. A listener looks at the pattern only if the two halves of
the preamble differ, so listening is free.

Where it matters who shares, not everyone hears the caller. There it also pages in an early sweep,
and those who hear that relay it in the last one.
"""

import math
from typing import NamedTuple

import numpy as np

from node.policies.negotiate.arrays import shuffled
from node.policies.negotiate.measurement.rewards import LEAST_VARIANCE, Sample
from node.policies.negotiate.station import SIGNAL, Station
from node.policy import Dwell, Phase, Result

_HALF_PREAMBLE_CHIPS = 8
_PATTERN = shuffled(32, 3) % 2
_PAGE = [*[0] * _HALF_PREAMBLE_CHIPS, *[1] * _HALF_PREAMBLE_CHIPS, *_PATTERN.tolist()]
_LEAST_CHIP_SLOTS, _USUAL_CHIP_SLOTS, _MOST_CHIP_SLOTS = 2, 8, 32
_SWEEPS_PER_CYCLE = 6  # a cycle is at least this many times as long as a sweep of pages
_FIRST_WINDOW_SLOTS = 512
_WINDOWS_PER_AGE = 64
_PREAMBLE_ERRORS = 2.0
_PATTERN_ERRORS = 5.5  # Student's t, from the chips' scatter, so bursts of interference fail it


class Paged(Exception):
    """Another node has called a handshake."""


class Cycle(NamedTuple):
    start: int
    slots: int
    chip_slots: int
    channels: int

    @property
    def end(self) -> int:
        return self.start + self.slots

    @property
    def page_slots(self) -> int:
        return len(_PAGE) * self.chip_slots

    def page_start(self, channel: int, early: bool = False) -> int:
        return self.end - (self.channels * (1 + early) - channel) * self.page_slots


class Pager:
    def __init__(self, station: Station, watch_slots: int) -> None:
        self._station = station
        self._cycle_chips = _SWEEPS_PER_CYCLE * len(_PAGE) * station.channels  # at least
        self._longest_window = _power_of_two(watch_slots)
        self.relays = False  # whether there is an early sweep
        self.make_room_for(0)

    def make_room_for(self, handshake_slots: int) -> None:
        """With a handshake and the pages in one cycle, two handshakes are one or do not overlap."""
        with_pages = handshake_slots * _SWEEPS_PER_CYCLE // (_SWEEPS_PER_CYCLE - 1)
        self._shortest_cycle = _power_of_two(max(with_pages, _LEAST_CHIP_SLOTS * self._cycle_chips))

    def window_slots(self, slot: int) -> int:
        """How long a node stays put between two looks at its rewards.

        Windows lengthen as the run ages: a young run reacts quickly, an old one cheaply.
        """
        by_age = max(_power_of_two(slot + 1) // _WINDOWS_PER_AGE, _FIRST_WINDOW_SLOTS)
        return min(by_age, self._longest_window)

    def cycle(self, slot: int) -> Cycle:
        slots = max(self.window_slots(slot), self._shortest_cycle)
        usual = min(slots // self._cycle_chips, _USUAL_CHIP_SLOTS)
        chip_slots = min(max(usual, self._shortest_cycle // self._cycle_chips), _MOST_CHIP_SLOTS)
        return Cycle(slot - slot % slots, slots, chip_slots, self._station.channels)

    def next_cycle(self, channel: int) -> Cycle:
        """The first with a page on this channel that has not begun."""
        cycle = self.cycle(self._station.slot)
        return self.cycle(cycle.end) if self._station.slot > cycle.page_start(channel) else cycle

    def page(self) -> Phase[None]:
        """Page in each sweep of this cycle that has not begun, and wait for the handshake."""
        station = self._station
        cycle = self.cycle(station.slot)
        for early in (True, False) if self.relays else (False,):
            if station.slot <= cycle.page_start(0, early):
                yield from station.wait_until(cycle.page_start(0, early))
                for channel in range(station.channels):
                    away = None if station.channel == channel else station.channel
                    yield from station.play(
                        [Dwell(channel if on else away, cycle.chip_slots, SIGNAL) for on in _PAGE]
                    )
        yield from station.wait_until(cycle.end)

    def answer(self) -> Phase[None]:
        """After a page: relay it if it was an early one, and wait for the handshake."""
        if self._station.slot < self.cycle(self._station.slot - 1).end:
            yield from self.page()

    def listen(self, channel: int, slots: int, heeded: range, phase: str) -> Phase[list[Result]]:
        """Stay for about `slots`, and no further than `heeded` goes. Raises `Paged`.

        A sweep of pages counts only if it starts within `heeded`.
        """
        station, cycle = self._station, self.next_cycle(channel)
        early = self.relays and station.slot <= cycle.page_start(channel, early=True)
        wait, most = cycle.page_start(channel, early) - station.slot, heeded.stop - station.slot
        if cycle.page_start(0, early) not in heeded or wait > min(slots, most - cycle.page_slots):
            return list((yield from station.play([Dwell(channel, min(most, slots), phase)])))
        half = Dwell(channel, _HALF_PREAMBLE_CHIPS * cycle.chip_slots, phase)
        dwells = [Dwell(channel, wait, phase), half, half] if wait else [half, half]
        results = list((yield from station.play(dwells)))
        off, on = Sample(results[-2:-1]), Sample(results[-1:])
        if off.errors_above(on) > _PREAMBLE_ERRORS and (
            yield from self._hears_pattern(channel, cycle.chip_slots, phase)
        ):
            raise Paged
        return results

    def _hears_pattern(self, channel: int, chip_slots: int, phase: str) -> Phase[bool]:
        results = yield from self._station.play([Dwell(channel, chip_slots, phase)] * len(_PATTERN))
        means = np.array([result.mean for result in results])
        off, on = (means[(chip == _PATTERN) & ~np.isnan(means)] for chip in (0, 1))
        if min(len(off), len(on)) < len(_PATTERN) // 4:
            return False
        variance = (off.var(ddof=1) + LEAST_VARIANCE) / len(off) + on.var(ddof=1) / len(on)
        return bool(off.mean() - on.mean() > _PATTERN_ERRORS * math.sqrt(variance))


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()
