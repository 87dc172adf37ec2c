"""Regret and throughput over time, with bands across runs and a strip of phases for each series."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from airslot.report import style
from airslot.report.series import Series
from airslot.report.shares import time_shares
from airslot.scoring.curves import Digest, Floats, marks_for
from airslot.scoring.history import History, Slots

BAND_PERCENTILES = (10, 90)
_STRIP_IN = 0.11
_STRIP_BINS = 300
_BRIEF = 0.1  # the most of a strip that a phase may be widened to
_OPTIMUM: style.Look = {"color": style.GUIDE_COLOUR, "linewidth": 0.8, "linestyle": (0, (8, 2))}


def regret_figure(everything: Sequence[Series]) -> Figure:
    figure, panels, legend = _frame(everything)
    for index, series in enumerate(everything):
        if series.has_regret:
            marks = min(series.digests, key=lambda digest: digest.marks[-1]).marks
            curves = _sampled(series.digests, "regret", marks)
            for panel in panels:
                draw_band(panel, marks, curves, index)
    what = "Estimated" if any(series.summary.estimated for series in everything) else "Cumulative"
    for panel, log in zip(panels, (False, True), strict=True):
        regret_axis(panel, log, f"{what} regret")
    style.add_legend(figure, legend)
    return figure


def throughput_figure(everything: Sequence[Series]) -> Figure:
    figure, panels, legend = _frame(everything)
    stride = 3 if len(everything) == 1 else 8  # longer steps keep several lines apart
    for index, series in enumerate(everything):
        for panel, log in zip(panels, (False, True), strict=True):
            edges = marks_for(series.slots, log=log, stride=stride)
            draw_band(panel, edges, _rates(series.digests, "reward", edges), index, steps=True)
            if series.has_regret:
                best = _rates(series.digests, "optimum", edges).mean(axis=0)
                panel.plot(edges, best, drawstyle="steps-post", zorder=1.5, **_OPTIMUM)
    top = 1.08 * max(panel.dataLim.y1 for panel in panels) or 1.0
    for panel in panels:
        panel.set_ylim(0, top)
        panel.set_ylabel("Throughput (reward/slot)")
    if any(series.has_regret for series in everything):
        what = "estimated optimum" if any(s.summary.estimated for s in everything) else "optimum"
        legend.append((Line2D([], [], **_OPTIMUM), what))
    style.add_legend(figure, legend)
    return figure


def draw_band(axes: Axes, marks: Slots, curves: Floats, index: int, *, steps: bool = False) -> None:
    """One curve a run, as their mean, in a band that holds most of them."""
    drawstyle = "steps-post" if steps else "default"
    axes.plot(marks, curves.mean(axis=0), drawstyle=drawstyle, **style.line_style(index))
    if len(curves) > 1:
        low, high = np.percentile(curves, BAND_PERCENTILES, axis=0)
        look: style.Look = {"color": style.colour(index), "alpha": 0.18, "linewidth": 0}
        axes.fill_between(marks, low, high, step="post" if steps else None, **look)


def regret_axis(axes: Axes, log: bool, title: str) -> None:
    """Call it once the curves are drawn."""
    lowest, highest = axes.dataLim.intervaly
    if log := log and highest > 0:
        first_slot = axes.get_xlim()[0]
        shown = np.concatenate([line.get_xydata() for line in axes.lines])
        shown = shown[(shown[:, 0] >= first_slot) & (shown[:, 1] > 0), 1]
        bottom = max(shown.min(initial=highest), highest * 1e-8)
        axes.set_ylim(10 ** np.floor(np.log10(bottom) - 0.01), highest * 2)
        axes.set_yscale("log")
    else:
        top = highest * 1.05 if highest > 0 else 1
        axes.set_ylim(min(0, lowest) - 0.025 * top, top)  # a line at zero stays clear of the axis
    style.number_axis(axes.yaxis, log=log)
    axes.set_ylabel(f"{title} (reward)")


def _sampled(
    digests: Sequence[Digest], curve: Literal["reward", "regret", "optimum"], marks: Slots
) -> Floats:
    return np.array([np.interp(marks, each.marks, getattr(each, curve)) for each in digests])


def _rates(digests: Sequence[Digest], curve: Literal["reward", "optimum"], edges: Slots) -> Floats:
    """The last is repeated, to close the last step."""
    rates = np.diff(_sampled(digests, curve, edges)) / np.diff(edges)
    return np.append(rates, rates[:, -1:], axis=1)


def _frame(everything: Sequence[Series]) -> tuple[Figure, list[Axes], list[tuple[Artist, str]]]:
    """A panel with linear time and one with logarithmic time, each under its strips of phases."""
    strips_in, slots = _STRIP_IN * len(everything), max(series.slots for series in everything)
    figure = style.new_figure(2.55 + strips_in)
    strips, panels = figure.subplots(2, 2, height_ratios=[strips_in, 2.1])
    colours = _phase_colours(everything, slots)
    lengths_ms = {series.slot_ms for series in everything}
    slot_ms = lengths_ms.pop() if len(lengths_ms) == 1 else None
    for strip, panel, log in zip(strips, panels, (False, True), strict=True):
        style.time_axis(panel, slots, log=log, slot_ms=slot_ms)
        panel.grid()
        _draw_strips(strip, everything, colours, style.time_edges(slots, log, _STRIP_BINS))
    legend: list[tuple[Artist, str]] = [
        (Line2D([], [], **style.line_style(index)), series.label)
        for index, series in enumerate(everything)
    ]
    phases = [(Patch(color=colour), name) for name, colour in colours.items()]
    if any(name not in colours for series in everything for name in series.history.phases):
        phases.append((Patch(color=style.OTHER_COLOUR), "other phases"))
    style.add_legend(figure, phases, above=True)
    return figure, list(panels), legend


def _draw_strips(
    axes: Axes, everything: Sequence[Series], colours: dict[str, str], edges: Floats
) -> None:
    rows = []
    for index, series in enumerate(everything):
        history = series.history
        # Phases without a colour are one class, so that thousands of them cost no more.
        known = {name: number for number, name in enumerate(colours)}
        classes = np.array([known.get(name, len(known)) for name in history.phases])
        shares = _phase_shares(history, classes, len(known) + 1, edges)
        shares[(shares > 0).mean(axis=1) < _BRIEF] *= 1e12  # or they would win no bin at all
        pixels = to_rgba_array([*colours.values(), style.OTHER_COLOUR])[shares.argmax(axis=0)]
        pixels[edges[:-1] >= history.slots] = 1
        rows += [pixels] * 5 + [np.ones_like(pixels)]  # and a gap, so its middle is at 5/12
        if len(everything) > 1:
            key = axes.plot([-0.1, -0.02], [index + 5 / 12] * 2, **style.line_style(index))[0]
            key.set(clip_on=False, in_layout=False)
    style.fill_with(axes, np.array(rows))
    axes.set(xlim=(0, 1), ylim=(len(everything), 0), xticks=[], yticks=[], frame_on=False)
    if len(everything) == 1:
        axes.text(-0.015, 5 / 12, "Phase", ha="right", va="center", size=7, in_layout=False)


def _phase_shares(history: History, classes: Slots, count: int, edges: Floats) -> Floats:
    by_node = (time_shares(spans, classes[spans["phase"]], count, edges) for spans in history.spans)
    return sum(by_node, np.zeros(()))


def _phase_colours(everything: Sequence[Series], slots: int) -> dict[str, str]:
    """For the phases that take the most room on either axis, in the order they first came."""
    room = Counter[str]()
    for series in everything:
        history = series.history
        for spans in history.spans:
            on_log_axis = np.log1p(spans["slots"] / (spans["start"] + 1)) / np.log1p(slots)
            widths = np.bincount(spans["phase"], on_log_axis + spans["slots"] / slots)
            room.update(dict(zip(history.phases, widths / len(history.spans), strict=False)))
    largest = dict(room.most_common(len(style.PHASE_COLOURS)))
    return dict(zip([name for name in room if name in largest], style.PHASE_COLOURS, strict=False))
