"""Exchanges in a *room*: a channel on which all nodes make way for one sender and one listener.

Companions sit with the listener, so that the sender is one too many, however far away it is. It
comes in for a 1 and stays out for a 0. That is many times quicker than pulses, and needs no good
home. But it costs several nodes their earnings, and rewards must be steady.
"""

from collections.abc import Collection, Mapping
from math import prod
from zlib import crc32

from node.policies.negotiate import coding
from node.policies.negotiate.coding import Fields
from node.policies.negotiate.exchange import Exchange, Listeners
from node.policies.negotiate.rates import Flags
from node.policy import Dwell, Phase

_CHECK_BITS = 8
_GUARD_SLOTS = 2  # in real time, the first slots after a decision are the ones that get missed


class InRoom(Exchange):
    """A room costs even when nothing is said, so its rounds are longer."""

    trial_share, deaf_rate, may_lose_orders, word_cost = 1, 0, False, 30

    def __post_init__(self) -> None:
        super().__post_init__()
        bits = len(self._followers) * _bit_count(self.sizes)
        self.end = self.start + _GUARD_SLOTS + bits * self.call.bit_slots

    def audience(self, concerned: Flags) -> Flags:
        return concerned | concerned.any()  # all have a part in every message

    def send_report(self, fields: Fields | None, chair_home: int) -> Phase[None]:
        yield from self._talk([(node, self.call.chair, fields) for node in self._followers])

    def hear_reports(self, senders: Collection[int]) -> Phase[dict[int, Fields]]:
        return self._talk([(node, self.call.chair, None) for node in self._followers])

    def send_orders(self, orders: Mapping[int, Fields], listeners: Listeners) -> Phase[None]:
        yield from self._talk([(self.call.chair, n, orders.get(n)) for n in self._followers])

    def hear_order(self, chair_home: int) -> Phase[Fields | None]:
        heard = yield from self._talk([(self.call.chair, node, None) for node in self._followers])
        return heard.get(self.call.chair)

    def _talk(self, turns: list[tuple[int, int, Fields | None]]) -> Phase[dict[int, Fields]]:
        """Each turn is a sender, a listener, and what this node would send in it."""
        yield from self.calls.wait(self.start, still=self.opening)
        node, home, sizes = self._station.node, self._station.learner.home, self.sizes
        room, bits, bit_slots = self.call.channel, _bit_count(sizes), self.call.bit_slots
        inside = Dwell(room, bit_slots, "signal")
        outside = Dwell(None if home == room else home, bit_slots, "signal")
        dwells, listened = [Dwell(home, _GUARD_SLOTS, "exploit")], {}
        for sender, listener, fields in turns:
            others = [each for each in range(node.nodes) if each not in (sender, listener)]
            if node.id == listener:
                listened[sender] = slice(len(dwells), len(dwells) + bits)
                dwells += [inside] * bits
            elif node.id == sender and fields:
                dwells += [inside if bit else outside for bit in encode(fields, sizes)]
            else:
                seat = inside if node.id in others[: node.max_sharing - 1] else outside
                dwells.append(seat._replace(slots=bits * bit_slots))
        ones = [int(result.zeros > 0) for result in (yield from self._station.play(dwells))]
        heard = {sender: decode(ones[turn], sizes) for sender, turn in listened.items()}
        return {sender: fields for sender, fields in heard.items() if fields}


def _bit_count(sizes: Fields) -> int:
    return (prod(sizes) - 1).bit_length() + _CHECK_BITS


def encode(fields: Fields, sizes: Fields) -> list[int]:
    number = coding.pack(fields, sizes)
    checked = number << _CHECK_BITS | crc32(str(number).encode()) % (2**_CHECK_BITS - 1)
    return coding.unpack(checked, [2] * _bit_count(sizes))


def decode(bits: list[int], sizes: Fields) -> list[int] | None:
    """None if the check fails, as it does in silence (all 0) and in a jam (all 1)."""
    fields = coding.unpack(coding.pack(bits, [2] * len(bits)) >> _CHECK_BITS, sizes)
    return fields if encode(fields, sizes) == bits else None
