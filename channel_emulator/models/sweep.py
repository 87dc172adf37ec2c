"""A captured spectrum, replayed as interference."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from channel_emulator.model import FOREVER, ChannelModel, Context, Regime
from channel_emulator.models.base import Channel, taking_turns
from channel_emulator.models.shapes import Decibels, check_length, one_each
from channel_emulator.readers.sweep import read_levels

_FLOOR_PERCENTILE = 10


class SweepChannel(Channel):
    model: Literal["sweep"]
    file: str
    centers_hz: list[Annotated[float, Field(gt=0, lt=1e15)]]
    bandwidth_hz: float = Field(ge=1, lt=1e15)
    slots_per_sweep: int = Field(default=1000, ge=1, le=1 << 40)
    margin_db: Decibels | list[Decibels] = 15.0  # of a link over its threshold, at the floor
    floor_db: Decibels | None = None  # on the capture's own scale

    def undisturbed(self, context: Context) -> ChannelModel:
        network, half_hz = context.network, self.bandwidth_hz / 2
        check_length(
            "channel.centers_hz", self.centers_hz, network, "channels", "give one for each"
        )
        margins_db = one_each("channel.margin_db", self.margin_db, network, "nodes")
        bands = tuple((center - half_hz, center + half_hz) for center in self.centers_hz)
        levels_db = read_levels(context.read_file("channel.file", self.file), self.file, bands)
        floor_db = self.floor_db
        if floor_db is None:
            floor_db = float(np.percentile(levels_db, _FLOOR_PERCENTILE))
        excess_db = np.maximum(0, levels_db - floor_db)
        return _Replay(excess_db, np.array(margins_db), self.slots_per_sweep, network.max_sharing)


class _Replay:
    """Sweep after sweep, and then from the start again."""

    def __init__(
        self,
        excess_db: NDArray[np.float64],
        margins_db: NDArray[np.float64],
        slots_per_sweep: int,
        max_sharing: int,
    ) -> None:
        self._excess_db = excess_db
        self._margins_db = margins_db
        self._slots = slots_per_sweep if len(excess_db) > 1 else FOREVER
        self._max_sharing = max_sharing
        self._regimes: dict[bytes, Regime] = {}

    def regime_at(self, slot: int) -> tuple[Regime, int]:
        played = slot // self._slots
        excess_db = self._excess_db[played % len(self._excess_db)]
        if (key := excess_db.tobytes()) not in self._regimes:
            # The chance that Rayleigh fading leaves the link above its threshold.
            alone = np.exp(-(10 ** ((excess_db - self._margins_db[:, None]) / 10)))
            self._regimes[key] = taking_turns(alone, self._max_sharing)
        return self._regimes[key], (played + 1) * self._slots
