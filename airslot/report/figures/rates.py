"""Rates and fairness by node."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from airslot.report.figures import style
from airslot.report.series import Series
from airslot.scoring.curves import BAND_PERCENTILES
from airslot.scoring.optimum import optimum_of
from airslot.scoring.summary import jain_index
from channel_emulator.regime import Floats

_MOST_BARS = 72


def rates_figure(all_series: Sequence[Series]) -> Figure:
    figure = style.new_figure(2.3)
    rates, fairness = figure.subplots(1, 2, width_ratios=[3.5 if style.is_narrow() else 4.5, 1])
    nodes = max(series.settings.network.nodes for series in all_series)
    width, bars = 0.8 / len(all_series), nodes * len(all_series) <= _MOST_BARS
    legend: style.Legend = []
    optima = [_optimal_rates(series) for series in all_series]
    for index, (series, best) in enumerate(zip(all_series, optima, strict=True)):
        by_run = np.array([[node.rate or 0.0 for node in run.nodes] for run in series.results])
        places = np.arange(by_run.shape[1]) - 0.4 + width * (index + 0.5)
        look, middle = style.dot_style(index), by_run.mean(axis=0)
        if bars:
            rates.bar(places, middle, width * 0.9, color=style.colour(index), alpha=0.75)
            legend.append((Patch(color=style.colour(index), alpha=0.75), series.label))
        else:
            legend.append((rates.plot(places, middle, markersize=2.4, **look)[0], series.label))
        _whiskers(rates, places, by_run, "#222222" if bars else style.colour(index))
        indices = np.array([[result.fairness or 0.0] for result in series.results])
        fairness.plot(index, indices.mean(), markersize=4.5, clip_on=False, **look)
        _whiskers(fairness, np.array([index]), indices, style.colour(index))
        if best is not None:
            rates.hlines(best, places - width / 2, places + width / 2, "black", linewidth=1.1)
            fairness.hlines(jain_index(best) or 0, index - 0.4, index + 0.4, "black", linewidth=1.1)
    if any(best is not None for best in optima):
        legend.append(({"color": "black", "linewidth": 1.1}, "in an optimal assignment"))
    rates.set(xlabel="Node", ylabel="Rate (reward/slot)", xlim=(-0.7, nodes - 0.3), ylim=(0, None))
    style.index_axis(rates.xaxis, nodes, most=8 if style.is_narrow() else 16)
    fairness.set(xlabel="Policy", ylabel="Jain's fairness index (0 to 1)", xticks=[])
    fairness.set(xlim=(-0.7, len(all_series) - 0.3), ylim=(0, 1.03))
    for panel in (rates, fairness):
        panel.grid(axis="y")
    style.add_legend(figure, legend)
    return figure


def _whiskers(axes: Axes, places: Floats, by_run: Floats, colour: str) -> None:
    if len(by_run) > 1:
        low, high = np.percentile(by_run, BAND_PERCENTILES, axis=0)
        axes.vlines(places, low, high, colour, linewidth=0.7)


def _optimal_rates(series: Series) -> list[float] | None:
    """Each node's rate in the optimum, if one optimum holds throughout every run."""
    if series.model is None or len({result.optimal_rate for result in series.results}) > 1:
        return None
    regime, next_change = series.model.regime_at(0)
    if next_change < series.slots or any(run.recoveries for run in series.results):
        return None
    present = [node.present_slots > 0 for node in series.results[0].nodes]
    silence = series.settings.network.optimum_may_silence
    return regime.rates(optimum_of(regime, present, silence=silence).channels)
