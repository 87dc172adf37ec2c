"""What each node measured on each channel with each number of sharers, beside the true means."""

from typing import NamedTuple

import numpy as np

from airslot.scoring.windows import MEASURED, Window, add_at
from channel_emulator.regime import Floats, Integers
from node.contract.network import Network


class CellMeans(NamedTuple):
    """One entry for each node, channel and number of sharers that was played."""

    node: Integers
    channel: Integers
    sharers: Integers
    slots: Floats
    measured: Floats
    true: Floats | None  # averaged over the same slots, so it also holds where channels change


class CellSums:
    """Sums rewards by cell, over the spans in which the number of sharers did not change."""

    def __init__(self, network: Network) -> None:
        self._levels = network.max_sharing
        shape = network.nodes, network.channels, network.max_sharing
        self._slots, self._measured, self._true = np.zeros((3, *shape))
        self._means_known = False
        # Over each node's unfinished span: its sharers, their square, and its true mean.
        self._unfinished = np.zeros((3, network.nodes))

    def add(self, window: Window) -> None:
        self._means_known = window.timeline is not None
        sharers = np.where(window.in_doubt[:, None], self._levels + 1, window.sharers)
        means = window.rates if self._means_known else np.zeros(sharers.shape)
        spans, sums = window.ended, self._over_spans(window, np.array([sharers, sharers**2, means]))
        slots = spans.end - spans.start
        count = (sums[0] / slots).round().astype(np.int64)
        # With no variance about a whole mean, the number never changed.
        steady = (sums[0] == count * slots) & (sums[1] == count**2 * slots)
        steady &= (count <= self._levels) & (spans.state == MEASURED) & (spans.share == 1)
        cell = spans.node[steady], spans.channel[steady], count[steady] - 1
        add_at(self._slots, cell, slots[steady])
        add_at(self._measured, cell, spans.total[steady])
        add_at(self._true, cell, sums[2, steady])

    def cells(self) -> CellMeans:
        node, channel, level = played = np.nonzero(self._slots)
        slots = self._slots[played]
        true = self._true[played] / slots if self._means_known else None
        return CellMeans(node, channel, level + 1, slots, self._measured[played] / slots, true)

    def _over_spans(self, window: Window, amounts: Floats) -> Floats:
        """From amounts a slot, by [kind][segment][node], to their sums by [kind][ended span]."""
        spans = window.ended
        so_far = np.cumsum(amounts * window.lengths[:, None], axis=1) + self._unfinished[:, None]
        segment = np.searchsorted(window.edges, spans.end) - 1
        overshoot = amounts[:, segment, spans.node] * (window.edges[segment + 1] - spans.end)
        at_ends = so_far[:, segment, spans.node] - overshoot
        first = np.diff(spans.node, prepend=-1) != 0
        last = np.roll(first, -1)
        self._unfinished = so_far[:, -1].copy()
        self._unfinished[:, spans.node[last]] -= at_ends[:, last]
        return np.where(first, at_ends, at_ends - np.roll(at_ends, 1, axis=1))
