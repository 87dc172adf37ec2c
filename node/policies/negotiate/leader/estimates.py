"""What the leader knows of every member's rates, and how surely.

The members are the nodes whose reports it decoded in the handshake, and itself.
"""

import math
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

import numpy as np

from node.policies.negotiate.arrays import Floats
from node.policies.negotiate.link.packing import rounding_variance
from node.policies.negotiate.measurement.rewards import variance_of
from node.policies.negotiate.messages.partner_report import PartnerReport
from node.policies.negotiate.messages.survey_report import SurveyReport

Assignment = dict[int, int]  # each member's channel
Group = frozenset[int]  # the members on one channel
# A member, its channel and its group, or only the size of that where nothing else matters.
Cell = tuple[int, int, Group | int]

_SURPRISE_ERRORS = 5.0
_PARTNERS_DIFFER_ERRORS = 4.0  # between the best and the worst partner
_PRODUCT_ERROR = 0.06  # how far several partners may be from the product of each one's effect


class Estimate(NamedTuple):
    mean: float
    variance: float


def groups_of(assignment: Assignment) -> dict[int, Group]:
    """Each member's group, itself included."""
    by_channel: dict[int, list[int]] = {}
    for member, channel in assignment.items():
        by_channel.setdefault(channel, []).append(member)
    return {member: frozenset(by_channel[channel]) for member, channel in assignment.items()}


class Estimates:
    """By cell: first from the survey reports, and then from the trials as well."""

    def __init__(self, reports: Mapping[int, SurveyReport], max_sharing: int) -> None:
        self.reports = reports
        self.members = sorted(reports)
        self.channels = reports[self.members[0]].means.shape[1]
        self.max_sharing = min(max_sharing, len(reports))
        self.partners_differ = any(map(self._minds_who_shares, self.members))
        self.lacks_partners = any(r.partners_differ and not r.partners for r in reports.values())
        self._cells: dict[Cell, Estimate] = {}

    def cell(self, member: int, channel: int, group: Group) -> Cell:
        return member, channel, group if self.partners_differ and len(group) > 1 else len(group)

    def cells(self, assignment: Assignment) -> dict[int, Cell]:
        return {k: self.cell(k, assignment[k], group) for k, group in groups_of(assignment).items()}

    def __getitem__(self, cell: Cell) -> Estimate:
        if cell not in self._cells:
            self._cells[cell] = self._from_survey(*cell)
        return self._cells[cell]

    def rate(self, assignment: Assignment) -> float:
        return sum(self[cell].mean for cell in self.cells(assignment).values())

    def samples(self, cell: Cell) -> float:
        """How many rewards the cell's estimate is worth."""
        mean, variance = self[cell]
        return self._reward_variance(cell, mean) / variance if variance else math.inf

    def learn(self, cell: Cell, mean: float, slots: int, steps: int) -> None:
        """From a trial of `slots`, whose mean was reported in so many `steps`."""
        old = self[cell]
        new = Estimate(mean, self._reward_variance(cell, mean) / slots + rounding_variance(steps))
        together = old.variance + new.variance
        if (new.mean - old.mean) ** 2 < _SURPRISE_ERRORS**2 * together:  # else the trial alone
            weight = old.variance / together
            new = Estimate(old.mean + weight * (new.mean - old.mean), weight * new.variance)
        self._cells[cell] = new

    def _reward_variance(self, cell: Cell, mean: float) -> float:
        return float(variance_of(np.array(mean), self.reports[cell[0]].dispersion))

    def _minds_who_shares(self, member: int) -> bool:
        """An absent partner differed from the others too, but it does not count."""
        report = self.reports[member]
        if not (report.partners_differ and report.partners):
            return False
        earned = [float(kept @ report.means[0]) for kept in _kept(report.partners, self.members)]
        error = math.sqrt(report.partners.noise.sum())
        return max(earned) - min(earned) > _PARTNERS_DIFFER_ERRORS * error

    def _from_survey(self, member: int, channel: int, group: Group | int) -> Estimate:
        report = self.reports[member]
        sharers = group if isinstance(group, int) else len(group)
        # A radio has no sharp limit, and the partners' effects say what lies beyond it.
        if sharers > self.max_sharing and (isinstance(group, int) or report.overloads):
            return Estimate(0.0, 0.0)
        alone, partners = float(report.means[0, channel]), report.partners
        level = min(sharers, len(report.means)) - 1
        mean, variance = report.means[level, channel], report.variances[level, channel]
        if partners and not isinstance(group, int):
            mean = alone * math.prod(kept[channel] for kept in _kept(partners, group))
            variance = report.variances[0, channel] + partners.variance[channel]
            variance += (sharers > 2) * _PRODUCT_ERROR**2
        elif partners and sharers == 2 and len(self.members) <= len(partners.kept):
            # Absent partners flattered the survey's mean.
            mean = alone * fmean(kept[channel] for kept in _kept(partners, self.members))
        return Estimate(float(mean), float(variance))


def _kept(partners: PartnerReport, group: Iterable[int]) -> list[Floats]:
    return [partners.kept[other] for other in sorted(group) if other in partners.kept]
