"""The modes of the link: where the receiver listens, and over how many slots a bit is spread."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from node.policies.negotiate.link.coding import Frame
from node.policies.negotiate.link.packing import bits_for

_BASE_SLOTS_PER_BIT = 1.25
_SYMBOLS_PER_BIT = 8  # past this, longer symbols do as well as more of them, in fewer dwells


class Listening(Enum):
    AT_HOME = "on the receiver's own channel, which costs least but must be agreed first"
    HOPPING = "on every channel in turn, alone"
    HOPPING_LOADED = "on every channel in turn, with so many companions that a sender overloads it"


@dataclass(frozen=True)
class Mode:
    listening: Listening
    spreading: int  # two steps double the slots of a bit

    @property
    def at_home(self) -> bool:
        return self.listening is Listening.AT_HOME

    @property
    def slots_per_bit(self) -> float:
        return _slots_per_bit(self.spreading)

    @property
    def symbol_slots(self) -> int:
        return max(int(self.slots_per_bit / _SYMBOLS_PER_BIT), 1)

    def frame(self, sizes: Sequence[int], nodes: int, speedup: int = 0) -> Frame:
        """For fields that take this many values each, with `speedup` steps less spreading."""
        payload_bits, check_bits = bits_for(sizes), 7 + nodes.bit_length() // 2
        slots = (payload_bits + check_bits) * _slots_per_bit(self.spreading - speedup)
        return Frame(payload_bits, check_bits, math.ceil(slots / self.symbol_slots))

    def companions(self, sender: int, receiver: int, nodes: int, max_sharing: int) -> list[int]:
        """The nodes that hop with the receiver."""
        if self.listening is not Listening.HOPPING_LOADED:
            return []
        before = ((receiver - step) % nodes for step in range(1, max_sharing + 1))
        return [node for node in before if node != sender][: max_sharing - 1]

    def successors(self) -> list["Mode"]:
        """The modes that rounds may use after a handshake in this one, the slowest hopping last."""
        at_home = [Mode(Listening.AT_HOME, each) for each in range(1, self.spreading + 9)]
        hopping = [Mode(self.listening, max(self.spreading, 1) + step) for step in (0, 1, 3)]
        return at_home + hopping


def spreading_for(slots_per_bit: float) -> float:
    return 2 * math.log2(slots_per_bit / _BASE_SLOTS_PER_BIT)


def _slots_per_bit(spreading: int) -> float:
    """Spreading 0 has no room for a code, so it needs a channel that makes no mistakes."""
    return float(_BASE_SLOTS_PER_BIT * 2 ** (spreading / 2)) if spreading else 1.0
