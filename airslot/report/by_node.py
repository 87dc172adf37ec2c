"""Rates and fairness by node, and the means that nodes learned."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from airslot.report import style
from airslot.report.details import Cells
from airslot.report.over_time import BAND_PERCENTILES
from airslot.report.series import Series
from airslot.scoring.curves import Floats
from airslot.scoring.optimum import optimum_of
from airslot.scoring.summary import jain_index

_MOST_BARS = 72
_MOST_VECTOR_POINTS = 600
_LEVELS_SHOWN = 4
_MOST_WRITTEN_CELLS = 12  # a side


def rates_figure(everything: Sequence[Series]) -> Figure:
    figure = style.new_figure(2.3)
    rates, fairness = figure.subplots(1, 2, width_ratios=[4.5, 1])
    nodes = max(series.settings.network.nodes for series in everything)
    width, bars = 0.8 / len(everything), nodes * len(everything) <= _MOST_BARS
    legend: list[tuple[Artist, str]] = []
    optima = [_optimal_rates(series) for series in everything]
    for index, (series, best) in enumerate(zip(everything, optima, strict=True)):
        by_run = np.array([digest.rates for digest in series.digests])
        places = np.arange(by_run.shape[1]) - 0.4 + width * (index + 0.5)
        look: style.Look = {
            "color": style.colour(index),
            "marker": style.MARKERS[index % 8],
            "linestyle": "",
        }
        middle = by_run.mean(axis=0)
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
        legend.append((Line2D([], [], color="black", linewidth=1.1), "in an optimal assignment"))
    rates.set(xlabel="Node", ylabel="Rate (reward/slot)", xlim=(-0.7, nodes - 0.3), ylim=(0, None))
    style.index_axis(rates.xaxis, nodes)
    fairness.set(xlabel="Policy", ylabel="Jain's fairness index (0 to 1)", xticks=[])
    fairness.set(xlim=(-0.7, len(everything) - 0.3), ylim=(0, 1.03))
    for panel in (rates, fairness):
        panel.grid(axis="y")
    style.add_legend(figure, legend)
    return figure


def means_figure(cells: Cells, true: Floats, estimated: bool) -> Figure:
    figure = style.new_figure(2.7)
    against, errors = figure.subplots(1, 2, width_ratios=[1, 1.5])
    many = len(true) > _MOST_VECTOR_POINTS
    truth = "surveyed" if estimated else "true"
    level = np.minimum(cells.sharers, _LEVELS_SHOWN)
    legend: list[tuple[Artist, str]] = []
    for sharers in np.unique(level).tolist():
        look: style.Look = {
            "color": style.colour(sharers - 1),
            "marker": style.MARKERS[sharers - 1],
        }
        look |= {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 0.7}
        dots = {"markersize": 2, "alpha": 0.5, "rasterized": True} if many else {"markersize": 4}
        at = level == sharers
        against.plot(true[at], cells.learned[at], **look | dots)
        errors.plot(cells.slots[at], (cells.learned - true)[at], **look | dots)
        more = " or more" * (sharers == _LEVELS_SHOWN < cells.sharers.max())
        name = "alone" if sharers == 1 else f"{sharers}{more} on the channel"
        legend.append((Line2D([], [], markersize=4, **look), name))
    guide: style.Look = {"color": style.GUIDE_COLOUR, "linewidth": 0.6, "zorder": 1}
    top = max(1.0, true.max(), cells.learned.max())
    legend.append((against.plot([0, top], [0, top], **guide)[0], f"learned = {truth}"))
    errors.axhline(0, **guide)
    against.set(xlim=(0, top), ylim=(0, top), ylabel="Learned mean (reward/slot)")
    against.set_xlabel(f"{truth.capitalize()} mean (reward/slot)")
    reach = 1.15 * max(float(np.abs(cells.learned - true).max()), 1e-3)
    decades = np.log10([cells.slots.min(), cells.slots.max()])
    limits = (
        10 ** np.floor(max(0, min(decades[0], decades[1] - 1))) / 1.5,
        10 ** np.floor(decades[1] + 1),
    )
    errors.set(xscale="log", xlim=limits, ylim=(-reach, reach))
    errors.set_xlabel("Time in the cell (slots, log scale)")
    errors.set_ylabel(f"Learned \N{MINUS SIGN} {truth} (reward/slot)")
    style.number_axis(errors.xaxis, log=True)
    against.grid()
    errors.grid()
    style.add_legend(figure, legend)
    return figure


def learned_figure(cells: Cells, nodes: int, channels: int) -> Figure:
    """With no true means to hold them against, the learned ones as maps."""
    levels = np.unique(cells.sharers)[:_LEVELS_SHOWN].tolist()
    figure = style.new_figure(min(4.0, 1.5 + 0.22 * nodes))
    panels = figure.subplots(1, len(levels), sharey=True, squeeze=False)[0]
    for panel, sharers in zip(panels, levels, strict=True):
        at, means = cells.sharers == sharers, np.full((nodes, channels), np.nan)
        means[cells.node[at], cells.channel[at]] = cells.learned[at]
        image = panel.imshow(
            means, "cividis", vmin=0, vmax=1, aspect="auto", interpolation="nearest"
        )
        panel.set_title("Alone" if sharers == 1 else f"{sharers} on the channel")
        panel.set_xlabel("Channel")
        style.index_axis(panel.xaxis, channels, most=24 // len(levels))
        if nodes <= _MOST_WRITTEN_CELLS and channels * len(levels) <= 1.5 * _MOST_WRITTEN_CELLS:
            for node, channel in np.argwhere(np.isfinite(means)):
                mean = means[node, channel]
                ink = "black" if mean > 0.55 else "white"
                panel.text(
                    channel, node, f"{mean:.2f}", ha="center", va="center", size=7, color=ink
                )
    panels[0].set_ylabel("Node")
    style.index_axis(panels[0].yaxis, nodes)
    figure.colorbar(image, ax=panels, label="Learned mean (reward/slot)", pad=0.02)
    return figure


def _whiskers(axes: Axes, places: Floats, by_run: Floats, colour: str) -> None:
    if len(by_run) > 1:
        low, high = np.percentile(by_run, BAND_PERCENTILES, axis=0)
        axes.vlines(places, low, high, colour, linewidth=0.7)


def _optimal_rates(series: Series) -> list[float] | None:
    """Only where one optimum holds for the whole of every run."""
    if series.model is None or len({result.optimal_rate for result in series.results}) > 1:
        return None
    regime, next_change = series.model.regime_at(0)
    if next_change < series.history.slots:
        return None
    return regime.rates(optimum_of(regime).channels)
