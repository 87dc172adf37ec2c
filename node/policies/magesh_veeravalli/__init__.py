"""Magesh and Veeravalli, "Decentralized Heterogeneous Multi-Player Multi-Armed Bandits with
Non-Zero Rewards on Collisions", Algorithm 1. Epoch l has three phases:

- explore: groups of 1 to N nodes go round the channels. Estimates build up over all epochs.
- match: nodes are content or discontent, and infer the number of sharers from their reward.
- exploit: each plays the channel on which it was most often content in epochs ceil(l / 2) to l.

Where the paper is silent or wrong (`counting` has more):

- Groups of n > K cannot be explored. They are skipped, as they cannot occur in play.
- Noise of ±0.18 leaves [0, 1] for some generated means. The emulator narrows it there.
- A node that was never content has no most-played channel. That, and any other tie, goes to its
  best estimate.
- u_max - u can be negative, and is clipped at 0. u_max is the best estimate among the numbers of
  sharers that leave room for all other nodes.
- A play can be missed altogether. The node's state then stays as it was.
- The stated gap Delta = 0.05 would mean 1.2 between the two best assignments, far more than the
  paper's generator gives. Delta is not used.
"""

import itertools
import math
from typing import Annotated, Literal

import numpy as np
from annotated_types import Gt, Interval

from node.policies._common import Slots, check_room, keeps_step
from node.policies.magesh_veeravalli.counting import check_countable, count_nodes
from node.policies.magesh_veeravalli.exploration import Estimates, exploration_steps, explore
from node.policies.magesh_veeravalli.matching import highest_utility, match
from node.policy import Dwell, Node, Plan, Setting, needs


def _check(setting: Setting) -> None:
    check_room(setting, setting.nodes)
    check_countable(setting)


@needs(check=_check)
@keeps_step
def magesh_veeravalli(
    node: Node,
    *,
    t0: Slots = 800,
    c2: Slots | None = None,
    c3: Slots | None = None,
    epsilon: Annotated[float, Interval(gt=0, lt=1)] = 1e-5,
    delta: Annotated[float, Interval(ge=0, le=1)] = 0.0,
    kappa: Annotated[float, Gt(0)] | None = None,
    utility_ceiling: Literal["u_max", "one"] = "u_max",
    plays: Slots | None = None,
    play_slots: Slots | None = None,
) -> Plan:
    """The paper's policy: explore, match and exploit, in epochs. If `network.nodes_known` is false,
    the nodes first count themselves, which needs K > N and that only an overload earns zero.

    The paper suggests t0 = 2 / Delta^2 for a known lower bound Delta on the gap, and c2 and c3 of
    the order of an exploration. Its theorem needs delta > 0, where its simulations use 0, and kappa
    > MN. But with epsilon = 1e-5 on six channels that makes a chance below 1e-30, so lower values
    are allowed. `plays` and `play_slots` both grow as l^(delta / 2).

    A node that arrives late joins the epochs where they stand. In an exploitation it knows nothing,
    and takes a random channel until the next epoch.

    Args:
        t0: Epoch l explores each cell for t0 l^delta slots.
        c2: It matches for c2 l^delta. By default, as long as an exploration.
        c3: It exploits for c3 2^l. By default, likewise.
        epsilon: A surprised node turns content with chance epsilon^(ceiling - utility).
        delta: How fast exploration and matching grow, from 0 to 1.
        kappa: A content node tries another channel with chance epsilon^kappa. By default MN + 1.
        utility_ceiling: `"u_max"` as in the paper's simulations, or `"one"` as in its theorem.
        plays: The plays in a matching phase. By default sqrt(c2).
        play_slots: The length of each. By default sqrt(c2).
    """
    nodes = node.known_nodes or (yield from count_nodes(node))
    steps = exploration_steps(node.id, nodes, node.channels, node.max_sharing)
    c2 = c2 or t0 * len(steps)
    c3 = c3 or t0 * len(steps)
    kappa = kappa or node.channels * node.max_sharing + 1
    estimates = Estimates(node.channels, node.max_sharing)
    content_plays = []
    for epoch in itertools.count(1):
        growth = epoch**delta
        yield from explore(steps, round(t0 * growth), estimates)
        means = estimates.means()
        content = yield from match(
            node.rng,
            means.tolist(),
            plays=round((plays or math.sqrt(c2)) * math.sqrt(growth)),
            play_slots=round((play_slots or math.sqrt(c2)) * math.sqrt(growth)),
            epsilon=epsilon,
            kappa=kappa,
            ceiling=highest_utility(means, nodes) if utility_ceiling == "u_max" else 1.0,
        )
        content_plays.append(content)
        recent = np.sum(content_plays[math.ceil(epoch / 2) - 1 :], axis=0)
        # Ties, a node that was never content among them, go to the best estimate.
        _, _, channel = max(zip(recent, means.max(axis=1), range(node.channels), strict=True))
        if node.first_slot and not means.any():  # it came too late to learn anything yet
            channel = int(node.rng.integers(node.channels))
        yield Dwell(channel, c3 * 2**epoch, "exploit")
