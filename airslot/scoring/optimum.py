"""The best assignment in a regime."""

import logging
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np

from airslot.scoring.partition import best_partition
from channel_emulator.model import Regime
from channel_emulator.pairwise import Pairwise
from node.assignment import Assignment, best_assignment

log = logging.getLogger(__name__)

TIME_LIMIT_S = 60.0

_solved: WeakKeyDictionary[Regime, Assignment] = WeakKeyDictionary()


def optimum_of(regime: Regime) -> Assignment:
    if regime not in _solved:
        if isinstance(regime, Pairwise):
            _solved[regime] = _warned(best_partition(regime, TIME_LIMIT_S))
        else:
            assert regime.means is not None
            _solved[regime] = _best_for(regime.means.tobytes(), regime.means.shape)
    return _solved[regime]


@lru_cache(maxsize=1024)  # by value, because each run of a simulation builds its regimes anew
def _best_for(means: bytes, shape: tuple[int, ...]) -> Assignment:
    return _warned(best_assignment(np.frombuffer(means).reshape(shape), time_limit_s=TIME_LIMIT_S))


def _warned(best: Assignment) -> Assignment:
    if not best.exact:
        log.warning(
            "the search for the optimum timed out; regret is measured against %.4f a slot, "
            "and the true optimum is at most %.4f",
            best.rate,
            best.bound,
        )
    return best
