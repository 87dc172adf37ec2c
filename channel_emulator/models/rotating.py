"""One good channel that moves round the band, as in Wang, Liu, Gomes and Krishnamachari (2018)."""

from typing import Literal

import numpy as np
from pydantic import Field

from channel_emulator.model import ChannelModel, Context
from channel_emulator.models.base import Channel
from channel_emulator.models.switches import RandomSwitches
from channel_emulator.regime import FOREVER
from channel_emulator.regimes.means_table import TimeSharing
from channel_emulator.timeline import BULK_PIECES, States, Timeline, most_pieces
from node.contract.network import stream_seed
from node.validation import Ratio


class RotatingChannel(Channel):
    """One usable channel, with the mean 1, which moves round the band from channel 0. The others
    have 0, and are busy to a listener.
    """

    model: Literal["rotating"]
    advance_probability: Ratio = Field(description="The chance that it moves on, in each slot.")

    def undisturbed(self, context: Context) -> ChannelModel:
        return _Rotation(self.advance_probability, context)


class _Rotation(ChannelModel):
    """Channel 0 is the good one in slot 0."""

    def __init__(self, chance: float, context: Context) -> None:
        self._base = TimeSharing(context.network)
        self._channels = context.network.channels
        rng = np.random.default_rng(stream_seed(context.run_seed, "rotation"))
        self._moves = RandomSwitches(chance, chance, rng) if chance else None
        self.bulk_slots = BULK_PIECES / chance if chance else FOREVER

    def timeline(self, start: int, stop: int) -> Timeline:
        passed, moves = self._moves.after(start) if self._moves else (0, np.array([FOREVER]))
        count = min(len(moves), int(np.searchsorted(moves, stop)) + 1, most_pieces(self._channels))
        used, which = np.unique((passed + np.arange(count)) % self._channels, return_inverse=True)
        good = used[:, None, None] == np.arange(self._channels)
        states = States(good.astype(np.float64), ~good, np.zeros_like(good))
        starts = np.append(start, moves[: count - 1])
        return Timeline(self._base, starts, int(moves[count - 1]), which, states)
