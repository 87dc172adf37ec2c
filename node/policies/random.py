"""Uniform random choice: the floor that any policy should beat."""

from typing import Annotated

from annotated_types import Ge

from node.policy import Dwell, Node, Plan

_DWELLS_AT_ONCE = 256


def random(node: Node, *, dwell_slots: Annotated[int, Ge(1)] = 1) -> Plan:
    """Hop to a uniformly drawn channel every `dwell_slots` slots."""
    dwells = [Dwell(channel, dwell_slots) for channel in range(node.channels)]
    while True:
        yield [dwells[drawn] for drawn in node.rng.integers(node.channels, size=_DWELLS_AT_ONCE)]
