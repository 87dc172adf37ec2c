"""A run on radios against the twin of its site."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from airslot.display.text import TextTable
from airslot.report.figures import style
from airslot.scoring.drift import ALL_CHANNELS, Comparison

_MOST_ROWS = 64
_BAND_COLOUR, _LINK_COLOUR = "#E2E2E2", "#BBBBBB"
_FEW_SLOTS = 30  # a mean over fewer says little, and is left out of the figure


def twin_figure(found: Comparison, nodes: int, channels: int) -> Figure:
    figure, (against, by_link) = style.row_of([1, 1.5], 2.7)
    shown = (found.slots >= min(_FEW_SLOTS, found.slots.max())) | found.drifted
    found = Comparison._make(column[shown] for column in found)
    difference, width = found.measured - found.predicted, 0.8 / (channels + 1)
    place = found.node + (found.channel % (channels + 1) - channels / 2) * width
    colours = np.where(found.channel == ALL_CHANNELS, _LINK_COLOUR, _BAND_COLOUR).tolist()
    by_link.bar(place, 2 * found.allowed, 0.85 * width, -found.allowed, color=colours)
    legend: style.Legend = []
    size = 4 if len(place) <= _MOST_ROWS else 2
    for drifted, name in enumerate(["as surveyed", "drifted"]):
        if (at := found.drifted == drifted).any():
            look = style.dot_style(drifted)
            against.plot(found.predicted[at], found.measured[at], markersize=size, **look)
            by_link.plot(place[at], difference[at], markersize=size, **look)
            legend.append((look | {"markersize": 4}, name))
    guide: style.Look = style.GUIDE | {"zorder": 1.5}
    legend.append((against.plot([0, 1], [0, 1], **guide)[0], "measured = predicted"))
    legend.append((Patch(color=_BAND_COLOUR), "allowed on a channel"))
    legend.append((Patch(color=_LINK_COLOUR), "on all together"))
    against.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), ylabel="Measured (reward/slot)")
    against.set_xlabel("Predicted by the twin (reward/slot)")
    reach = 1.15 * max(np.abs(difference).max(), 2 * found.allowed.min())
    by_link.axhline(0, **guide)
    by_link.set(xlim=(-0.5, nodes - 0.5), ylim=(-reach, reach))
    by_link.set_xlabel("Link (its channels from left to right)")
    by_link.set_ylabel("Measured \N{MINUS SIGN} predicted (reward/slot)")
    style.index_axis(by_link.xaxis, nodes)
    against.grid()
    style.add_legend(figure, legend)
    return figure


def twin_table(found: Comparison) -> TextTable:
    rows, nodes = [], np.unique(found.node).tolist()
    for node in nodes[:_MOST_ROWS]:
        own = Comparison._make(column[found.node == node] for column in found)
        predicted, measured = own.predicted[-1], own.measured[-1]
        drifted = [
            "all together" if c == ALL_CHANNELS else str(c) for c in own.channel[own.drifted]
        ]
        row = {
            "link": str(node),
            "slots": f"{own.slots[-1]:,.0f}",
            "predicted": f"{predicted:.3f}",
            "measured": f"{measured:.3f}",
            "difference": f"{round(measured - predicted, 3) + 0.0:+.3f}",
            "drifted on channels": ", ".join(drifted) or "none",
        }
        rows.append(row)
    return TextTable.of("Each link's reward a slot, with the sharers that it had", rows, len(nodes))
