"""Call windows: the slots, known to all, in which one node may call the others to a meeting.

A call is one word, pulsed on every channel. It gives the chair's channel and a pulse length.
"""

from math import ceil
from typing import NamedTuple

from node.policies.negotiate import pulses
from node.policies.negotiate.station import Station
from node.policy import Phase

PULSE_SLOTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 32, 48, 64)  # that a call can ask for
_CALL_STRETCH = 2.5  # a call's pulses are this much longer, since the weakest node must hear them
_WIDE_AGE, _WIDEST_PLACE = 2**14, 64  # from this age, a weak node hears a call through packets
_CALL_NATS = 4.0
_WAIT_SLOTS = 100  # before a first call, times the square of the pulse length
_FAILURE_SLOTS = 8000  # added to the wait after a meeting that failed
_NEWCOMER_SLOTS = 8000  # and to a late node's, as it may not stay and the others may have agreed
_FULL_ENVY = 0.05  # with less, the wait is longer in proportion


class Call(NamedTuple):
    chair: int
    channel: int  # the chair's home, or the room of an assembly
    pulse_slots: int
    bit_slots: int = 1  # in a room


class Called(Exception):
    """Ends whatever the node was waiting for."""

    def __init__(self, call: Call) -> None:
        self.call = call


class CallWindow(NamedTuple):
    start: int
    end: int
    width: int  # slots a place
    owner: int


class Calls:
    """Listens for calls in the other nodes' windows, and decides when to call in its own."""

    def __init__(self, station: Station, scan_interval_slots: int | None) -> None:
        self.station, self._node, self._learner = station, station.node, station.learner
        self._most_age = 8 * scan_interval_slots if scan_interval_slots else None
        self._sizes = self._node.channels, len(PULSE_SLOTS)
        self._last_meeting = self._node.first_slot + min(self._node.first_slot, _NEWCOMER_SLOTS)
        self._backoff = 1
        self._next_pulse_slots = 0  # the least for the next meeting, if the last one ended badly
        self._urgent = self._failed = False  # it should soon call again; somebody went unheard
        self.retrying = False  # the last meeting followed one that failed
        self.quiet_until = 0  # before this slot, its meeting leaves no room for calls

    def wait(self, until: int, *, may_call: bool = True, still: bool = False) -> Phase[None]:
        """Earn, and attend the windows that end by `until`. Any call raises `Called`.

        Until a meeting's first orders are out, nodes keep `still` at home and attend none.
        """
        station = self.station
        if still:
            return (yield from station.earn(until, still=True))
        yield from station.earn(min(self.quiet_until, until))
        while (window := self.next_window(station.slot)).end <= until and self._node.nodes > 1:
            yield from station.earn(window.start)
            if window.owner != self._node.id:
                yield from self._listen(window)
            elif may_call and self._is_due(window):
                yield from self._call(window)
            yield from station.earn(window.end)
        yield from station.earn(until)

    def clear_from(self, slot: int, slots: int) -> int:
        """The first start of so many slots with no window among them, if they fit between two."""
        window = self.next_window(slot, started=True)
        fits = window.end + slots <= self.next_window(window.end).start
        return window.end if slot + slots > window.start and fits else slot

    def window_slots(self, slot: int) -> int:
        window = self.next_window(slot)
        return window.end - window.start

    def next_window(self, slot: int, *, started: bool = False) -> CallWindow:
        """As the run's age doubles, windows get twice as far apart, and at first twice as wide."""
        age = 1 << max(min(slot, self._most_age or slot), 1).bit_length() - 1
        width = max(age // 1024, 3) if age < _WIDE_AGE else _WIDEST_PLACE
        slots = pulses.broadcast_slots(self._sizes, width, self._node.channels)
        spacing = max(age // 8, 1 << int(slots * 1.8).bit_length())
        number = (slot + (0 if started else slots - 1)) // spacing + 1
        end = number * spacing
        return CallWindow(end - slots, end, width, number % self._node.nodes)

    def _least_call_pulse(self) -> int:
        """The pulse, in slots, that a listener with this noise and a rate of a third needs."""
        return pulses.needed_length(self._node, 1 / 3, self._learner.dispersion, _CALL_NATS, False)

    def _pulse_slots(self) -> int:
        needed = max(pulses.needed_at_home(self.station), self._next_pulse_slots)
        return next((slots for slots in PULSE_SLOTS if slots >= needed), PULSE_SLOTS[-1])

    def _wait_slots(self) -> float:
        """The wait from one meeting to a call for the next. It grows with the cost of talking."""
        least = 12 * self._learner.dispersion
        cost = max(pulses.needed_at_home(self.station), least) * max(self._pulse_slots(), least)
        surveys = max(self._node.channels / self._node.nodes, 1) ** 2
        wait = _WAIT_SLOTS * cost * surveys * self._backoff
        if self._urgent and not self.retrying:  # one quick retry
            return wait / 4
        penalty = _FAILURE_SLOTS if self._next_pulse_slots else 0
        return (4 if self.retrying else 1) * wait + penalty

    def _is_due(self, window: CallWindow) -> bool:
        slot, wait, pulse_slots = self.station.slot, self._wait_slots(), self._pulse_slots()
        need = 1 if self._urgent else min(self._learner.envy() / _FULL_ENVY, 1)
        return (
            (slot - self._last_meeting) * need >= wait
            and self._learner.calm_slots(slot) >= min(wait / 2, 512 * pulse_slots)
            and not self._learner.home_flickers(slot)
            and window.width >= min(2 * pulse_slots, max(pulse_slots, 32))
        )

    def _call(self, window: CallWindow) -> Phase[None]:
        home, pulse_slots, width = self._learner.home, self._pulse_slots(), window.width
        length = max(ceil(_CALL_STRETCH * pulse_slots), self._least_call_pulse())
        if self._next_pulse_slots:  # somebody missed the last call
            length *= 2
        fields, length = (home, PULSE_SLOTS.index(pulse_slots)), min(length, width)
        home_too = self._learner.crowded or self._next_pulse_slots > 0
        yield from pulses.broadcast(self.station, fields, self._sizes, width, length, home_too)
        self._meet(Call(self._node.id, home, pulse_slots))

    def _listen(self, window: CallWindow) -> Phase[None]:
        needed = pulses.needed_at_home(self.station)
        if needed > 3 * window.width or 16 * self._learner.dispersion > window.width + 2:
            return  # it could not hear, or no node with its noise would call so early
        lengths = max(3, min(needed, self._least_call_pulse())), 3 * needed
        fields = yield from pulses.hear_broadcast(self.station, self._sizes, window.width, lengths)
        if fields:
            self._meet(Call(window.owner, fields[0], PULSE_SLOTS[fields[1]]))

    def _meet(self, call: Call) -> None:
        """Meetings in quick succession double the wait, and a long gap halves it."""
        slot = self.station.slot
        quick = slot - self._last_meeting < 32 * self._wait_slots()
        self._backoff = 2 * self._backoff if quick else max(self._backoff // 2, 2)
        self._last_meeting, self.retrying, self._next_pulse_slots = slot, self._failed, 0
        self._urgent = self._failed = False
        raise Called(call)

    def note_failure(self, next_pulse_slots: int) -> None:
        """Somebody went unheard. Only a first failure is retried soon."""
        self._failed, self._urgent = True, not self.retrying
        self._next_pulse_slots = next_pulse_slots

    def call_again(self, next_pulse_slots: int) -> None:
        """The chair has lost touch with nodes that it had heard."""
        self._next_pulse_slots, self._urgent = next_pulse_slots, True
