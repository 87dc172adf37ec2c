"""Pseudo-regret, from the joint actions and the true means, against the optimum of the moment.

Where a node may or may not have sent, it is known only between two bounds.
"""

from typing import NamedTuple

import numpy as np

from airslot.scoring.optimum import optimal_rates
from airslot.scoring.windows import MAYBE_SENT, MEASURED, UNKNOWN, Window
from channel_emulator.regime import Floats, Integers
from node.contract.network import Network

_ROUNDING = 1e-12  # a smaller gap is taken for 0, or it would add up over millions of slots


class Gaps(NamedTuple):
    """For each segment of a window: the optimal rate, and how far the nodes fell short of it."""

    optimum: Floats
    least: Floats
    most: Floats


def gaps_in(window: Window, network: Network) -> Gaps:
    assert window.timeline is not None
    present = None if window.present.all() else window.present
    silence = network.optimum_may_silence
    optimum = optimal_rates(window.timeline, window.starts, present, silence=silence)
    least = optimum - window.rates.sum(axis=1)
    most = least.copy()
    if len(rows := np.flatnonzero(window.in_doubt)):
        lowest, highest = _earnings_in_doubt(window, rows, network.max_sharing)
        least[rows], most[rows] = optimum[rows] - highest, optimum[rows] - lowest
    for gap in (least, most):
        gap[np.abs(gap) < _ROUNDING] = 0
    return Gaps(optimum, least, most)


def _earnings_in_doubt(window: Window, rows: Integers, max_sharing: int) -> tuple[Floats, Floats]:
    """The least and the most that all nodes can have earned a slot, in these segments."""
    timeline, slots, state = window.timeline, window.starts[rows], window.state[rows]
    assert timeline is not None
    on_air, measured = window.on_air[rows], state == MEASURED
    possible = (state == UNKNOWN) | (state == MAYBE_SENT)  # on any channel, after a restart
    place = np.cumsum(possible, axis=1)
    most_joining = int(place.max())
    lowest, highest = window.rates[rows], window.rates[rows]
    for channel in np.unique(on_air[measured]).tolist():
        # Each number of them is tried, as a table's means need not fall with every sharer.
        # On a twin they go on falling beyond max_sharing.
        for joining in {*range(1, min(most_joining, max_sharing) + 1), most_joining}:
            profiles = np.where(possible & (place <= joining), channel, on_air)
            rates = timeline.rates_of(slots, profiles) * measured
            lowest, highest = np.minimum(lowest, rates), np.maximum(highest, rates)
    unheard_of = (state == UNKNOWN).sum(axis=1)  # each may have earned up to 1, on any channel
    most = highest.sum(axis=1) + unheard_of
    if (capped := unheard_of > 0).any():
        present = window.present[rows[capped]]
        ceiling = optimal_rates(timeline, slots[capped], present, silence=True)
        most[capped] = np.minimum(most[capped], ceiling)
    return lowest.sum(axis=1), most


class Regret:
    """The sums of a run's `Gaps`: in all, by phase, and before each of some marks."""

    def __init__(self, marks: Integers, final_slot: int) -> None:
        """`final_slot` begins the stretch that the final gap is taken from."""
        self.by_phase: dict[str, float] = {}
        self.curves = Gaps(*np.zeros((3, len(marks))))
        self.least = self.most = self.final = 0.0
        self.final_in_doubt = False
        self._marks, self._final_slot = marks, final_slot
        self._optimal_total, self._optima = 0.0, set[float]()

    def add(self, window: Window, gaps: Gaps) -> None:
        optimal, least, most = sums = [rate * window.lengths for rate in gaps]
        for curve, amounts in zip(self.curves, sums, strict=True):
            # Regret is linear within a segment, so the marks have no effect on the total.
            curve += np.interp(self._marks, window.edges, np.append(0, np.cumsum(amounts)))
        self.least += float(least.sum())
        self.most += float(most.sum())
        self._optimal_total += float(optimal.sum())
        if len(self._optima) < 2:
            self._optima |= {float(gaps.optimum.min()), float(gaps.optimum.max())}
        final = window.starts >= self._final_slot
        self.final += float(most[final].sum())
        self.final_in_doubt |= bool((least != most)[final].any())
        self._add_by_phase(window, most)

    def optimal_rate(self, slots: int) -> float:
        return min(self._optima) if len(self._optima) == 1 else self._optimal_total / slots

    def _add_by_phase(self, window: Window, lost: Floats) -> None:
        """Add regret to the phases. Each node that is present carries an equal share."""
        counts, count = window.present.sum(axis=1), len(window.phases)
        phases = window.phase[window.present]
        shares = np.bincount(phases, np.repeat(lost / np.maximum(counts, 1), counts), count)
        for index in np.flatnonzero(np.bincount(phases)).tolist():
            name = window.phases[index]
            self.by_phase[name] = self.by_phase.get(name, 0.0) + float(shares[index])
