"""A short survey now and then, for changes that nobody feels at home.

A channel that clears while nobody is on it, or a node that leaves a channel it had to itself,
changes no other node's rate.
"""

import math
from collections.abc import Iterator

import numpy as np

from node.policies.negotiate.measurement.rewards import BINARY_DISPERSION, variance_of
from node.policies.negotiate.measurement.schedule import run_survey, survey_slots
from node.policies.negotiate.measurement.survey import Survey, SurveyPlan
from node.policies.negotiate.recovery.paging import Cycle
from node.policies.negotiate.station import FOREVER, AgreementLost, Station
from node.policy import Phase

_ROLL_CALL_EVERY = 2  # scans; the others only visit each channel alone, which costs far less
_BINARY_PASSES = 6
_CHANGE_ERRORS = 4.5


def scan_intervals(cycle_slots: int, longest: int | None, *, after_change: bool) -> Iterator[int]:
    """Channels that have changed once are likely to change again, so they are scanned more."""
    interval, growth = cycle_slots // 2, 1.25 if after_change else 2
    while True:
        yield min(interval, longest or interval)
        interval = min(math.ceil(interval * growth), FOREVER)


class Scanner:
    def __init__(
        self, station: Station, baseline: Survey, tolerance: float, intervals: Iterator[int]
    ) -> None:
        self._station = station
        self._baseline = baseline
        self._tolerance = tolerance
        self._intervals = intervals
        self._scans = 0
        self.due_in_slots = next(intervals)  # of trials and stays, which all members count alike

    def scan(self, cycle: Cycle) -> Phase[None]:
        """Raises `AgreementLost`. A scan that would cover a page is put off to the next cycle."""
        station = self._station
        # An absentee shows best in an overload, or else in a pair.
        sharers = station.max_sharing + 1 if station.nodes > station.max_sharing else 2
        roll_call = (self._scans + 1) % _ROLL_CALL_EVERY == 0
        passes = [_BINARY_PASSES if self._baseline.dispersion >= BINARY_DISPERSION else 1]
        if roll_call:
            passes += [*[0] * (sharers - 2), 1]
        plan = SurveyPlan(passes, self._baseline.plan.visit_slots)
        if station.slot + survey_slots(station, plan) > cycle.page_start(0, early=True):
            self.due_in_slots = cycle.end - station.slot
            return
        self._scans, self.due_in_slots = self._scans + 1, next(self._intervals)
        scan = yield from run_survey(station, plan)
        if self._channel_changed(scan) or (roll_call and self._group_changed(scan, sharers)):
            raise AgreementLost

    def _channel_changed(self, scan: Survey) -> bool:
        baseline = self._baseline
        then, now = baseline.means[0], scan.means[0]
        variances = (variance_of(means, baseline.dispersion) for means in (then, (then + now) / 2))
        error = np.sqrt(np.maximum(*variances) * (1 / baseline.counts[0] + 1 / scan.counts[0]))
        changed = np.abs(now - then) > _CHANGE_ERRORS * error + self._tolerance * then
        # A few all-or-nothing rewards rarely pass that test, but they do tell dead from alive.
        slots = scan.slots[:, 0].sum(axis=0)
        revived = (then == 0) & (slots > 8) & (now > 0.4)
        died = (now == 0) & ((1 - 0.8 * then) ** slots < 1e-5)
        return bool((changed & (slots > 0) | revived | died).any())

    def _group_changed(self, scan: Survey, sharers: int) -> bool:
        """The group is that of the baseline's first pass, so who shares makes no difference."""
        baseline, first = self._baseline, (0, sharers - 1)
        overloaded = baseline.overloads and sharers > baseline.max_sharing
        if overloaded and not baseline.totals[first].any():
            slots = scan.slots[first].sum()
            return bool(slots - scan.zeros[first].sum() > max(slots / 3, 2))
        slots = np.minimum(baseline.slots[first], scan.slots[first])
        then, now = (
            each.totals[first] / np.maximum(each.slots[first], 1) for each in (baseline, scan)
        )
        variance = variance_of(np.full(len(slots), 0.5), baseline.dispersion)
        margin = _CHANGE_ERRORS * math.sqrt(2 * slots @ variance) + self._tolerance * (slots @ then)
        return bool(abs(slots @ (now - then)) > margin)
