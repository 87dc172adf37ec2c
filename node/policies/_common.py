"""What several policies share."""

from collections.abc import Callable
from typing import Annotated

from annotated_types import Interval

from node.policy import Dwell, Node, Phase, Plan, Result

Slots = Annotated[int, Interval(ge=1, le=10**9)]
DWELLS_AT_ONCE = 256


def hop_at_random(node: Node, slots: int, learn: Callable[[int, Result], None]) -> Phase[None]:
    """`learn` is given the channel and the result of each slot that was not missed."""
    dwells = [Dwell(channel, 1, "explore") for channel in range(node.channels)]
    for done in range(0, slots, DWELLS_AT_ONCE):
        drawn = node.rng.integers(node.channels, size=min(DWELLS_AT_ONCE, slots - done)).tolist()
        results = yield [dwells[channel] for channel in drawn]
        for channel, result in zip(drawn, results, strict=True):
            if result.measured:
                learn(channel, result)


def settled_dwell_slots(elapsed_slots: int) -> int:
    """Such dwells grow with the run: they are few, yet the record shows the rate over time."""
    return max(100, elapsed_slots // 20)


def stay_for_good(channel: int | None, phase: str, elapsed_slots: int = 0) -> Plan:
    while True:
        slots = settled_dwell_slots(elapsed_slots)
        yield Dwell(channel, slots, phase)
        elapsed_slots += slots
