"""The paper's regime: a mean for each node, channel and number of sharers."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from channel_emulator.regime import SILENT, Floats, Integers
from node.contract.network import Network


class MeansTable:
    hears = None

    def __init__(self, means: Floats) -> None:
        self.means = means
        nodes, self._channels, self._max_sharing = means.shape
        self.occupied = self.primary = np.broadcast_to(False, (nodes, self._channels))

    @cached_property
    def _lists(self) -> list[list[list[float]]]:
        return list(self.means.tolist())

    def rates(self, profile: Sequence[int]) -> list[float]:
        # A channel's level is its sharers - 1. Silence is given the level of an overload.
        level, levels = [-1] * (self._channels + 1), self._max_sharing
        for channel in profile:
            level[channel] += 1
        level[SILENT] = levels
        return [
            means[channel][level[channel]] if level[channel] < levels else 0.0
            for means, channel in zip(self._lists, profile)  # noqa: B905 (the keyword is slow)
        ]

    def rates_of(self, profiles: Integers) -> Floats:
        sharers = count_sharers(profiles, self._channels)
        level = np.minimum(sharers, self._max_sharing) - 1
        earning = (profiles != SILENT) & (sharers <= self._max_sharing)
        return np.where(earning, self.means[np.arange(profiles.shape[1]), profiles, level], 0.0)


class TimeSharing(MeansTable):
    """Perfect channels, of which each of n sharers gets 1/n. Measured models scale it."""

    def __init__(self, network: Network) -> None:
        shape = network.nodes, network.channels, network.max_sharing
        super().__init__(np.broadcast_to(1 / np.arange(1, network.max_sharing + 1), shape))


def count_sharers(profiles: Integers, channels: int) -> Integers:
    """For each node of each profile, how many nodes made the same choice, itself included."""
    cells = profiles + 1 + (channels + 1) * np.arange(len(profiles))[:, None]
    return np.asarray(np.bincount(cells.ravel())[cells], dtype=np.int64)
