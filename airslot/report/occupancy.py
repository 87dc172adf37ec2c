"""Who was where: channels against time, for one run."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from airslot.report import style
from airslot.report.series import Series
from airslot.report.shares import channel_shares
from airslot.scoring.curves import Floats

_BINS = 400
_MOST_LANES = 96
_LABELLED_CHANNELS = 64
_LABEL_IN = 0.105


def has_lanes(series: Series) -> bool:
    """Whether there is room to give each node a colour, and a lane on each channel."""
    network = series.settings.network
    return network.nodes <= len(style.COLOURS) and network.nodes * network.channels <= _MOST_LANES


def occupancy_figure(series: Series) -> Figure:
    return _lanes_figure(series) if has_lanes(series) else _crowd_figure(series)


def _lanes_figure(series: Series) -> Figure:
    nodes, channels = series.settings.network.nodes, series.settings.network.channels
    lanes = nodes + 1  # half a lane of margin on either side
    figure = style.new_figure(0.5 + max(1.5, channels * max(0.16, 0.07 * lanes)))
    panels = figure.subplots(1, 2, sharey=True)
    for panel, edges in _timed(panels, series):
        pixels = np.zeros((channels, 2 * lanes, _BINS, 4))
        for node, spans in enumerate(series.history.spans):
            lane = pixels[:, 2 * node + 1 : 2 * node + 3]
            lane[..., :3] = to_rgb(style.COLOURS[node])
            lane[..., 3] = np.sqrt(channel_shares(spans, channels, edges).clip(0, 1))[:, None]
        style.fill_with(panel, pixels.reshape(-1, _BINS, 4))
        for border in np.arange(channels - 1) + 0.5:
            panel.axhline(border, color="#BBBBBB", linewidth=0.5)
    _channel_axis(panels, series)
    keys = [(Patch(color=style.COLOURS[node]), f"node {node}") for node in range(nodes)]
    style.add_legend(figure, keys)
    return figure


def _crowd_figure(series: Series) -> Figure:
    network = series.settings.network
    nodes, channels, limit = network.nodes, network.channels, network.max_sharing
    heights_in = [max(1.3, min(5.4, _LABEL_IN * channels)), min(2.0, 1 + nodes / 40)]
    figure = style.new_figure(sum(heights_in) + 1.8)
    by_channel, by_node = figure.subplots(2, 2, sharey="row", height_ratios=heights_in)
    blues = LinearSegmentedColormap.from_list("crowding", ["white", "#8CC2E6", "#08417A"])
    crowding = blues.with_extremes(over="#E69F00")
    each_channel = BoundaryNorm(np.arange(channels + 1) - 0.5, max(channels, 256))
    viridis = colormaps["viridis"].resampled(max(channels, 256))
    for (upper, edges), (lower, _) in zip(
        _timed(by_channel, series), _timed(by_node, series), strict=True
    ):
        crowd, played = np.zeros((channels, _BINS)), []
        for spans in series.history.spans:
            shares = channel_shares(spans, channels, edges)
            crowd += shares
            played.append(np.where(shares.sum(axis=0) < 0.5, np.nan, shares.argmax(axis=0)))
        crowds = style.fill_with(upper, crowd.round(1), cmap=crowding, norm=Normalize(0, limit))
        choices = style.fill_with(lower, np.array(played), cmap=viridis, norm=each_channel)
    _channel_axis(by_channel, series)
    by_node[0].set(ylim=(nodes - 0.5, -0.5), ylabel="Node")
    style.index_axis(by_node[0].yaxis, nodes, most=8)
    bar: style.Look = {"location": "top", "shrink": 0.4, "aspect": 35, "pad": 0.02}
    label = "Nodes on the channel (orange: overloaded)"
    key = figure.colorbar(crowds, ax=by_channel, label=label, extend="max", **bar)
    key.set_ticks(MaxNLocator(8, integer=True))
    key = figure.colorbar(choices, ax=by_node, label="Channel played most (white: silent)", **bar)
    key.minorticks_off()
    style.index_axis(key.ax.xaxis, channels, most=8)
    return figure


def _timed(panels: Sequence[Axes], series: Series) -> list[tuple[Axes, Floats]]:
    slots, timed = series.history.slots, []
    for panel, log in zip(panels, (False, True), strict=True):
        style.time_axis(panel, slots, log=log, slot_ms=series.slot_ms)
        timed.append((panel, style.time_edges(slots, log, _BINS)))
    return timed


def _listed(nodes: Sequence[str]) -> str:
    return ", ".join(nodes) if len(nodes) <= 4 else f"{len(nodes)} nodes"


def _channel_axis(panels: Sequence[Axes], series: Series) -> None:
    """Channels on the left, and on the right the nodes that ended on each."""
    channels = series.settings.network.channels
    panels[0].set(ylim=(channels - 0.5, -0.5), ylabel="Channel")
    style.index_axis(panels[0].yaxis, channels, most=32)
    if channels <= _LABELLED_CHANNELS:
        final = series.typical.digest.summary.final_channels
        ended = [[str(k) for k, c in enumerate(final) if c == at] for at in range(channels)]
        right = panels[1].secondary_yaxis("right")
        right.set_ticks(range(channels), [_listed(nodes) for nodes in ended])
        right.tick_params(length=0, labelsize=7 if channels <= 16 else 6)
        right.set_ylabel("Nodes at the end")
        right.spines["right"].set_visible(False)
