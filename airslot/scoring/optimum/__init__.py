"""The best assignment of the nodes that are present, in one regime or all along a timeline.

A linear assignment finds it where N = 1, and wherever else that proves exact. Otherwise each
distinct state costs a search, so P primary users can cost 2^P. A search is harder with room to
spare, or with N above 2. It ends after 60 s, and none is made if KMN is over 2^19.
"""

import hashlib
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from airslot.scoring.optimum.assignment import Assignment, best_assignment
from airslot.scoring.optimum.beam import best_on_twin
from airslot.scoring.optimum.partition import best_partition
from channel_emulator.notes import note, note_again
from channel_emulator.regime import SILENT, Flags, Floats, Integers, Regime
from channel_emulator.regimes.means_table import TimeSharing
from channel_emulator.regimes.pairwise import Pairwise
from channel_emulator.regimes.twin import Twin
from channel_emulator.timeline import Scaled, Timeline

TIME_LIMIT_S = 60.0
_CACHE_BYTES = 16 << 20

# By value, because each run of a simulation builds its regimes anew.
_solved: dict[tuple[bytes, bytes, bool], Assignment] = {}
_hashes: WeakKeyDictionary[Regime, bytes] = WeakKeyDictionary()


def optimum_of(
    regime: Regime, present: Sequence[bool] | Flags | None = None, *, silence: bool = False
) -> Assignment:
    """The best assignment, in which absent nodes are SILENT.

    `present` has a flag for each node; by default all are. With `silence`, and whenever more are
    present than the channels hold, the optimum may leave some of those silent too.
    """
    nodes = len(regime.primary)
    flags = np.ones(nodes, dtype=bool) if present is None else np.asarray(present, dtype=bool)
    if isinstance(regime, Scaled):
        return _optimum(regime.timeline.base, regime.left, flags, silence)
    return _optimum(regime, np.ones(regime.primary.shape), flags, silence)


def optimal_rates(
    timeline: Timeline, slots: Integers, present: Flags | None = None, *, silence: bool = False
) -> Floats:
    """The optimum's rate in each of these slots. `present` is by [node], or by [row][node]."""
    nodes, channels = timeline.base.primary.shape
    flags = np.atleast_2d(np.ones(nodes, dtype=bool) if present is None else present)
    states, left = timeline.states_at(slots), timeline.states.left
    if isinstance(timeline.base, TimeSharing) and left.shape[1] == 1:
        # All nodes are alike and sharing wastes nothing, so they use the best channels.
        counts = np.minimum(flags.sum(axis=1), channels)
        best = np.sort(left[:, 0])[:, : -1 - counts.max(initial=1) : -1].cumsum(axis=1)
        return np.where(counts > 0, best[states, counts - 1], 0.0)
    # Presence seldom changes, so rows are told apart by the stretch that they are in.
    stretches = np.append(0, np.cumsum((flags[1:] != flags[:-1]).any(axis=1)))
    cases = stretches * len(left) + states
    _, rows, which = np.unique(cases, return_index=True, return_inverse=True)
    by_node = timeline.by_node.left
    rates = [
        _optimum(timeline.base, by_node[states[row]], flags[row % len(flags)], silence).rate
        for row in rows.tolist()
    ]
    return np.array(rates, dtype=np.float64)[which]


def _optimum(base: Regime, left: Floats, present: Flags, silence: bool) -> Assignment:
    if base not in _hashes:
        _hashes[base] = _hash_of(base)
    key = _hashes[base], hashlib.sha256(left.tobytes() + present.tobytes()).digest(), silence
    if is_new := key not in _solved:
        if len(_solved) * (400 + 40 * len(present)) > _CACHE_BYTES:
            _solved.clear()
        _solved[key] = _solve(base, left, np.flatnonzero(present), silence)
    if not (best := _solved[key]).exact:
        (note if is_new else note_again)(
            "the search for the optimum is too long to finish; regret is measured against "
            f"{best.rate:.4f} a slot, and the true optimum is at most {best.bound:.4f}"
        )
    return best


def _hash_of(base: Regime) -> bytes:
    arrays: list[Any] = [base.means]
    if isinstance(base, Pairwise):
        arrays = [base.alone, base.kept] if base.max_sharing > 1 else [base.alone]
    elif isinstance(base, Twin):
        arrays = [base.noise, base.couplings, base.places]
    keys = [getattr(base, key, None) for key in ("max_sharing", "modem")]
    hashed = hashlib.sha256(repr([keys, *(each.shape for each in arrays)]).encode())
    for each in arrays:
        hashed.update(each.tobytes())
    return hashed.digest()


def _solve(base: Regime, left: Floats, nodes: Integers, silence: bool) -> Assignment:
    if not len(nodes):
        best = Assignment((), 0.0, 0.0)
    elif isinstance(base, Twin):
        crowded = len(nodes) > left.shape[1] * base.max_sharing
        best = best_on_twin(base, left, nodes, silence or crowded)
    elif isinstance(base, Pairwise):
        kept = base.kept[np.ix_(nodes, nodes)] if base.max_sharing > 1 else base.kept
        among = Pairwise((base.alone * left)[nodes], kept, base.max_sharing)
        best = best_partition(among, TIME_LIMIT_S, silence)
    else:
        assert base.means is not None
        means = (base.means * left[:, :, None])[nodes]
        best = best_assignment(means, silence=silence, time_limit_s=TIME_LIMIT_S)
    channels = np.full(len(left), SILENT)
    channels[nodes] = best.channels
    return best._replace(channels=tuple(channels.tolist()), rate=float(best.rate))
