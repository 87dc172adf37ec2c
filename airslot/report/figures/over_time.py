"""Regret and throughput over time, with bands across runs and a strip of phases for each series."""

from collections import Counter
from collections.abc import Callable, Sequence
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from airslot.report.channel_use import BINS, ChannelUse, time_edges
from airslot.report.figures import style
from airslot.report.series import Series
from airslot.scoring.curves import BAND_PERCENTILES, Digest, marks_for
from airslot.scoring.regret import Gaps
from channel_emulator.regime import Floats, Integers

_STRIP_IN = 0.11
_FAR_APART = 20
_BRIEF = 0.1  # the most of a strip that a phase may be widened to
_BOUNDS: style.Look = {"facecolor": "none", "hatch": "/////", "linewidth": 0}
_OPTIMUM: style.Look = {"color": style.GUIDE_COLOUR, "linewidth": 0.8, "linestyle": (0, (8, 2))}


def regret_figure(all_series: Sequence[Series]) -> Figure:
    """Against time and against its logarithm, on which regret that grows as log t is straight."""
    ends = [fmean(r.regret_high or 0 for r in s.results) for s in all_series if s.has_regret]
    figure, panels, legend = _frame(all_series, [False, True, *[True] * far_apart(ends)])
    for index, series in enumerate(all_series):
        if series.has_regret:
            marks = min(series.digests, key=lambda digest: digest.marks[-1]).marks
            most = _sampled(series.digests, lambda run: _gaps(run).most, marks)
            least = _sampled(series.digests, lambda run: _gaps(run).least, marks)
            for panel in panels:
                draw_band(panel, marks, most, index)
                if not series.regret_is_exact:
                    bounds = least.mean(axis=0), most.mean(axis=0)
                    panel.fill_between(marks, *bounds, edgecolor=style.colour(index), **_BOUNDS)
    if any(series.has_regret and not series.regret_is_exact for series in all_series):
        legend.append((Patch(edgecolor=style.GUIDE_COLOUR, **_BOUNDS), "bounds of regret"))
    what = "Estimated" if any(series.summary.estimated for series in all_series) else "Cumulative"
    for number, panel in enumerate(panels):
        regret_axis(panel, number == 2, f"{what} regret")
    style.add_legend(figure, legend)
    return figure


def throughput_figure(all_series: Sequence[Series]) -> Figure:
    figure, panels, legend = _frame(all_series, [False, True])
    stride = 3 if len(all_series) == 1 else 8  # longer steps keep several lines apart
    for index, series in enumerate(all_series):
        for panel, log in zip(panels, (False, True), strict=True):
            edges = marks_for(series.slots, log=log, stride=stride)
            rates = _rates(series.digests, lambda run: run.reward, edges)
            draw_band(panel, edges, rates, index, steps=True)
            if series.has_regret:
                best = _rates(series.digests, lambda run: _gaps(run).optimum, edges).mean(axis=0)
                panel.plot(edges, best, drawstyle="steps-post", zorder=1.5, **_OPTIMUM)
    top = 1.08 * max(panel.dataLim.y1 for panel in panels) or 1.0
    for panel in panels:
        panel.set_ylim(0, top)
        panel.set_ylabel("Throughput (reward/slot)")
    if any(series.has_regret for series in all_series):
        what = "estimated optimum" if any(s.summary.estimated for s in all_series) else "optimum"
        legend.append((_OPTIMUM, what))
    style.add_legend(figure, legend)
    return figure


def draw_band(
    axes: Axes, marks: Integers, curves: Floats, index: int, *, steps: bool = False
) -> None:
    """One curve a run, as their mean, in a band that holds most of them."""
    drawstyle = "steps-post" if steps else "default"
    axes.plot(marks, curves.mean(axis=0), drawstyle=drawstyle, **style.line_style(index))
    if len(curves) > 1:
        low, high = np.percentile(curves, BAND_PERCENTILES, axis=0)
        look: style.Look = {"color": style.colour(index), **style.BAND}
        axes.fill_between(marks, low, high, step="post" if steps else None, **look)


def far_apart(regrets: Sequence[float]) -> bool:
    """Whether these regrets are so far apart that a linear axis would flatten some."""
    return max(regrets) > _FAR_APART * min((each for each in regrets if each > 0), default=np.inf)


def regret_axis(axes: Axes, log: bool, title: str) -> None:
    """Scales and labels the axis of regret, once the curves are drawn."""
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


def _gaps(run: Digest) -> Gaps:
    assert run.gaps is not None
    return run.gaps


