"""The ways in which nodes can talk, and the shape of a message in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from node.policies.negotiate.code import Frame
from node.policies.negotiate.fields import bits_for

_BASE_SLOTS_PER_BIT = 1.25
_SYMBOLS_PER_BIT = 8  # past this, longer symbols do as well as more of them, in fewer dwells


class Floor(Enum):
    """Where the listener sits."""

    HOME = "on its own channel, which costs least but must be agreed first"
    EMPTY = "on every channel in turn, alone"
    FULL = "on every channel in turn, with so many companions that a speaker overloads it"


@dataclass(frozen=True)
class Manner:
    floor: Floor
    pace: int  # two steps double the slots of a bit

    @property
    def slots_per_bit(self) -> float:
        return slots_per_bit(self.pace)

    @property
    def symbol_slots(self) -> int:
        return max(int(self.slots_per_bit / _SYMBOLS_PER_BIT), 1)

    def frame(self, sizes: Sequence[int], nodes: int, ease: int = 0) -> Frame:
        """For a message whose fields take this many values each, sent `ease` paces faster."""
        payload_bits, check_bits = bits_for(sizes), 7 + nodes.bit_length() // 2
        slots = (payload_bits + check_bits) * slots_per_bit(self.pace - ease)
        return Frame(payload_bits, check_bits, math.ceil(slots / self.symbol_slots))

    def companions(self, speaker: int, listener: int, nodes: int, max_sharing: int) -> list[int]:
        if self.floor is not Floor.FULL:
            return []
        later = ((listener - step) % nodes for step in range(1, max_sharing + 1))
        return [node for node in later if node != speaker][: max_sharing - 1]

    def sequels(self) -> list["Manner"]:
        """The manners that may follow a meeting held in this one."""
        at_home = [Manner(Floor.HOME, pace) for pace in range(1, self.pace + 9)]
        return [*at_home, *(Manner(self.floor, max(self.pace, 1) + step) for step in (0, 1, 3))]


def slots_per_bit(pace: float) -> float:
    """Pace 0 has no room for a code, so it needs a channel that makes no mistakes."""
    return float(_BASE_SLOTS_PER_BIT * 2 ** (pace / 2)) if pace else 1.0


def pace_of(slots: float) -> float:
    return 2 * math.log2(slots / _BASE_SLOTS_PER_BIT)
