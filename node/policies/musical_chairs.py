"""Musical Chairs (Rosenski, Shamir and Szlak, ICML 2016)."""

import math
from typing import Annotated

from annotated_types import Ge

from node.policies._hopping import hop_at_random
from node.policy import Dwell, Node, Plan, Result, needs


@needs("collision")
def musical_chairs(node: Node, *, t0: Annotated[int, Ge(1)] = 3000) -> Plan:
    """Hop for `t0` slots, to rank the channels and to estimate K from the share of collisions.

    Then try the best K at random until one is free of collision, and stay there for good.
    """
    totals, counts, collisions = [0.0] * node.channels, [0] * node.channels, 0

    def learn(channel: int, result: Result) -> None:
        nonlocal collisions
        if result.collisions:
            collisions += 1
        else:
            totals[channel] += result.total
            counts[channel] += 1

    yield from hop_at_random(node, t0, learn)
    shuffled = node.rng.permutation(node.channels).tolist()  # so that ties favour no channel
    ranked = sorted(shuffled, key=lambda channel: -totals[channel] / max(1, counts[channel]))
    chairs = ranked[: estimated_nodes(sum(counts), collisions, node.channels)]
    while True:
        chair = chairs[int(node.rng.random() * len(chairs))]
        result = yield Dwell(chair, 1, "match")
        if result.measured and not result.collisions:
            break
    elapsed = t0
    while True:
        slots = max(100, elapsed // 20)  # few dwells, yet the record shows the rate over time
        yield Dwell(chair, slots, "exploit")
        elapsed += slots


def estimated_nodes(free_slots: int, collided_slots: int, channels: int) -> int:
    """Among K hopping nodes, a slot is free with probability (1 - 1/M)^(K - 1)."""
    if not free_slots or channels == 1:
        return channels
    others = math.log(free_slots / (free_slots + collided_slots)) / math.log(1 - 1 / channels)
    return min(round(others) + 1, channels)
