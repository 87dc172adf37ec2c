"""Missed slots by reason, and the nodes' clocks."""

from itertools import groupby

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from airslot.report.figures import style
from airslot.report.series import Series
from airslot.scoring.curves import marks_for
from node.process.journal import ClockRow

_CLOCK_STRETCHES = 160


def missed_figure(series: Series) -> Figure:
    figure, (by_node, over_time) = style.row_of([1, 1], 2.2)
    nodes = series.settings.network.nodes
    reasons = [reason for reason, _ in series.missed_by_reason.most_common()]
    below, legend = np.zeros(nodes), []
    for index, reason in enumerate(reasons):
        counts = [[own.get(reason, 0) for own in run.missed_by_node] for run in series.digests]
        look: style.Look = {
            "facecolor": style.colour(index),
            "hatch": "///" if index >= 7 else None,  # the colours repeat from here
        }
        by_node.bar(range(nodes), np.sum(counts, axis=0), 0.75, below, **look)
        below += np.sum(counts, axis=0)
        legend.append((Patch(**look), reason))
    by_node.set(xlabel="Node", ylabel="Missed (slots)", xlim=(-0.7, nodes - 0.3))
    by_node.set_ylim(0, below.max() * 1.05)
    style.index_axis(by_node.xaxis, nodes, most=12)
    style.number_axis(by_node.yaxis, whole=True)
    edges = marks_for(series.slots, log=False, stride=2)
    missed = np.mean([np.interp(edges, run.marks, run.missed) for run in series.digests], axis=0)
    percent = 100 * np.diff(missed) / np.diff(edges) / nodes
    over_time.stairs(percent, edges, fill=True, color=style.GUIDE_COLOUR)
    over_time.set_ylabel("Missed (% of slots)")
    style.time_axis(over_time, series.slots, log=False, slot_ms=series.slot_ms)
    for panel in (by_node, over_time):
        panel.grid(axis="y")
    style.add_legend(figure, legend)
    return figure


def clocks_of(series: Series) -> list[list[ClockRow]]:
    """Each node's clock readings, thinned to the extremes of each stretch so no spike is lost."""
    (record, entry, digest), by_node = series.median_run, []
    step = max(1, digest.summary.slots // _CLOCK_STRETCHES)
    for node in range(series.settings.network.nodes):
        kept: set[ClockRow] = set()
        for _, same in groupby(record.clock_rows(entry.run, node), lambda row: row[0] // step):
            rows = list(same)
            kept |= {max(rows, key=lambda row: abs(row[1])), max(rows, key=lambda row: row[3])}
        by_node.append(sorted(kept))
    return by_node


def clock_figure(series: Series, clocks: list[list[ClockRow]]) -> Figure:
    figure, (offsets, round_trips) = style.row_of([1, 1], 2.1)
    few = len(clocks) < len(style.COLOURS)
    looks = [style.line_style(node) if few else style.UNNAMED_LINE for node in range(len(clocks))]
    for rows, look in zip(clocks, looks, strict=True):
        if rows:
            slot, offset_ns, _, round_trip_ns = np.array(rows, dtype=np.float64).T
            for panel, values_ns in ((offsets, offset_ns), (round_trips, round_trip_ns)):
                dots: style.Look = {"marker": "." if len(rows) < 30 else "", "markersize": 5}
                panel.plot(slot, values_ns / 1e6, rasterized=not few, **look | dots)
    offsets.set_ylabel("Beacon \N{MINUS SIGN} host clock (ms)")
    round_trips.set(ylabel="Beacon round trip (ms)", ylim=(0, None))
    for panel in (offsets, round_trips):
        style.time_axis(panel, series.slots, log=False, slot_ms=series.slot_ms)
        panel.grid()
    names = [f"node {node}" for node in range(len(clocks))] if few else ["one line a node"]
    keys = [(look, name) for look, name in zip(looks, names, strict=False)]
    style.add_legend(figure, keys)
    return figure
