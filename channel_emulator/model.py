"""The channel-model interface: mean rates that hold for a stretch of slots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from node.contract.network import Network

SILENT = -1
FOREVER = 1 << 62


class Regime(Protocol):
    """The channels as they are for a while. A profile gives each node's channel, or SILENT."""

    def rates(self, profile: Sequence[int]) -> list[float]:
        """Each node's mean reward."""

    def rates_of(self, profiles: NDArray[np.int64]) -> NDArray[np.float64]:
        """The same for many profiles at once, one a row."""

    @property
    def means(self) -> NDArray[np.float64] | None:
        """By [node][channel][sharers - 1], or None where it matters who shares."""


class ChannelModel(Protocol):
    def regime_at(self, slot: int) -> tuple[Regime, int]:
        """The regime in this slot, and the first slot of the next. Equal regimes are one object."""


@dataclass(frozen=True)
class Steady:
    """A model that never changes."""

    regime: Regime

    def regime_at(self, slot: int) -> tuple[Regime, int]:
        return self.regime, FOREVER


@dataclass(frozen=True)
class Context:
    """What a model is built from, apart from its own keys."""

    network: Network
    experiment_seed: int
    run_seed: int
    read_file: Callable[[str, str], bytes]  # (the key, the path it gives) -> the file's content