def _sampled(runs: Sequence[Digest], curve: Callable[[Digest], Floats], marks: Integers) -> Floats:
    return np.array([np.interp(marks, run.marks, curve(run)) for run in runs])


def _rates(runs: Sequence[Digest], curve: Callable[[Digest], Floats], edges: Integers) -> Floats:
    """Each run's rate between the edges. The last is repeated, to close the last step."""
    rates = np.diff(_sampled(runs, curve, edges)) / np.diff(edges)
    return np.append(rates, rates[:, -1:], axis=1)


def _frame(
    all_series: Sequence[Series], logs: Sequence[bool]
) -> tuple[Figure, list[Axes], style.Legend]:
    """Panels with linear or logarithmic time, each under its strips of phases."""
    strips_in, slots = _STRIP_IN * len(all_series), max(series.slots for series in all_series)
    if style.is_narrow():
        figure = style.new_figure((2.05 + strips_in) * len(logs))
        column = figure.subplots(2 * len(logs), height_ratios=[strips_in, 1.55] * len(logs))
        strips, panels = column[::2], column[1::2]
    else:
        figure = style.new_figure(2.55 + strips_in)
        strips, panels = figure.subplots(2, len(logs), height_ratios=[strips_in, 2.1])
    widths = _phase_widths(all_series)
    largest = [name for name, _ in widths.most_common() if name is not None]
    colours = style.phase_colours(
        [n for n in widths if n in largest[: len(style.PHASE_COLOURS)] and n is not None]
    )
    lengths_ms = {series.slot_ms for series in all_series}
    slot_ms = lengths_ms.pop() if len(lengths_ms) == 1 else None
    for strip, panel, log in zip(strips, panels, logs, strict=True):
        style.time_axis(panel, slots, log=log, slot_ms=slot_ms)
        panel.grid()
        _draw_strips(strip, all_series, colours, time_edges(slots, log), log)
    legend: style.Legend = [(style.line_style(at), s.label) for at, s in enumerate(all_series)]
    phases = [(Patch(color=colour), name) for name, colour in colours.items()]
    if len(widths) > len(colours):
        phases.append((Patch(color=style.OTHER_COLOUR), "other phases"))
    if phases:
        style.add_legend(figure, phases, above=True)
    return figure, list(panels), legend


def _draw_strips(
    axes: Axes, all_series: Sequence[Series], colours: dict[str, str], edges: Floats, log: bool
) -> None:
    rows = []
    for index, series in enumerate(all_series):
        pixels = _strip(series.detail.channel_use[log], colours, edges)
        rows += [pixels] * 5 + [np.ones_like(pixels)]  # and a gap, so its middle is at 5/12
        if len(all_series) > 1:
            key = axes.plot([-0.1, -0.02], [index + 5 / 12] * 2, **style.line_style(index))[0]
            key.set(clip_on=False, in_layout=False)
    style.fill_with(axes, np.array(rows))
    axes.set(xlim=(0, 1), ylim=(len(all_series), 0), xticks=[], yticks=[], frame_on=False)
    if len(all_series) == 1:
        axes.text(-0.015, 5 / 12, "Phase", ha="right", va="center", size=7, in_layout=False)


def _strip(use: ChannelUse, colours: dict[str, str], edges: Floats) -> Floats:
    """The colour of each bin. It is white after the end of the run, and while nobody is there."""
    shares, numbers = np.zeros((len(colours) + 1, BINS)), {n: i for i, n in enumerate(colours)}
    for name, by_bin in use.phases.items():
        shares[numbers.get(name, -1) if name is not None else -1] += by_bin
    shares[(shares > 0).mean(axis=1) < _BRIEF] *= 1e12  # or they would win no bin at all
    winners = np.append(np.where(shares.any(axis=0), shares.argmax(axis=0), -1), -1)
    own_bins = np.searchsorted(use.edges, (edges[:-1] + edges[1:]) / 2) - 1
    palette = to_rgba_array([*colours.values(), style.OTHER_COLOUR, "white"])
    return np.asarray(palette[winners[own_bins]])


def _phase_widths(all_series: Sequence[Series]) -> Counter[str | None]:
    """How much of the two time axes each phase takes, in the order they first came."""
    widths = Counter[str | None]()
    for series in all_series:
        nodes = series.settings.network.nodes
        for use in series.detail.channel_use.values():
            widths.update({name: by_bin.sum() / nodes for name, by_bin in use.phases.items()})
    return widths
