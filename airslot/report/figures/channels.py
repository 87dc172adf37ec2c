"""Who was where: channels against time, for one run."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from airslot.report.channel_use import BINS, OFF_CHANNEL, ChannelUse, has_lanes
from airslot.report.figures import style
from airslot.report.series import Series

_OFF_CHANNEL_COLOURS = {"listening": "#E69F00", "absent": "#D0D0D0", "unknown": "#CC79A7"}
_LABELLED_CHANNELS = 64
_LABEL_IN = 0.105


def channels_figure(series: Series) -> Figure:
    lanes = has_lanes(series.settings.network)
    return _lanes_figure(series) if lanes else _crowd_figure(series)


def _lanes_figure(series: Series) -> Figure:
    """For few nodes: a lane for each node on each channel."""
    nodes, channels = series.settings.network.nodes, series.settings.network.channels
    off_channel = _off_channel_places(series)
    places = [*range(channels), *off_channel.values()]
    lanes = nodes + 1  # half a lane of margin on either side
    height_in = 0.5 + max(1.5, len(places) * max(0.16, 0.07 * lanes))
    figure, panels = style.row_of([1, 1], height_in, sharey=True)
    for panel, use in _with_time_axes(panels, series):
        assert use.lanes is not None
        pixels = np.zeros((len(places), 2 * lanes, BINS, 4))
        for node, shares in enumerate(use.lanes):
            lane = pixels[:, 2 * node + 1 : 2 * node + 3]
            lane[..., :3] = to_rgb(style.COLOURS[node])
            lane[..., 3] = np.sqrt(shares[places].clip(0, 1))[:, None]
        style.fill_with(panel, pixels.reshape(-1, BINS, 4))
        for border in np.arange(len(places) - 1) + 0.5:
            panel.axhline(border, color="#BBBBBB", linewidth=0.5)
    _channel_axis(panels, series, list(off_channel))
    keys = [(Patch(color=style.COLOURS[node]), f"node {node}") for node in range(nodes)]
    style.add_legend(figure, keys)
    return figure


def _crowd_figure(series: Series) -> Figure:
    """For many nodes: the sharers of each channel, over the channel of each node."""
    network, columns = series.settings.network, 1 if style.is_narrow() else 2
    nodes, channels, limit = network.nodes, network.channels, network.max_sharing
    heights_in = [max(1.3, min(5.4, _LABEL_IN * channels)), min(2.0, 1 + nodes / 40)]
    figure = style.new_figure(sum(heights_in) + 1.8)
    by_channel, by_node = figure.subplots(
        2, columns, sharey="row", squeeze=False, height_ratios=heights_in
    )
    blues = LinearSegmentedColormap.from_list("crowding", ["white", "#8CC2E6", "#08417A"])
    crowding = blues.with_extremes(over="#E69F00")
    each_channel = BoundaryNorm(np.arange(channels + 1) - 0.5, max(channels, 256))
    viridis = colormaps["viridis"].resampled(max(channels, 256))
    off_channel = _off_channel_places(series)
    for (upper, use), (lower, _) in zip(
        _with_time_axes(by_channel, series), _with_time_axes(by_node, series), strict=True
    ):
        crowd, usual = use.crowd[:channels].round(1), use.usual_place
        crowds = style.fill_with(upper, crowd, cmap=crowding, norm=Normalize(0, limit))
        played = np.where(usual < channels, usual, np.nan)
        choices = style.fill_with(lower, played, cmap=viridis, norm=each_channel)
        if off_channel:
            pixels = np.zeros((*usual.shape, 4))
            for name, place in off_channel.items():
                pixels[usual == place] = (*to_rgb(_OFF_CHANNEL_COLOURS[name]), 1)
            style.fill_with(lower, pixels)
    _channel_axis(by_channel, series, [])
    by_node[0].set(ylim=(nodes - 0.5, -0.5), ylabel="Node")
    style.index_axis(by_node[0].yaxis, nodes, most=8)
    bar: style.Look = {"location": "top", "shrink": 0.8 / columns, "aspect": 35, "pad": 0.02}
    label = "Nodes on the channel (orange: overloaded)"
    key = figure.colorbar(crowds, ax=by_channel, label=label, extend="max", **bar)
    key.set_ticks(MaxNLocator(8, integer=True))
    key = figure.colorbar(choices, ax=by_node, label="Channel played most (white: silent)", **bar)
    key.minorticks_off()
    style.index_axis(key.ax.xaxis, channels, most=8)
    keys: style.Legend = [(Patch(color=_OFF_CHANNEL_COLOURS[n]), n) for n in off_channel]
    if keys:
        style.add_legend(figure, keys)
    return figure


def _off_channel_places(series: Series) -> dict[str, int]:
    """The places beyond the channels at which some node was. Silence is shown as nothing."""
    crowd, first = series.detail.channel_use[False].crowd, series.settings.network.channels
    places = {name: first + OFF_CHANNEL.index(name) for name in _OFF_CHANNEL_COLOURS}
    return {name: place for name, place in places.items() if crowd[place].any()}


def _with_time_axes(panels: Sequence[Axes], series: Series) -> list[tuple[Axes, ChannelUse]]:
    slots, timed = series.median_run.digest.summary.slots, []
    for panel, (log, use) in zip(panels, series.detail.channel_use.items(), strict=False):
        style.time_axis(panel, slots, log=log, slot_ms=series.slot_ms)
        timed.append((panel, use))
    return timed


def _listed(nodes: Sequence[str]) -> str:
    return ", ".join(nodes) if len(nodes) <= 4 else f"{len(nodes)} nodes"


def _channel_axis(panels: Sequence[Axes], series: Series, below: list[str]) -> None:
    """Channels on the left, and on the right the nodes that ended on each."""
    channels = series.settings.network.channels
    for panel in panels if style.is_narrow() else panels[:1]:
        panel.set(ylim=(channels + len(below) - 0.5, -0.5), ylabel="Channel")
    style.index_axis(panels[0].yaxis, channels, most=32)
    ticks = [int(tick) for tick in panels[0].get_yticks()]
    panels[0].set_yticks(
        [*ticks, *range(channels, channels + len(below))], [*map(str, ticks), *below]
    )
    if channels <= _LABELLED_CHANNELS:
        final = series.median_run.digest.summary.final_channels
        ended = [[str(k) for k, c in enumerate(final) if c == at] for at in range(channels)]
        right = panels[-1].secondary_yaxis("right")
        right.set_ticks(range(channels), [_listed(nodes) for nodes in ended])
        right.tick_params(length=0, labelsize=7 if channels <= 16 else 6)
        right.set_ylabel("Nodes at the end")
        right.spines["right"].set_visible(False)
