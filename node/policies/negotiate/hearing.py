"""How slowly one must speak for a listener to understand."""

import math
from dataclasses import dataclass

import numpy as np

from node.policies.negotiate.belief import Belief, Company, Seating
from node.policies.negotiate.code import Floats
from node.policies.negotiate.manner import Manner, pace_of
from node.policies.negotiate.survey import ERRATIC, variance_of

_CLEAN_SLOTS_PER_BIT = 1.2
_MARGIN = 1.5  # over the cutoff rate, near which a short convolutional code starts to fail


def pace_needed(free: Floats, joined: Floats, dispersion: float) -> float:
    """For a listener with these means without and with the speaker, on each channel it uses."""
    joined = np.minimum(joined, free)
    if dispersion >= ERRATIC:
        free = np.minimum(free, 0.97)
        confusion = np.sqrt(free * joined) + np.sqrt((1 - free) * (1 - joined))
    else:
        variance = variance_of(free, dispersion) + variance_of(joined, dispersion)
        confusion = np.where(joined, np.exp(-((free - joined) ** 2) / (4 * variance)), free <= 0)
    cutoff_rate = max(1 - math.log2(1 + float(confusion.mean())), 1e-9)  # bits a slot
    return pace_of(_CLEAN_SLOTS_PER_BIT + _MARGIN * (1 / cutoff_rate - 1))


@dataclass(frozen=True)
class Hearing:
    """The leader's judgement of its members' ears."""

    belief: Belief
    nodes: int
    max_sharing: int
    overloaded: float  # the share of its rate that a node keeps when one too many joins it

    def company_on_floor(self, manner: Manner, speaker: int, listener: int) -> Company:
        companions = manner.companions(speaker, listener, self.nodes, self.max_sharing)
        return frozenset([listener, *companions]).intersection(self.belief.members)

    def means(self, listener: int, company: Company) -> Floats:
        cells = (self.belief.cell(listener, c, company) for c in range(self.belief.channels))
        return np.array([self.belief[cell].mean for cell in cells])

    def pace_hopping(self, manner: Manner, speaker: int, listener: int) -> float:
        free, joined = self._contrast(
            speaker, listener, self.company_on_floor(manner, speaker, listener)
        )
        return pace_needed(free, joined, self.belief.sketches[listener].dispersion)

    def pace_at_home(self, speaker: int, listener: int, homes: Seating) -> float:
        """Errs slow by what is unknown of the contrast, since one channel is all there is."""
        belief, home = self.belief, homes[listener]
        company = frozenset(member for member in homes if homes[member] == home)
        free, joined = (each[[home]] for each in self._contrast(speaker, listener, company))
        doubt = math.sqrt(belief[belief.cell(listener, home, company | {speaker})].variance)
        if joined.any():
            joined += doubt if belief.uneven else doubt / 2
        return pace_needed(free, joined, belief.sketches[listener].dispersion)

    def _contrast(self, speaker: int, listener: int, company: Company) -> tuple[Floats, Floats]:
        without = company - {speaker}
        free = self.means(listener, without)
        if len(without) >= self.max_sharing:
            return free * (len(without) == self.max_sharing), free * self.overloaded
        return free, self.means(listener, company | {speaker})
