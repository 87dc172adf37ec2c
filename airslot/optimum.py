"""The best assignment in a regime."""

from functools import lru_cache

import numpy as np

from channel_emulator.model import Regime
from node.assignment import Assignment, best_assignment

TIME_LIMIT_S = 60.0


def optimum_of(regime: Regime) -> Assignment:
    means = regime.means
    assert means is not None
    return _solve(means.tobytes(), means.shape)


@lru_cache(maxsize=64)
def _solve(means: bytes, shape: tuple[int, ...]) -> Assignment:
    return best_assignment(np.frombuffer(means).reshape(shape), time_limit_s=TIME_LIMIT_S)
