"""Algorithm 4: content and discontent dynamics, on utilities estimated from a node's rewards."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from node.policy import Dwell, Phase


def match(
    rng: np.random.Generator,
    means: Sequence[Sequence[float]],
    *,
    plays: int,
    play_slots: int,
    epsilon: float,
    kappa: float,
    ceiling: float,
) -> Phase[list[int]]:
    """Returns W: for each channel, the number of plays on it that left this node content.

    A content node keeps its channel with probability 1 - epsilon^kappa. After any surprise, it is
    content with probability epsilon^(ceiling - utility).
    """
    channels = len(means)
    content_plays = [0] * channels
    baseline, content = (0, 0.0), False
    for _ in range(plays):
        channel = baseline[0]
        if not content:
            channel = int(rng.integers(channels))
        elif channels > 1 and rng.random() < epsilon**kappa:
            channel = (channel + int(rng.integers(1, channels))) % channels
        result = yield Dwell(channel, play_slots, "match")
        if not result.measured:
            continue  # a missed play says nothing, and is not a zero
        outcome = channel, estimated_utility(means[channel], result.mean)
        if not content or outcome != baseline:
            baseline = outcome
            content = rng.random() < epsilon ** max(0.0, ceiling - outcome[1])
        content_plays[channel] += content
    return content_plays


def estimated_utility(means_by_sharers: Sequence[float], reward: float) -> float:
    """The estimate for the number of sharers that best explains a play's mean reward."""
    if reward == 0:
        return 0.0
    possible = (mean for mean in means_by_sharers if mean != 0)
    return min(possible, key=lambda mean: abs(mean - reward), default=0.0)


def highest_utility(means: NDArray[np.float64], nodes: int) -> float:
    """u_max: the most a node can earn while leaving room for all the others."""
    channels, max_sharing = means.shape
    fewest_sharers = max(1, nodes - (channels - 1) * max_sharing)
    return float(means[:, fewest_sharers - 1 :].max())
