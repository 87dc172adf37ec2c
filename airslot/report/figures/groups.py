"""Each group's rate over time, so that what a newcomer costs the others can be seen."""

import numpy as np
from matplotlib.figure import Figure

from airslot.report.figures import style
from airslot.report.series import Series
from airslot.scoring.curves import marks_for

MOST_GROUPS = 14
_MOST_EVENTS = 24
_EVENT: style.Look = style.GUIDE | {"linestyle": (0, (1, 2))}


def groups_figure(series: Series) -> Figure:
    figure, edges = style.new_figure(2.3), marks_for(series.slots, log=False, stride=4)
    axes = figure.subplots()
    legend: style.Legend = []
    for index, group in enumerate(series.results[0].groups[:MOST_GROUPS]):
        earned, present = np.zeros((2, len(edges) - 1))
        for run in series.digests:
            earned += np.diff(np.interp(edges, run.marks, run.group_rewards[index]))
            present += np.diff(np.interp(edges, run.marks, run.group_present[index]))
        rates = earned / np.where(present < 0.5, np.nan, present)
        axes.stairs(rates, edges, baseline=None, linewidth=1.3, **style.line_style(index))
        legend.append((style.line_style(index), f"{group.name}: {group.label}"))
    events = set.intersection(*({each.slot for each in run.recoveries} for run in series.results))
    if 0 < len(events) <= _MOST_EVENTS:
        for slot in events:
            axes.axvline(slot, **_EVENT)
        legend.append((_EVENT, "change, arrival or departure"))
    top = 1.08 * max(axes.dataLim.y1, 0) or 1.0
    axes.set(ylim=(-0.02 * top, top), ylabel="Rate of a node (reward/slot)")
    style.time_axis(axes, series.slots, log=False, slot_ms=series.slot_ms)
    axes.grid(axis="y")
    style.add_legend(figure, legend)
    return figure
