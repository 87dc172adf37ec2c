"""How much spreading a message needs, from the receiver's noise and what a sender costs it."""

import math
from dataclasses import dataclass

import numpy as np

from node.policies.negotiate.arrays import Floats
from node.policies.negotiate.leader.estimates import Assignment, Estimates, Group
from node.policies.negotiate.link.modes import Mode, spreading_for
from node.policies.negotiate.measurement.rewards import BINARY_DISPERSION, variance_of

_CLEAN_SLOTS_PER_BIT = 1.2
_MARGIN = 1.5  # over the cutoff rate, near which a short convolutional code starts to fail


def spreading_needed(off: Floats, on: Floats, dispersion: float) -> float:
    """For a receiver with these means without and with the sender, on each channel it uses."""
    on = np.minimum(on, off)
    if dispersion >= BINARY_DISPERSION:
        off = np.minimum(off, 0.97)
        bhattacharyya = np.sqrt(off * on) + np.sqrt((1 - off) * (1 - on))
    else:
        variance = variance_of(off, dispersion) + variance_of(on, dispersion)
        bhattacharyya = np.where(on, np.exp(-((off - on) ** 2) / (4 * variance)), off <= 0)
    cutoff_rate = max(1 - math.log2(1 + float(bhattacharyya.mean())), 1e-9)  # bits a slot
    return spreading_for(_CLEAN_SLOTS_PER_BIT + _MARGIN * (1 / cutoff_rate - 1))


@dataclass(frozen=True)
class LinkBudget:
    estimates: Estimates
    nodes: int  # members or not
    max_sharing: int

    def hopping_group(self, mode: Mode, sender: int, receiver: int) -> Group:
        companions = mode.companions(sender, receiver, self.nodes, self.max_sharing)
        return frozenset([receiver, *companions]).intersection(self.estimates.members)

    def means(self, receiver: int, group: Group) -> Floats:
        """By channel."""
        cells = (self.estimates.cell(receiver, c, group) for c in range(self.estimates.channels))
        return np.array([self.estimates[cell].mean for cell in cells])

    def spreading_hopping(self, mode: Mode, sender: int, receiver: int) -> float:
        group = self.hopping_group(mode, sender, receiver)
        off, on, error = self._contrast(sender, receiver, group, at_home=False)
        return spreading_needed(off, on + error, self.estimates.reports[receiver].dispersion)

    def spreading_at_home(self, sender: int, receiver: int, homes: Assignment) -> float:
        home = homes[receiver]
        group = frozenset(member for member in homes if homes[member] == home) - {sender}
        contrast = self._contrast(sender, receiver, group, at_home=True)
        off, on, error = (each[[home]] for each in contrast)
        dispersion = self.estimates.reports[receiver].dispersion
        # A home was chosen for looking good, which among noisy estimates is partly luck.
        return spreading_needed(off, on + error, dispersion) + (dispersion >= BINARY_DISPERSION)

    def _contrast(
        self, sender: int, receiver: int, group: Group, at_home: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The receiver's means without and with the sender, and by how much to doubt them."""
        report, off = self.estimates.reports[receiver], self.means(receiver, group)
        alone, nothing = report.means[0], np.zeros(len(off))
        if len(group) > self.max_sharing:
            return nothing, nothing, nothing
        if not report.means[len(group)].any():  # an overload, heard however little is earned
            return np.maximum(off, 0.01 * alone), nothing, nothing
        if self.estimates.partners_differ and (partners := report.partners):
            # On a radio, a stronger interferer masks a weaker one.
            on = np.minimum(off, alone * partners.kept[sender])
            return off, on, np.sqrt(partners.variance if at_home else partners.noise / len(off))
        error = np.sqrt(report.variances[len(group)] / (1 if at_home else len(off))) / 2
        if len(group) == self.max_sharing:
            return off, report.means[len(group)], error
        return off, self.means(receiver, group | {sender}), error
