"""Pseudo-regret, from the joint actions and the true means, against the optimum of the moment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from airslot.scoring.history import History, Slots
from airslot.scoring.optimum import optimum_of
from channel_emulator.model import ChannelModel, Regime


@dataclass(frozen=True)
class Regret:
    total: float
    by_phase: dict[str, float]  # where nodes differ in phase, each carries an equal share
    optimal_rate: float  # averaged over the run
    marks: Slots
    cumulative: NDArray[np.float64]  # the regret before each of `marks`
    optimal_cumulative: NDArray[np.float64]  # what the optimum earns before each of `marks`


def regret_of(history: History, model: ChannelModel, marks: Sequence[int] = ()) -> Regret:
    """`marks` are the rising slots at which to sample the curve."""
    slots, mark_slots = history.slots, np.array(marks, dtype=np.int64)
    changes, which, regimes = timeline(model, slots)
    best = np.array([optimum_of(regime).rate for regime in regimes])
    by_phase = np.zeros(len(history.phases))
    total, cumulative = 0.0, np.zeros(len(marks))
    for starts, lengths, profiles, phases in history.segments(changes):
        current = which[np.searchsorted(changes, starts, side="right") - 1]
        gap = best[current]
        for index in np.unique(current):
            rows = current == index
            gap[rows] -= regimes[index].rates_of(profiles[rows]).sum(axis=1)
        gap[np.abs(gap) < 1e-12] = 0  # rounding would otherwise add up over millions of slots
        lost, nodes = gap * lengths, phases.shape[1]
        by_phase += np.bincount(phases.ravel(), np.repeat(lost / nodes, nodes), len(by_phase))
        # Regret is linear within a segment, so the marks have no effect on the total.
        ends = np.append(starts, starts[-1] + lengths[-1])
        cumulative += np.interp(mark_slots, ends, np.append(0, np.cumsum(lost)))
        total += float(lost.sum())
    edges = np.append(changes, max(slots, 1))
    optimal = np.concatenate([[0], np.cumsum(best[which] * np.diff(edges))])
    return Regret(
        total=total,
        by_phase=dict(zip(history.phases, by_phase.tolist(), strict=True)),
        optimal_rate=float(best[0] if len(best) == 1 else optimal[-1] / edges[-1]),
        marks=mark_slots,
        cumulative=cumulative,
        optimal_cumulative=np.interp(mark_slots, edges, optimal),
    )


def timeline(model: ChannelModel, slots: int) -> tuple[Slots, Slots, list[Regime]]:
    """The slots at which the regime changes, the index of each new one, and the regimes."""
    changes: list[int] = []
    which, indices, slot = [], dict[Regime, int](), 0
    while slot < slots or not changes:
        changes.append(slot)
        regime, slot = model.regime_at(slot)
        which.append(indices.setdefault(regime, len(indices)))
    return np.array(changes), np.array(which), list(indices)
