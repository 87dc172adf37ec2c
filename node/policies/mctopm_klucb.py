"""MCTopM with kl-UCB indices (Besson and Kaufmann, "Multi-player bandits revisited", 2018)."""

from collections.abc import Sequence

from node.policies._common import check_room
from node.policies._indices import Indices
from node.policy import Dwell, Node, Plan, needs


@needs("collision", "sensing", node_count=True, check=check_room)
def mctopm_klucb(node: Node, *, collision_first: bool = True) -> Plan:
    """Keep to the K channels with the highest kl-UCB indices of what was sensed.

    Try each channel once. Then hop among the K until a slot is free of collision, sit, and ignore
    collisions. When the channel drops out of the K, move to one of them that ranked no higher a
    slot before. As in the authors' code, SMPyBandits, a tie goes to the higher channel.

    Args:
        collision_first: If a node collides just as its channel drops out, it hops to any of the K,
            which reproduces the authors' table. False follows their pseudocode, and has less
            regret.
    """
    indices = Indices(node.channels)
    top_size = min(node.nodes, node.channels)
    *tried_first, channel = node.rng.permutation(node.channels).tolist()
    for trial in tried_first:  # as in the authors' code, nobody sits before the last of these
        result = yield Dwell(trial)
        indices.add(trial, 1, result.measured, result.sensed)
    seated = False
    while True:
        earlier_slot, earlier_index = indices.slot, indices.value(channel, indices.slot)
        result = yield Dwell(channel)
        indices.add(channel, 1, result.measured, result.sensed)
        if not result.measured:  # it shows neither a collision nor a free chair
            continue
        collided = result.collisions > 0 and not seated
        rivals = [0.0, *sorted(c for other, c in enumerate(indices.ceilings()) if other != channel)]
        if collided or not indices.slots_above(channel, rivals[-top_size]):
            top = _top(indices, node.channels, top_size)
            if channel not in top and not (collided and collision_first):
                lower = [c for c in top if indices.value(c, earlier_slot) <= earlier_index]
                channel, seated = _any_of(node, lower or top), False
                continue
            if collided:
                channel = _any_of(node, top)
                continue
        seated = True
        # Stay while the channel is sure to be in the K, less one slot: a move looks one slot back.
        while (slots := indices.slots_above(channel, rivals[-top_size], spare=1)) > 0:
            result = yield Dwell(channel, slots)
            indices.add(channel, slots, result.measured, result.sensed)


def _top(indices: Indices, channels: int, size: int) -> list[int]:
    """A tie goes to the higher channel, as in the authors' code: their table depends on it."""
    return sorted(range(channels), key=lambda channel: indices.value(channel, indices.slot))[-size:]


def _any_of(node: Node, channels: Sequence[int]) -> int:
    return channels[int(node.rng.random() * len(channels))]
