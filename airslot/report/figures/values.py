"""What policies logged with `node.log`, against time."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from airslot.report.figures import style
from airslot.report.series import Series
from channel_emulator.regime import Floats

MOST_NAMES = 16
MOST_ENTRIES = 32  # of a list
MOST_NODES = 32  # with a line for a number
MOST_PANELS = 6  # nodes with a panel for a list
_BINS = 300


@dataclass
class LoggedCurves:
    """One name. For each node and bin of time: the mean slot, and then the mean of each entry."""

    entries: int = 0  # the longest list, or 0 for a number
    nodes: set[int] = field(default_factory=set)
    sums: dict[int, Floats] = field(default_factory=dict)  # by [sum or count][bin][column]

    def means(self, node: int) -> Floats:
        """Only of the bins in which it logged. A value that was not finite leaves a gap."""
        sums, counts = self.sums[node][:, self.sums[node][1, :, 0] > 0]
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))


def logged_in(series: Series) -> tuple[dict[str, LoggedCurves], int]:
    """Of the median run: the first names, and how many there are in all."""
    record, entry, digest = series.median_run
    by_name: dict[str, LoggedCurves] = {}
    slots, names = digest.summary.slots, set()
    for node in range(series.settings.network.nodes):
        for slot, name, value in record.logged(entry.run, node):
            names.add(name)
            if slot >= slots or (name not in by_name and len(by_name) == MOST_NAMES):
                continue
            logged = by_name.get(name) or by_name.setdefault(name, LoggedCurves())
            logged.nodes.add(node)
            if isinstance(value, list):
                logged.entries = max(logged.entries, len(value))
            if node not in logged.sums and len(logged.sums) < MOST_NODES:
                logged.sums[node] = np.zeros((2, _BINS, 1 + MOST_ENTRIES))
            if node in logged.sums:
                numbers = value[:MOST_ENTRIES] if isinstance(value, list) else [value]
                row = np.array([slot, *numbers])
                finite = np.abs(row) < 1e150  # beyond that, matplotlib's own sums overflow
                sums = logged.sums[node][:, slot * _BINS // slots, : len(row)]
                sums += np.where(finite, row, 0), finite
    return by_name, len(names)


def values_figure(series: Series, name: str, logged: LoggedCurves) -> Figure:
    """A number has a line for each node. A list has a panel for each node, and a line an entry."""
    if not logged.entries:
        figure = style.new_figure(2.0)
        panels = [figure.subplots()]
        lines = {f"node {node}": logged.means(node)[:, :2] for node in logged.sums}
        legend = _draw(panels[0], lines, "one line a node")
    else:
        nodes, entries = list(logged.sums)[:MOST_PANELS], min(logged.entries, MOST_ENTRIES)
        figure, panels = style.grid_of(len(nodes), 1.7, sharey=True)
        for node, panel in zip(nodes, panels, strict=True):
            means = logged.means(node)
            lines = {f"[{entry}]": means[:, [0, 1 + entry]] for entry in range(entries)}
            legend = _draw(panel, lines, "one line an entry")
            panel.set_title(f"Node {node}")
    for panel in panels:
        style.time_axis(
            panel, series.median_run.digest.summary.slots, log=False, slot_ms=series.slot_ms
        )
        if panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            panel.set_ylabel("Value (as logged)")
        panel.grid()
    figure.suptitle(style.shortened(name, 48), size=8)
    figure.set_figheight(figure.get_figheight() + 0.2)
    style.add_legend(figure, legend)
    return figure


def _draw(axes: Axes, lines: dict[str, Floats], label_for_all: str) -> style.Legend:
    few = len(lines) <= 2 * style.LINE_COLOURS
    legend: dict[str, style.Look] = {}
    for index, (label, points) in enumerate(lines.items()):
        look = style.line_style(index) if few else style.UNNAMED_LINE
        marker = "." if np.isfinite(points[:, 1]).sum() < 30 else ""
        axes.plot(*points.T, marker=marker, markersize=4, **{"linewidth": 1.0, **look})
        legend[label if few else label_for_all] = look
    return [(key, label) for label, key in legend.items()]
