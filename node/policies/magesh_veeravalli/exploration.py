"""Algorithm 3: groups of n nodes go round the channels, so each node samples every (m, n)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from node.policy import Dwell, Phase

Step = tuple[int | None, int]  # this node's channel, and the size of the groups playing


class Estimates:
    """Mean rewards by [channel][sharers - 1], over all epochs so far."""

    def __init__(self, channels: int, max_sharing: int) -> None:
        self.totals = np.zeros((channels, max_sharing))
        self.samples = np.zeros((channels, max_sharing))

    def means(self) -> NDArray[np.float64]:
        return np.asarray(self.totals / np.maximum(self.samples, 1))


def exploration_steps(node: int, nodes: int, channels: int, max_sharing: int) -> list[Step]:
    """One node's part in the schedule. Every node's list is equally long."""
    steps: list[Step] = []
    for sharers in range(1, min(max_sharing, nodes) + 1):
        groups, left_over = divmod(nodes, sharers)
        group = node // sharers
        for first in range(0, groups, channels):
            plays = first <= group < min(first + channels, groups)
            steps += [((group + t) % channels if plays else None, sharers) for t in range(channels)]
        if left_over:
            plays = group == groups or node < sharers - left_over
            steps += [(channel if plays else None, sharers) for channel in range(channels)]
    return steps


def explore(steps: Sequence[Step], step_slots: int, estimates: Estimates) -> Phase[None]:
    results = yield [Dwell(channel, step_slots, "explore") for channel, _ in steps]
    for (channel, sharers), result in zip(steps, results, strict=True):
        if channel is not None:
            estimates.totals[channel, sharers - 1] += result.total
            estimates.samples[channel, sharers - 1] += result.measured
