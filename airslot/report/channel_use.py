"""Where each node was, and in which phase, in the bins of a time axis."""

from itertools import pairwise

import numpy as np

from airslot.scoring.windows import (
    ABSENT,
    LISTENING,
    MAYBE_SENT,
    STATES,
    UNKNOWN,
    Window,
    add_at,
    pieces,
)
from channel_emulator.model import SILENT
from channel_emulator.regime import Floats, Integers
from node.contract.network import Network

BINS = 400
OFF_CHANNEL = "silent", "listening", "absent", "unknown"  # the places that follow the channels
_OFF_CHANNEL = np.zeros(len(STATES), dtype=np.int64)
_OFF_CHANNEL[[LISTENING, ABSENT, UNKNOWN, MAYBE_SENT]] = 1, 2, 3, 3
_MOST_LANES = 96
_MOST_LANE_NODES = 8
_MOST_PHASES = 256  # told apart; any others count as the phase None


def time_edges(slots: int, log: bool, bins: int = BINS) -> Floats:
    """Bins of equal width on a time axis."""
    if log:
        return np.geomspace(10 if slots > 10_000 else 1, max(2, slots), bins + 1)
    return np.linspace(0, slots, bins + 1, dtype=np.float64)


def has_lanes(network: Network) -> bool:
    """Whether there is room to give each node a colour, and a lane on each channel."""
    return network.nodes <= _MOST_LANE_NODES and network.nodes * network.channels <= _MOST_LANES


class ChannelUse:
    """Shares of each bin's time that nodes spent in each place: a channel, or an OFF_CHANNEL."""

    def __init__(self, network: Network, edges: Floats) -> None:
        self.edges, self._channels = edges, network.channels
        nodes, places, bins = network.nodes, network.channels + len(OFF_CHANNEL), len(edges) - 1
        self.crowd = np.zeros((places, bins))  # summed over nodes
        self.usual_place = np.full((nodes, bins), network.channels)
        self.lanes = np.zeros((nodes, places, bins)) if has_lanes(network) else None
        self.phases: dict[str | None, Floats] = {}  # by bin, summed over the nodes present
        self._bin, self._in_bin = -1, np.zeros((nodes, places))

    def add(self, window: Window) -> None:
        row, bins, time = pieces(window.starts, window.edges[1:], self.edges)
        if not len(row):
            return
        shares, nodes = time / np.diff(self.edges)[bins], np.arange(len(self._in_bin))
        off_channel = self._channels + _OFF_CHANNEL[window.state]
        places = np.where(window.on_air == SILENT, off_channel, window.on_air)[row]
        for first, last in pairwise([*np.flatnonzero(np.diff(bins, prepend=-1)), len(bins)]):
            if bins[first] != self._bin:
                self._bin, self._in_bin[:] = bins[first], 0
            index = np.tile(nodes, last - first), places[first:last].ravel()
            add_at(self._in_bin, index, np.repeat(shares[first:last], len(nodes)))
            self._reduce_bin()
        self._add_phases(window, row, bins, shares)

    def _reduce_bin(self) -> None:
        self.crowd[:, self._bin] = self._in_bin.sum(axis=0)
        on, off = np.split(self._in_bin, [self._channels], axis=1)
        self.usual_place[:, self._bin] = np.where(
            on.sum(axis=1) >= off.sum(axis=1),
            on.argmax(axis=1),
            self._channels + off.argmax(axis=1),
        )
        if self.lanes is not None:
            self.lanes[:, :, self._bin] = self._in_bin

    def _add_phases(self, window: Window, row: Integers, bins: Integers, shares: Floats) -> None:
        names = [name for name in window.phases if name not in self.phases]
        known = [*self.phases, *names[: max(0, _MOST_PHASES - len(self.phases))], None]
        numbers = {name: number for number, name in enumerate(known)}
        number = np.array([numbers.get(name, numbers[None]) for name in window.phases])
        sums = np.zeros((len(known), len(self.edges) - 1))
        piece, node = window.present[row].nonzero()
        add_at(sums, (number[window.phase[row[piece], node]], bins[piece]), shares[piece])
        for index in np.flatnonzero(sums.any(axis=1)).tolist():
            self.phases[known[index]] = self.phases.get(known[index], 0) + sums[index]
