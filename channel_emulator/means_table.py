"""The paper's regime: a mean for each node, channel and number of sharers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from channel_emulator.model import SILENT


class MeansTable:
    def __init__(self, means: NDArray[np.float64]) -> None:
        self.means = means
        _, self._channels, self._max_sharing = means.shape
        # A row of zeros at index SILENT, and a level of zeros for overload.
        self._padded = np.pad(means, ((0, 0), (0, 1), (0, 1)))
        self._lists = means.tolist()

    def rates(self, profile: Sequence[int]) -> list[float]:
        # A channel's level is its sharers - 1. Silence is given the level of an overload.
        level, levels = [-1] * (self._channels + 1), self._max_sharing
        for channel in profile:
            level[channel] += 1
        level[SILENT] = levels
        return [
            means[channel][level[channel]] if level[channel] < levels else 0.0
            for means, channel in zip(self._lists, profile, strict=False)
        ]

    def rates_of(self, profiles: NDArray[np.int64]) -> NDArray[np.float64]:
        level = np.minimum(count_sharers(profiles, self._channels) - 1, self._max_sharing)
        return np.asarray(self._padded[np.arange(profiles.shape[1]), profiles, level])


def count_sharers(profiles: NDArray[np.int64], channels: int) -> NDArray[np.int64]:
    """For each node of each profile, how many nodes made the same choice, itself included."""
    cells = profiles + 1 + (channels + 1) * np.arange(len(profiles))[:, None]
    return np.asarray(np.bincount(cells.ravel())[cells], dtype=np.int64)
