"""Plays a survey, on a schedule that all nodes can compute."""

import math

import numpy as np

from node.policies.negotiate.measurement.survey import Survey, SurveyPlan
from node.policies.negotiate.station import EXPLORE, Station
from node.policy import Dwell, Phase


def surveyed_sharers(station: Station) -> int:
    """The largest group. One sharer too many is measured as well, since that may be the signal."""
    return min(station.max_sharing + 1, station.nodes)


def usual_sharers(station: Station) -> int:
    """The most that a channel has when the nodes spread evenly."""
    return math.ceil(station.nodes / station.channels)


def run_survey(station: Station, plan: SurveyPlan) -> Phase[Survey]:
    channels = station.channels
    sums = np.zeros((4, max(plan.passes), surveyed_sharers(station), channels))
    with_partner = np.zeros((station.nodes, 2, channels))
    for pass_ in range(max(plan.passes)):
        sizes = [size for size, passes in enumerate(plan.passes, 1) if pass_ < passes]
        sweeps = [sweep for size in sizes for sweep in _sweeps(station, size, pass_)]
        dwells = [
            Dwell((first + step) % channels if group else None, plan.visit_slots, EXPLORE)
            for first, group in sweeps
            for step in range(channels)
        ]
        results = yield from station.play(dwells)
        measured = np.array([(r.measured, r.total, r.squares, r.zeros) for r in results]).T
        for index, (first, group) in enumerate(sweeps):
            by_channel = np.roll(measured[:, index * channels :][:, :channels], first, axis=1)
            if group:
                sums[:, pass_, len(group) - 1] += by_channel
            if len(group) == 2:
                with_partner[sum(group) - station.id] += by_channel[:2]
    slots, totals, squares, zeros = sums
    return Survey(plan, station.max_sharing, slots, totals, squares, zeros, with_partner)


def survey_slots(station: Station, plan: SurveyPlan) -> int:
    sweeps = (passes * len(_sweeps(station, size, 0)) for size, passes in enumerate(plan.passes, 1))
    return sum(sweeps) * station.channels * plan.visit_slots


def _sweeps(station: Station, size: int, pass_: int) -> list[tuple[int, list[int]]]:
    """Groups sweep the channels side by side. Gives the node's first channel and group in each.

    It takes several sweeps if one cannot put everybody in a full group. No group means silence.
    """
    nodes, order = station.nodes, _round_robin(station.nodes, pass_)
    at_once = min(nodes // size, station.channels) * size
    sweeps = []
    for shift in range(0, nodes, at_once):
        line = order[shift:] + order[:shift]
        first = line.index(station.id) // size
        sweeps.append((first, line[first * size :][:size] if first < station.channels else []))
    return sweeps


def _round_robin(nodes: int, pass_: int) -> list[int]:
    """An order whose neighbouring pairs are one round of a tournament."""
    circle = nodes - 1 + nodes % 2
    pairs = [(pass_ + side * gap) % circle for gap in range(1, circle // 2 + 1) for side in (1, -1)]
    return [*pairs, pass_ % circle, circle][:nodes]
