"""How messages pass between a meeting's chair and its followers: the interface, and by pulses.

A message is some whole numbers, its *fields*, each below its entry in `sizes`.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from node.policies.negotiate import coding, pulses
from node.policies.negotiate.calls import Call, Calls
from node.policies.negotiate.coding import Fields
from node.policies.negotiate.rates import Flags
from node.policy import Phase

Listeners = Mapping[int, tuple[int, int]]  # by node: its channel, and the pulse that it needs
_PULSE_COST = 0.9  # about what the network loses in a slot of a pulse


@dataclass
class Exchange(ABC):
    """One node's part in the slots in which each follower sends a report, or is sent an order."""

    calls: Calls
    call: Call
    start: int
    sizes: Fields
    lengths: tuple[int, ...]  # in slots, that a pulse may have; the last fills its place
    opening: bool = False  # it is of the survey's reports or the first orders, which all expect
    avoids_calls: bool = False

    # What the agenda and the chair's planner must know of this way of talking.
    trial_share: ClassVar[float]  # of the meeting's age, that a round has for its trial
    deaf_rate: ClassVar[float]  # a chair that earns less hears nothing
    may_lose_orders: ClassVar[bool]
    word_cost: float = field(init=False)  # about the reward that one short message loses
    end: int = field(init=False)

    def __post_init__(self) -> None:
        self._station = self.calls.station
        self._followers = [n for n in range(self._station.node.nodes) if n != self.call.chair]

    def audience(self, concerned: Flags) -> Flags:
        """The nodes that must be sent an order, if it concerns these."""
        return concerned

    @abstractmethod
    def send_report(self, fields: Fields | None, chair_home: int) -> Phase[None]: ...

    @abstractmethod
    def hear_reports(self, senders: Collection[int]) -> Phase[dict[int, Fields]]: ...

    @abstractmethod
    def send_orders(self, orders: Mapping[int, Fields], listeners: Listeners) -> Phase[None]: ...

    @abstractmethod
    def hear_order(self, chair_home: int) -> Phase[Fields | None]: ...


class ByPulses(Exchange):
    """Nodes stay at home, and each sender in its turn pulses the listener's channel."""

    trial_share, deaf_rate, may_lose_orders = 0.5, 0.02, True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.word_cost = _PULSE_COST * coding.CHIPS * self.call.pulse_slots
        self._width, self._turns, self.end = self.lengths[-1], {}, self.start
        slots = pulses.message_slots(self.sizes, self._width)
        for node in self._followers:
            start = self.calls.clear_from(self.end, slots) if self.avoids_calls else self.end
            self._turns[node], self.end = start, start + slots

    def send_report(self, fields: Fields | None, chair_home: int) -> Phase[None]:
        if fields:
            yield from self._wait_for(self._station.node.id)
            yield from self._send(fields, chair_home, self._width)

    def hear_reports(self, senders: Collection[int]) -> Phase[dict[int, Fields]]:
        heard = {}
        for node in self._followers:
            if node in senders:
                yield from self._wait_for(node)
                heard[node] = yield from self._listen(self.lengths, expected=True)
        return {node: fields for node, fields in heard.items() if fields}

    def send_orders(self, orders: Mapping[int, Fields], listeners: Listeners) -> Phase[None]:
        for node in self._followers:
            if node in orders:
                yield from self._wait_for(node)
                channel, needed = listeners[node]
                yield from self._send(orders[node], channel, self._length_for(needed))

    def hear_order(self, chair_home: int) -> Phase[Fields | None]:
        station = self._station
        yield from self._wait_for(station.node.id)
        needed = pulses.needed_at_home(station, partner=station.learner.home == chair_home)
        lengths = self._length_for(needed), self._length_for(3 * needed // 2)
        return (yield from self._listen(lengths, expected=self.opening))

    def _length_for(self, needed: int) -> int:
        """The shortest pulse on offer that is long enough, or else the longest."""
        return min((n for n in self.lengths if n >= needed), default=self._width)

    def _wait_for(self, follower: int) -> Phase[None]:
        return self.calls.wait(self._turns[follower], still=self.opening)

    def _send(self, fields: Fields, channel: int, length: int) -> Phase[None]:
        return pulses.send(self._station, fields, self.sizes, [channel], self._width, length)

    def _listen(self, lengths: tuple[int, ...], *, expected: bool) -> Phase[Fields | None]:
        return pulses.listen(self._station, self.sizes, self._width, lengths, expected)
