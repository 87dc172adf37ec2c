"""Which figures and tables a report has, and their captions."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from airslot.display import breakdown
from airslot.display.field import trial_table
from airslot.display.text import TextTable, counted
from airslot.report import tables
from airslot.report.channel_use import has_lanes
from airslot.report.figures import (
    channels,
    groups,
    means,
    over_time,
    rates,
    timing,
    trial,
    twin,
    values,
)
from airslot.report.layout import PageFigure, Section, in_file_name
from airslot.report.series import Series
from airslot.scoring.drift import FALSE_ALARM, TOLERANCE


class _Captioner(NamedTuple):
    """Names and captions the figures and tables that show only one series."""

    series: Series
    number: int | None  # None if it is the only one

    def captioned(
        self, name: str, figure: Figure, caption: str, all_runs: bool = False
    ) -> PageFigure:
        series, runs = self.series, len(self.series.included)
        if runs > 1 and all_runs:
            caption += f" Over all {runs} runs."
        elif runs > 1:
            seed = series.median_run.entry.seed
            caption += f" This is the median run of {runs}, with seed {seed}."
        if self.number is None:
            return PageFigure(name, figure, caption)
        return PageFigure(f"{name}-{self.number}", figure, caption, series.label)

    def table(self, table: TextTable) -> TextTable:
        prefix = "" if self.number is None else f"{self.series.label}. "
        return table._replace(caption=prefix + table.caption)


def sections_of(all_series: Sequence[Series]) -> list[Section]:
    if not (played := [series for series in all_series if series.included]):
        return []
    makers = _regret, _throughput, _groups, _channels, _rates, _twin, _means, _values, _timing
    return [*_trials(played), *(section for make in makers if (section := make(played)))]


def _trials(played: Sequence[Series]) -> Iterator[Section]:
    for series, own in _each(played):
        if played_trial := trial.trial_of(series):
            caption = "Each policy's turn in each block, and its mean with a confidence interval."
            figure = own.captioned("trial", trial.trial_figure(played_trial), caption)
            yield Section("The policies of the trial", [figure], [trial_table(played_trial)])


def _regret(played: Sequence[Series]) -> Section | None:
    if not any(series.has_regret for series in played):
        return None
    caption = "The optimum less the mean reward of the channels played, summed over slots."
    if not all(series.regret_is_exact for series in played if series.has_regret):
        caption += " Where it is known only within bounds, the line is the upper one."
    table = tables.regret_table(played)
    figure = PageFigure("regret", over_time.regret_figure(played), caption + _bands(played))
    return Section("Regret over time", [figure], [table] if table else [])


def _throughput(played: Sequence[Series]) -> Section:
    caption = "The measured reward of all nodes together, averaged over each step."
    figure = PageFigure("throughput", over_time.throughput_figure(played), caption + _bands(played))
    found = [own.table(breakdown.recovery_table(series.results)) for series, own in _each(played)]
    return Section("Throughput over time", [figure], [table for table in found if table.rows])


def _groups(played: Sequence[Series]) -> Section | None:
    section = Section("By group", unfolded=True)
    for series, own in _each(played):
        if count := len(series.results[0].groups):
            caption = (
                "The measured reward of each group's nodes, in the slots that they were there."
            )
            caption += f" The first {groups.MOST_GROUPS} groups." * (count > groups.MOST_GROUPS)
            figure = groups.groups_figure(series)
            section.figures.append(own.captioned("groups", figure, caption, all_runs=True))
            section.tables += map(own.table, breakdown.group_tables(series.results))
    return section if section.figures else None


def _channels(played: Sequence[Series]) -> Section:
    section = Section("Who was where", unfolded=True)
    for series, own in _each(played):
        caption = (
            "Each channel has a lane for each node, in the order of the legend. "
            "A pale stretch means that the node was there for part of the time."
            if has_lanes(series.settings.network)
            else "Above, how many nodes each channel carried. Below, the channel of each node."
        )
        figure = channels.channels_figure(series)
        section.figures.append(own.captioned("channels", figure, caption))
    return section


def _rates(played: Sequence[Series]) -> Section:
    caption = "Each node's measured rate while present, and how evenly the rates fall."
    if any(len(series.included) > 1 for series in played):
        caption += " Means over runs, with whiskers from the 10th to the 90th percentile."
    figure = PageFigure("rates", rates.rates_figure(played), caption)
    by_node = [own.table(breakdown.node_table(series.results)) for series, own in _each(played)]
    return Section("Rates and fairness by node", [figure], by_node)


def _twin(played: Sequence[Series]) -> Section | None:
    section = Section("The run against the site's twin", unfolded=True)
    caption = (
        "Each link on each channel and on all together, with the sharers that it had. A bar allows "
        f"{TOLERANCE} for the twin's model, and more for the noise of the survey and of this run. "
        f"On a site that has not changed, at most {FALSE_ALARM:.0%} of runs have a point outside."
    )
    for series, own in _each(played):
        if series.detail.drift and len((found := series.detail.drift.comparison()).slots):
            network = series.settings.network
            figure = twin.twin_figure(found, network.nodes, network.channels)
            section.figures.append(own.captioned("twin", figure, caption))
            section.tables.append(own.table(twin.twin_table(found)))
    return section if section.figures else None


def _means(played: Sequence[Series]) -> Section:
    known = any(series.has_regret for series in played)
    section = Section("Measured against true means" if known else "Measured means")
    section.text = "These are averages of the rewards in the record, not a policy's estimates. "
    for series, own in _each(played):
        network, cells = series.settings.network, series.detail.cells.cells()
        if not len(cells.slots):
            section.text += f"{series.label}: no dwell kept one number of sharers throughout. "
            continue
        caption = "A node's average reward on one channel with one number of sharers"
        if cells.true is None:
            figure = means.measured_figure(cells, network.nodes, network.channels)
            caption += ". Cells left white were not played."
        else:
            figure = means.means_figure(cells, cells.true, series.summary.estimated)
            errors = np.abs(cells.measured - cells.true)
            caption += (
                f" is one point. Over {counted(len(errors), 'point')} the median error is "
                f"{np.median(errors):.4f}, and the largest {errors.max():.4f}."
            )
        section.figures.append(own.captioned("means", figure, caption))
    return section


def _values(played: Sequence[Series]) -> Section | None:
    section = Section("Logged values", unfolded=True)
    for series, own in _each(played):
        by_name, count = values.logged_in(series)
        if count > len(by_name):
            section.text = f"Up to {values.MOST_NAMES} names are drawn; the export has them all."
        for number, (name, logged) in enumerate(by_name.items(), start=1):
            caption = f"{name}, averaged over each step of time."
            most = values.MOST_PANELS if logged.entries else values.MOST_NODES
            if len(logged.nodes) > most:
                caption += f" The first {most} of {len(logged.nodes):,} nodes."
            if logged.entries > values.MOST_ENTRIES:
                caption += f" The first {values.MOST_ENTRIES} of {logged.entries:,} entries."
            figure = values.values_figure(series, name, logged)
            section.figures.append(
                own.captioned(f"values-{in_file_name(name, number)}", figure, caption)
            )
    return section if section.figures else None


def _timing(played: Sequence[Series]) -> Section:
    section = Section("Missed slots and clocks", text="No slot was missed.")
    for series, own in _each(played):
        if series.missed_by_reason:
            section.text, section.tables = "", [tables.missed_table(played)]
            caption = "Missed slots by node and reason, and when they were missed."
            figure = timing.missed_figure(series)
            section.figures.append(own.captioned("missed", figure, caption, all_runs=True))
        if any(clocks := timing.clocks_of(series)):
            caption = (
                "How far each host's clock was from the beacon's, which the node corrects for. "
                "Half the round trip bounds the error of one such reading."
            )
            figure = timing.clock_figure(series, clocks)
            section.figures.append(own.captioned("clocks", figure, caption))
    return section


def _each(played: Sequence[Series]) -> list[tuple[Series, _Captioner]]:
    several = len(played) > 1
    return [(s, _Captioner(s, n if several else None)) for n, s in enumerate(played, start=1)]


def _bands(played: Sequence[Series]) -> str:
    if all(len(series.included) == 1 for series in played):
        return " Above are the phases, with brief ones widened to show."
    return (
        " Lines are means over runs, and bands reach from the 10th to the 90th percentile."
        " Above are the phases of the median run, with brief ones widened to show."
    )
