"""MCTopM with kl-UCB indices (Besson and Kaufmann, "Multi-player bandits revisited", 2018)."""

from collections.abc import Sequence

from node.policies._indices import KL_UCB, Indices
from node.policy import Dwell, Node, Plan, needs


@needs("collision", "sensing", node_count=True)
def mctopm_klucb(node: Node, *, collision_first: bool = True) -> Plan:
    """Keep to the K channels with the highest indices of what was sensed.

    Hop among them until a slot is free of collision, then sit and ignore collisions. When the
    channel drops out of the K, move to one of them that ranked no higher a slot before. Where
    both rules apply, the authors' code takes the first and their pseudocode the second.
    """
    indices, channels = Indices(node.channels, KL_UCB), range(node.channels)
    top_size = min(node.nodes, node.channels)
    channel, seated = _any_of(node, channels), False
    while True:
        earlier_slot, earlier_index = indices.slot, indices.value(channel, indices.slot)
        result = yield Dwell(channel)
        indices.add(channel, 1, result.measured, result.sensed)
        if not result.measured:  # it shows neither a collision nor a free chair
            continue
        collided = result.collisions > 0 and not seated
        rivals = [0.0, *sorted(c for other, c in enumerate(indices.ceilings()) if other != channel)]
        if collided or not indices.slots_above(channel, rivals[-top_size]):
            top = _top(node, indices, channel, top_size)
            if channel not in top and not (collided and collision_first):
                lower = [c for c in top if indices.value(c, earlier_slot) <= earlier_index]
                channel, seated = _any_of(node, lower or top), False
                continue
            if collided:
                channel = _any_of(node, top)
                continue
        seated = True
        # Up to the last slot that is sure, which goes alone: a move looks one slot back.
        while (slots := indices.slots_above(channel, rivals[-top_size], spare=1)) > 0:
            result = yield Dwell(channel, slots)
            indices.add(channel, slots, result.measured, result.sensed)


def _top(node: Node, indices: Indices, current: int, size: int) -> list[int]:
    """A tie goes to the current channel, and otherwise to chance."""
    chances = node.rng.random(node.channels).tolist()
    chances[current] = 1
    ranks = [(indices.value(c, indices.slot), chances[c], c) for c in range(node.channels)]
    return [channel for _, _, channel in sorted(ranks)[-size:]]


def _any_of(node: Node, channels: Sequence[int]) -> int:
    return channels[int(node.rng.random() * len(channels))]
