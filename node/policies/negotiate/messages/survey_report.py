"""Follower to leader: its survey in a few dozen bits, enough to assign it a first channel."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from node.policies.negotiate.arrays import Floats
from node.policies.negotiate.link.packing import pack, quantise, rounding_variance, unpack
from node.policies.negotiate.measurement.rewards import variance_of
from node.policies.negotiate.measurement.schedule import surveyed_sharers, usual_sharers
from node.policies.negotiate.measurement.survey import Survey, SurveyPlan
from node.policies.negotiate.messages.partner_report import PartnerReport, PartnerReportFormat
from node.policies.negotiate.station import Station

_STEPS = 13
_DISPERSIONS = (0.002, 0.015, 0.05, 0.065, 0.085, 0.15, 0.35, 1.0)
_MISFITS = (0.04, 0.25)  # how far a mean may be from what its ratio gives


@dataclass(frozen=True)
class SurveyReport:
    means: Floats  # by [sharers - 1][channel]
    variances: Floats  # of those estimates
    dispersion: float
    partners_differ: bool
    partners: PartnerReport | None

    @property
    def overloads(self) -> bool:
        """Whether the largest group of sharers earned nothing."""
        return not self.means[-1].any()

    def is_disturbed_by(self, partner: int) -> bool:
        assert self.partners
        alone, error = self.means[0], np.sqrt(self.partners.noise.sum())
        return bool(alone @ (1 - self.partners.kept[partner]) > 3.5 * error + 0.05 * alone.sum())


class SurveyReportFormat:
    """The usual numbers of sharers get a mean a channel. Each larger number gets one ratio."""

    def __init__(
        self, station: Station, plan: SurveyPlan, partners: PartnerReportFormat | None
    ) -> None:
        self._plan = plan
        self._partners = partners
        self._usual = usual_sharers(station)
        self._means = self._usual * station.channels
        self._numbers = self._means + surveyed_sharers(station) - self._usual
        header = [len(_DISPERSIONS), len(_MISFITS), 2]
        self.sizes = [*header, *[_STEPS] * self._numbers, *(partners.sizes if partners else [])]

    def pack(self, survey: Survey, node: int) -> int:
        usual, rare = np.split(survey.means.copy(), [self._usual])
        ratios = np.minimum(rare.sum(axis=1) / max(float(usual[-1].sum()), 1e-9), 1)
        if survey.overloads:
            rare[-1] = ratios[-1] = 0
        noise = np.sqrt(variance_of(survey.means, survey.dispersion) / survey.counts)
        misfits = np.abs(rare - np.outer(ratios, usual[-1])) - 3 * noise[self._usual :]
        fields = [
            _rounded_up(survey.dispersion, _DISPERSIONS),
            _rounded_up(misfits.max(initial=0), _MISFITS),
            survey.partners_differ,
            # Only a true 0 is sent as 0, which tells the leader that nothing can be heard there.
            *(max(quantise(x, _STEPS), int(x > 0)) for x in (*usual.ravel(), *ratios)),
            *(self._partners.to_fields(survey, node) if self._partners else []),
        ]
        return pack(fields, self.sizes)

    def unpack(self, payload: int, node: int) -> SurveyReport:
        noisiness, misfit, partners_differ, *fields = unpack(payload, self.sizes)
        dispersion, rounding = _DISPERSIONS[noisiness], rounding_variance(_STEPS)
        numbers = np.array(fields[: self._numbers]) / (_STEPS - 1)
        usual, ratios = numbers[: self._means].reshape(self._usual, -1), numbers[self._means :]
        # A few rewards that were all alike say little, so the mean is drawn towards a half.
        samples = np.array([[self._plan.samples(n + 1)] for n in range(self._usual)])
        smoothed = (usual * samples + 1) / (samples + 2)
        variances = rounding + dispersion * smoothed * (1 - smoothed) / samples
        ratio_variance = rounding * usual[-1] ** 2 + _MISFITS[misfit] ** 2
        partners = None
        if self._partners:
            losses = fields[self._numbers :]
            partners = self._partners.from_fields(losses, node, usual[0], dispersion, self._plan)
        return SurveyReport(
            means=np.vstack([usual, np.outer(ratios, usual[-1])]),
            variances=np.vstack([variances, np.outer(ratios**2, variances[-1]) + ratio_variance]),
            dispersion=dispersion,
            partners_differ=bool(partners_differ),
            partners=partners,
        )


def _rounded_up(value: float, scale: tuple[float, ...]) -> int:
    """The index of the first step of the scale that is at least the value, or of its last."""
    return min(bisect_left(scale, value), len(scale) - 1)
