"""The nodes' average rewards, against the true ones where those are known."""

import numpy as np
from matplotlib.figure import Figure

from airslot.report.cells import CellMeans
from airslot.report.figures import style
from channel_emulator.regime import Floats

_MOST_VECTOR_POINTS = 600
_LEVELS_SHOWN = 4
_MOST_WRITTEN_CELLS = 12  # a side


def means_figure(cells: CellMeans, true: Floats, estimated: bool) -> Figure:
    figure, (against, errors) = style.row_of([1, 1.5], 2.7)
    many = len(true) > _MOST_VECTOR_POINTS
    truth = "estimated" if estimated else "true"
    level = np.minimum(cells.sharers, _LEVELS_SHOWN)
    legend: style.Legend = []
    for sharers in np.unique(level).tolist():
        look = style.dot_style(sharers - 1)
        look.update(markerfacecolor="none", markeredgewidth=0.7)
        dots = {"markersize": 2, "alpha": 0.5, "rasterized": True} if many else {"markersize": 4}
        at = level == sharers
        against.plot(true[at], cells.measured[at], **look | dots)
        errors.plot(cells.slots[at], (cells.measured - true)[at], **look | dots)
        more = " or more" * (sharers == _LEVELS_SHOWN < cells.sharers.max())
        name = "alone" if sharers == 1 else f"{sharers}{more} on the channel"
        legend.append((look | {"markersize": 4}, name))
    guide: style.Look = style.GUIDE | {"zorder": 1}
    top = max(1.0, true.max(), cells.measured.max())
    legend.append((against.plot([0, top], [0, top], **guide)[0], f"measured = {truth}"))
    errors.axhline(0, **guide)
    against.set(xlim=(0, top), ylim=(0, top), ylabel="Measured mean (reward/slot)")
    against.set_xlabel(f"{truth.capitalize()} mean (reward/slot)")
    reach = 1.15 * max(float(np.abs(cells.measured - true).max()), 1e-3)
    decades = np.log10([cells.slots.min(), cells.slots.max()])
    limits = (
        10 ** np.floor(max(0, min(decades[0], decades[1] - 1))) / 1.5,
        10 ** np.floor(decades[1] + 1),
    )
    errors.set(xscale="log", xlim=limits, ylim=(-reach, reach))
    errors.set_xlabel("Time in the cell (slots, log scale)")
    errors.set_ylabel(f"Measured \N{MINUS SIGN} {truth} (reward/slot)")
    style.number_axis(errors.xaxis, log=True)
    against.grid()
    errors.grid()
    style.add_legend(figure, legend)
    return figure


def measured_figure(cells: CellMeans, nodes: int, channels: int) -> Figure:
    """With no true means to hold them against, the measured ones as maps."""
    levels = np.unique(cells.sharers)[:_LEVELS_SHOWN].tolist()
    figure, panels = style.row_of([1] * len(levels), min(4.0, 1.5 + 0.22 * nodes), sharey=True)
    across = 2 if style.is_narrow() else len(levels)  # such panels would fill a double column
    for panel, sharers in zip(panels, levels, strict=True):
        at, means = cells.sharers == sharers, np.full((nodes, channels), np.nan)
        means[cells.node[at], cells.channel[at]] = cells.measured[at]
        image = panel.imshow(
            means, "cividis", vmin=0, vmax=1, aspect="auto", interpolation="nearest"
        )
        panel.set_title("Alone" if sharers == 1 else f"{sharers} on the channel")
        panel.set_xlabel("Channel")
        style.index_axis(panel.xaxis, channels, most=24 // across)
        if nodes <= _MOST_WRITTEN_CELLS and channels * across <= 1.5 * _MOST_WRITTEN_CELLS:
            style.write_in_cells(panel, image, "{:.2f}".format, 7)
    panels[0].set_ylabel("Node")
    style.index_axis(panels[0].yaxis, nodes)
    figure.colorbar(image, ax=panels, label="Measured mean (reward/slot)", pad=0.02)
    return figure
