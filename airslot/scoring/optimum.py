"""The best assignment in a regime."""

from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from airslot.scoring.partition import best_partition
from channel_emulator.model import Regime
from channel_emulator.pairwise import Pairwise
from node.assignment import Assignment, best_assignment

TIME_LIMIT_S = 60.0

_solved: WeakKeyDictionary[Regime, Assignment] = WeakKeyDictionary()


def optimum_of(regime: Regime) -> Assignment:
    if regime not in _solved:
        if isinstance(regime, Pairwise):
            _solved[regime] = best_partition(regime, TIME_LIMIT_S)
        else:
            assert regime.means is not None
            _solved[regime] = _best_for(regime.means.tobytes(), regime.means.shape)
    return _solved[regime]


@lru_cache(maxsize=1024)  # by value, because each run of a simulation builds its regimes anew
def _best_for(means: bytes, shape: tuple[int, ...]) -> Assignment:
    return best_assignment(np.frombuffer(means).reshape(shape), time_limit_s=TIME_LIMIT_S)
