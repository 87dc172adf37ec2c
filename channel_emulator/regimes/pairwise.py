"""A regime in which it matters who shares: each sharer scales a node's rate by its own factor."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from channel_emulator.regime import SILENT, Flags, Floats, Integers
from channel_emulator.regimes.means_table import count_sharers

MAX_GROUPS = 1 << 22  # groups of sharers times channels, all of which the optimum must weigh


def count_groups(nodes: int, max_sharing: int) -> int:
    return sum(math.comb(nodes, size) for size in range(1, min(nodes, max_sharing) + 1))


class Pairwise:
    """Node k on channel m earns alone[k, m], times kept[k, j, m] for each node j there."""

    means = None

    def __init__(
        self,
        alone: Floats,
        kept: Floats,
        max_sharing: int,
        find_hears: Callable[[], Flags | None] = lambda: None,
    ) -> None:
        self.alone = alone
        self.kept = kept
        self.max_sharing = max_sharing
        self.occupied = self.primary = np.broadcast_to(False, alone.shape)
        self._find_hears = find_hears

    @cached_property
    def hears(self) -> Flags | None:
        return self._find_hears()  # it is large, and most runs never listen

    def rates(self, profile: Sequence[int]) -> list[float]:
        groups: dict[int, list[int]] = {}
        for node, channel in enumerate(profile):
            groups.setdefault(channel, []).append(node)
        rates = [0.0] * len(profile)
        for channel, group in groups.items():
            if channel != SILENT and len(group) <= self.max_sharing:
                for node in group:
                    rates[node] = self.alone.item(node, channel)
                    for other in group:
                        rates[node] *= self.kept.item(node, other, channel)
        return rates

    def rates_of(self, profiles: Integers) -> Floats:
        nodes, channels = np.arange(len(self.alone)), self.alone.shape[1]
        earning = (profiles != SILENT) & (count_sharers(profiles, channels) <= self.max_sharing)
        rates = np.where(earning, self.alone[nodes, profiles], 0.0)
        for other in nodes if self.max_sharing > 1 else ():
            sharing = profiles == profiles[:, other, None]
            rates *= np.where(sharing, self.kept[nodes, other, profiles], 1.0)
        return rates
