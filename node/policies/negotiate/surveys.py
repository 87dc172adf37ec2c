"""The survey that opens a meeting: what a node measures and reports, and how the chair reads it.

In a *tour*, all nodes visit every channel in step. There is a plan for each kind of meeting.
"""

from itertools import combinations
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from node.policies.negotiate import coding
from node.policies.negotiate.coding import Fields
from node.policies.negotiate.rates import UNREPORTED, Flags, Floats, Profiles, RateModel
from node.policies.negotiate.rewards import Sample
from node.policies.negotiate.station import Station, survey_channels
from node.policy import Phase

_DISPERSIONS = tuple(2.2**-i for i in range(6))  # as a report can give them
_LEAST_LEVELS, _ROOM_LEVELS = 20, 32  # of a reported mean
_MOST_MEANS = 15  # in a report of several tours


class SurveyReport(NamedTuple):
    home: int
    dispersion: float
    means: list[float]  # by step of the survey


Reports = dict[int, SurveyReport]  # by node, the chair first


class SurveyPlan:
    """A survey's `tours`, as the slots of each visit, and its report, with `levels` for a mean."""

    varies_partners = False
    _home_visits = 1  # how many visits' worth of rewards the reported mean at home rests on

    def __init__(
        self, station: Station, tours: list[int], reported_tours: int, levels: int, last: bool
    ) -> None:
        """Unless it is the `last` attempt, a node that finds a channel dead does not report."""
        self._station, self._node, self._learner = station, station.node, station.learner
        self.tours, self._reported_tours = tours, reported_tours
        self._levels, self._last, channels = levels, last, station.node.channels
        self.sizes = channels, len(_DISPERSIONS), *[levels] * (reported_tours * channels)

    def measure(self) -> Phase[Fields | None]:
        """Returns the fields of the node's report, unless that would mislead the chair."""
        learner, channels = self._learner, self._node.channels
        visits = yield from self._station.survey(self.tours)
        if any(result.measured <= result.missed for _, result in visits):
            return None
        samples = [(c, Sample(each.measured, each.total, each.zeros)) for c, each in visits]
        first_tour = dict(samples[:channels])
        learner.take_survey([first_tour[channel] for channel in range(channels)])
        if len(self.tours) > self._reported_tours and self._partners_matter(samples):
            return None
        means = [s.clear_mean(learner.dispersion) or learner.dead.get(c, 0) for c, s in samples]
        if not (all(means) or self._last):  # a channel that has never worked may be in an outage
            return None
        at_home = list(first_tour).index(learner.home)
        means[at_home] = self._home_mean(first_tour[learner.home].slots, means[at_home])
        dispersion = min(_DISPERSIONS, key=lambda each: abs(log(each / learner.dispersion)))
        fields = [min(int(mean * n), n - 1) for mean, n in zip(means, self.sizes[2:], strict=False)]
        return [learner.home, _DISPERSIONS.index(dispersion), *fields]

    def read(self, fields: Fields) -> SurveyReport:
        means = [(field + 0.5) / self._levels for field in fields[2:]]
        return SurveyReport(fields[0], _DISPERSIONS[fields[1]], means)

    def add_to(self, model: RateModel, reports: Reports, noise: Floats) -> None:
        """Teach the chair's model. `noise` is the variance of one reward, by [member][step]."""
        steps = survey_channels(self._node.nodes, self._node.channels, self._reported_tours)
        profiles, homes = np.array(steps)[:, list(reports)], [r.home for r in reports.values()]
        at_home = np.equal(profiles, homes).argmax(axis=0)[:, None] == np.arange(len(steps))
        visits = np.where(at_home, self._home_visits, 1)
        variances = noise / self.tours[0] / visits + self._levels**-2 / 12
        means = np.array([report.means for report in reports.values()])
        self._add_visits(model, profiles, means, variances, at_home)

    def _add_visits(
        self, model: RateModel, profiles: Profiles, means: Floats, variances: Floats, at_home: Flags
    ) -> None:
        for profile, values, variance in zip(profiles.tolist(), means.T, variances.T, strict=True):
            model.add(profile, None, values, variance)

    def _home_mean(self, slots: float, mean: float) -> float:
        """What to report of its home, where a visit of so many slots had this mean."""
        return mean

    def _partners_matter(self, samples: list[tuple[int, Sample]]) -> bool:
        """Whether two visits to a channel, among as many sharers, earned clearly unlike."""
        steps = survey_channels(self._node.nodes, self._node.channels, len(self.tours))
        visits = [(c, step.count(c), s.mean) for step, (c, s) in zip(steps, samples, strict=True)]
        margin = 0.12 + sqrt(self._learner.dispersion / self.tours[-1])
        return any(a[:2] == b[:2] and abs(a[2] - b[2]) > margin for a, b in combinations(visits, 2))


class CalledSurvey(SurveyPlan):
    """After a call. The caller waited for calm, so a node reports what it has earned at home."""

    _home_visits = 8

    def __init__(self, station: Station, pulse_slots: int) -> None:
        channels, levels = station.node.channels, _LEAST_LEVELS
        head = channels * len(_DISPERSIONS)
        choices = coding.WORDS ** len(coding.word_sizes(head * levels**channels))
        while head * (levels + 1) ** channels <= choices:  # they cost no further word
            levels += 1
        super().__init__(station, [min(8 * pulse_slots * (pulse_slots + 1), 192)], 1, levels, True)

    def _home_mean(self, slots: float, mean: float) -> float:
        return self._learner.clear_rate

    def _add_visits(
        self, model: RateModel, profiles: Profiles, means: Floats, variances: Floats, at_home: Flags
    ) -> None:
        homes = profiles.T[at_home]
        model.add(homes.tolist(), None, means[at_home], variances[at_home])
        # A channel that has gone dead is in a passing outage only if a node still lives on it.
        dead = np.setdiff1d(list(self._learner.dead), homes[means[at_home] > 0.1])
        means = np.where(np.isin(profiles.T, dead), 0, means)
        variances = np.where(at_home, UNREPORTED, variances)
        super()._add_visits(model, profiles, means, variances, at_home)


class BriefSurvey(SurveyPlan):
    """At an assembly. One tour is reported, and a second, short one shows if partners matter."""

    _home_visits = 2

    def __init__(self, station: Station, last: bool) -> None:
        nodes, channels = station.node.nodes, station.node.channels
        sharers = nodes // channels  # shared rates lie closer together
        tours = [24 * sharers] + [8] * (nodes > channels and 2 * channels <= _MOST_MEANS)
        super().__init__(station, tours, 1, _ROOM_LEVELS * sharers, last)

    def _home_mean(self, slots: float, mean: float) -> float:
        return self._learner.pooled_rate(slots, mean)


class ThoroughSurvey(SurveyPlan):
    """At an assembly after a brief one failed. It tries each node with several partners."""

    varies_partners = True

    def __init__(self, station: Station, last: bool) -> None:
        tours = max(_MOST_MEANS // station.node.channels, 1)
        super().__init__(station, [16] * tours, tours, _ROOM_LEVELS, last)
