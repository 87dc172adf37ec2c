"""Follower to leader: what each partner costs the node, where it matters who shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from node.policies.negotiate.arrays import Floats
from node.policies.negotiate.link.packing import quantise
from node.policies.negotiate.measurement.rewards import variance_of
from node.policies.negotiate.measurement.survey import Survey, SurveyPlan
from node.policies.negotiate.station import Station

_STEPS = 16  # of the loss's square root, so that a faint partner is told from a silent one
_MOST_NODES = 32  # in a larger network, who shares is not told apart
_MOST_FIELDS = 128  # and with more than this, not channel by channel
_SELECTIVITY = 0.12  # how far a partner's effect on one channel may be from its average


@dataclass(frozen=True)
class PartnerReport:
    kept: dict[int, Floats]  # by partner: the share of its rate on each channel that a node keeps
    noise: Floats  # the variance of a channel's measured mean beside one partner
    variance: Floats  # of a channel's rate beside one partner, as `kept` gives it


class PartnerReportFormat:
    """A loss for each partner: one for all channels, or one for each."""

    def __init__(self, station: Station, by_channel: bool) -> None:
        self._nodes = station.nodes
        self._columns = station.channels if by_channel else 1
        self.sizes = [_STEPS] * ((station.nodes - 1) * self._columns)
        self.fits = station.nodes <= _MOST_NODES and len(self.sizes) <= _MOST_FIELDS
        tournament = station.nodes - 1 + station.nodes % 2  # passes in which all pairs meet
        self.passes_needed = tournament * (8 if by_channel else math.ceil(12 / station.channels))

    def to_fields(self, survey: Survey, node: int) -> list[int]:
        slots, totals = np.delete(survey.with_partner, node, axis=0).swapaxes(0, 1)
        earned, alone = (
            each.reshape(len(each), self._columns, -1).sum(axis=2)
            for each in (totals, slots * survey.means[0])
        )
        losses = 1 - (earned + 1e-9) / (alone + 2e-9)  # a half where nothing is known
        return [quantise(math.sqrt(max(loss, 0)), _STEPS) for loss in losses.ravel()]

    def from_fields(
        self, fields: Sequence[int], node: int, alone: Floats, dispersion: float, plan: SurveyPlan
    ) -> PartnerReport:
        losses = (np.reshape(fields, (-1, self._columns)) / (_STEPS - 1)) ** 2
        kept = np.ones(len(alone)) - losses
        others = [other for other in range(self._nodes) if other != node]
        noise: Floats = variance_of(0.75 * alone, dispersion) * len(others) / plan.samples(2)
        variance = noise if self._columns == len(alone) else noise + np.square(_SELECTIVITY * alone)
        return PartnerReport(dict(zip(others, kept, strict=True)), noise, variance)
