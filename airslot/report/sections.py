"""Which figures and tables a report has, and their captions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from airslot.display.text import counted
from airslot.report import means, occupancy, over_time, rates, tables, timing, trial
from airslot.report.cells import cells_of
from airslot.report.series import Series


class Plate(NamedTuple):
    """A figure in its place on the page."""

    name: str  # of its files
    figure: Figure
    caption: str
    heading: str = ""  # in a comparison, the series that it shows


@dataclass
class Section:
    title: str
    plates: list[Plate] = field(default_factory=list)
    table: tables.Table | None = None
    text: str = ""
    unfolded: bool = False  # otherwise a comparison opens only its first plate


class _Subject(NamedTuple):
    """A series, for the figures that show only one."""

    series: Series
    number: int | None  # None if it is the only one

    def plate(self, name: str, figure: Figure, caption: str, all_runs: bool = False) -> Plate:
        series, runs = self.series, len(self.series.counted)
        if runs > 1 and all_runs:
            caption += f" Over all {runs} runs."
        elif runs > 1:
            caption += f" This is the median run of {runs}, with seed {series.typical.entry.seed}."
        if self.number is None:
            return Plate(name, figure, caption)
        return Plate(f"{name}-{self.number}", figure, caption, series.label)


def sections_of(everything: Sequence[Series]) -> list[Section]:
    if not (played := [series for series in everything if series.counted]):
        return []
    makers = _regret, _throughput, _occupancy, _rates, _means, _timing
    return [*_trials(played), *(section for make in makers if (section := make(played)))]


def _trials(played: Sequence[Series]) -> Iterator[Section]:
    for series, subject in _each(played):
        if played_trial := trial.trial_of(series):
            caption = "Each policy's turn in each block, and its mean with a confidence interval."
            plate = subject.plate("trial", trial.trial_figure(played_trial), caption)
            yield Section("The policies of the trial", [plate], trial.trial_table(played_trial))


def _regret(played: Sequence[Series]) -> Section | None:
    if not any(series.has_regret for series in played):
        return None
    caption = "The optimum less the mean reward of the channels played, summed over slots."
    plate = Plate("regret", over_time.regret_figure(played), caption + _bands(played))
    return Section("Regret over time", [plate], tables.regret_table(played))


def _throughput(played: Sequence[Series]) -> Section:
    caption = "The measured reward of all nodes together, averaged over each step."
    plate = Plate("throughput", over_time.throughput_figure(played), caption + _bands(played))
    return Section("Throughput over time", [plate])


def _occupancy(played: Sequence[Series]) -> Section:
    section = Section("Who was where", unfolded=True)
    for series, subject in _each(played):
        caption = (
            "Each channel has a lane for each node, in the order of the legend. "
            "A pale stretch means that the node was there for part of the time."
            if occupancy.has_lanes(series)
            else "Above, how many nodes each channel carried. Below, the channel of each node."
        )
        figure = occupancy.occupancy_figure(series)
        section.plates.append(subject.plate("channels", figure, caption))
    return section


def _rates(played: Sequence[Series]) -> Section:
    caption = "Each node's measured rate over the whole run, and how evenly the rates fall."
    if any(len(series.counted) > 1 for series in played):
        caption += " Means over runs, with whiskers from the 10th to the 90th percentile."
    plate = Plate("rates", rates.rates_figure(played), caption)
    return Section("Rates and fairness by node", [plate])


def _means(played: Sequence[Series]) -> Section:
    known = any(series.has_regret for series in played)
    section = Section("Learned against true means" if known else "Learned means")
    for series, subject in _each(played):
        network = series.settings.network
        cells = cells_of(series.history, series.model, network.channels, network.max_sharing)
        if not len(cells.slots):
            section.text += (
                f"{series.label}: no node kept the same company for the whole of a dwell. "
            )
            continue
        caption = "A node's average reward on one channel with one number of sharers"
        if cells.true is None:
            figure = means.learned_figure(cells, network.nodes, network.channels)
            caption += ". Cells left white were not played."
        else:
            figure = means.means_figure(cells, cells.true, series.summary.estimated)
            errors = np.abs(cells.learned - cells.true)
            caption += (
                f" is one point. Over {counted(len(errors), 'point')} the median error is "
                f"{np.median(errors):.4f}, and the largest {errors.max():.4f}."
            )
        section.plates.append(subject.plate("means", figure, caption))
    return section


def _timing(played: Sequence[Series]) -> Section:
    section = Section("Missed slots and clocks", text="No slot was missed.")
    for series, subject in _each(played):
        if series.missed_by_reason:
            section.text, section.table = "", tables.missed_table(played)
            caption = "Missed slots by node and reason, and when they were missed."
            figure = timing.missed_figure(series)
            section.plates.append(subject.plate("missed", figure, caption, all_runs=True))
        if any(clocks := timing.clocks_of(series)):
            caption = (
                "How far each host's clock was from the beacon's, which the node corrects for. "
                "Half the round trip bounds the error of one such reading."
            )
            figure = timing.clock_figure(series, clocks)
            section.plates.append(subject.plate("clocks", figure, caption))
    return section


def _each(played: Sequence[Series]) -> list[tuple[Series, _Subject]]:
    several = len(played) > 1
    return [(s, _Subject(s, n if several else None)) for n, s in enumerate(played, start=1)]


def _bands(played: Sequence[Series]) -> str:
    if all(len(series.counted) == 1 for series in played):
        return " Above are the phases, with brief ones widened to show."
    return (
        " Lines are means over runs, and bands reach from the 10th to the 90th percentile."
        " Above are the phases of the median run, with brief ones widened to show."
    )
