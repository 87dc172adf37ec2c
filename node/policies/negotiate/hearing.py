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

    def company_on_floor(self, manner: Manner, speaker: int, listener: int) -> Company:
        companions = manner.companions(speaker, listener, self.nodes, self.max_sharing)
        return frozenset([listener, *companions]).intersection(self.belief.members)

    def means(self, listener: int, company: Company) -> Floats:
        cells = (self.belief.cell(listener, c, company) for c in range(self.belief.channels))
        return np.array([self.belief[cell].mean for cell in cells])

    def pace_hopping(self, manner: Manner, speaker: int, listener: int) -> float:
        company = self.company_on_floor(manner, speaker, listener)
        free, joined, doubt = self._contrast(speaker, listener, company, at_home=False)
        return pace_needed(free, joined + doubt, self.belief.sketches[listener].dispersion)

    def pace_at_home(self, speaker: int, listener: int, homes: Seating) -> float:
        home = homes[listener]
        company = frozenset(member for member in homes if homes[member] == home) - {speaker}
        contrast = self._contrast(speaker, listener, company, at_home=True)
        free, joined, doubt = (each[[home]] for each in contrast)
        dispersion = self.belief.sketches[listener].dispersion
        # A home was chosen for looking good, which among noisy estimates is partly luck.
        return pace_needed(free, joined + doubt, dispersion) + (dispersion >= ERRATIC)

    def _contrast(
        self, speaker: int, listener: int, company: Company, at_home: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The listener's means without and with the speaker, and by how much to doubt them."""
        sketch, free = self.belief.sketches[listener], self.means(listener, company)
        alone, nothing = sketch.means[0], np.zeros(len(free))
        if len(company) > self.max_sharing:
            return nothing, nothing, nothing
        if not sketch.means[len(company)].any():  # an overload, heard however little is earned
            return np.maximum(free, 0.01 * alone), nothing, nothing
        if self.belief.uneven and (partners := sketch.partners):
            # On a radio, a stronger interferer masks a weaker one.
            joined = np.minimum(free, alone * partners.kept[speaker])
            return (
                free,
                joined,
                np.sqrt(partners.variance if at_home else partners.noise / len(free)),
            )
        doubt = np.sqrt(sketch.variances[len(company)] / (1 if at_home else len(free))) / 2
        if len(company) == self.max_sharing:
            return free, sketch.means[len(company)], doubt
        return free, self.means(listener, company | {speaker}), doubt
