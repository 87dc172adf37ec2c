"""A captured spectrum, replayed as interference."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from channel_emulator.model import ChannelModel, Context
from channel_emulator.models.base import Channel
from channel_emulator.models.replay import Replay, even_edges
from channel_emulator.models.shapes import Slots, check_length, one_each
from channel_emulator.readers.sweep import Scale, read_levels
from channel_emulator.regime import Integers
from channel_emulator.regimes.means_table import TimeSharing
from channel_emulator.timeline import States
from node.validation import Decibels

_FLOOR_PERCENTILE = 10


class SweepChannel(Channel):
    """A spectrum capture, replayed as interference that all nodes hear. With a channel `excess` dB
    over the floor, the mean is exp(-10^((excess - margin) / 10)): the chance that Rayleigh fading
    leaves the link above its threshold.

    By default that is 0.97 on a quiet channel, 0.37 at 15 dB over the floor and 0.04 at 20 dB.
    Captures are uncalibrated, so only the excess is used. A channel's level is its mean power, with
    each hertz counted once where hops overlap or repeat. `hackrf_sweep -f 2400:2490 -r band.csv`
    makes a capture.

    Rows must be in the order they were written: a sweep ends when a hop comes again. Status lines,
    and bins that are nan or inf, are left out, and a channel that a sweep lacks keeps its last
    level. There is a warning when a tenth of a channel is left out, when the bin width changes, or
    when no level is negative and `scale` is not set.

    A capture may have 2^24 sweeps times channels, 2^19 different hops, and 2^23 bins in a sweep.
    """

    model: Literal["sweep"]
    file: str = Field(description="The CSV of `rtl_power`, `hackrf_sweep` or `soapy_power`.")
    centers_hz: list[Annotated[float, Field(gt=0, lt=1e15)]] = Field(
        description="Each channel's centre."
    )
    bandwidth_hz: float = Field(
        ge=1, lt=1e15, description="A channel's width. The capture must cover over 90% of each."
    )
    slots_per_sweep: Slots = Field(default=1000, description="How long each sweep lasts.")
    scale: Scale | None = Field(
        default=None, description='`"db"` or `"linear"`. By default, told from the levels.'
    )
    margin_db: Decibels | list[Decibels] = Field(
        default=15.0, description="A link's margin on a quiet channel: one number, or one a node."
    )
    floor_db: Decibels | None = Field(
        default=None,
        description="A quiet channel's level. By default, the 10th percentile of the levels.",
    )
    busy_db: Decibels = Field(
        default=6.0, description="A listener hears a channel this far over the floor."
    )

    def undisturbed(self, context: Context) -> ChannelModel:
        network, half_hz = context.network, self.bandwidth_hz / 2
        check_length(
            "channel.centers_hz", self.centers_hz, network, "channels", "give one for each"
        )
        margins_db = one_each("channel.margin_db", self.margin_db, network, "nodes")
        bands = tuple((center - half_hz, center + half_hz) for center in self.centers_hz)
        levels_db = read_levels(
            context.read_file("channel.file", self.file), self.file, bands, self.scale
        )
        floor_db = self.floor_db
        if floor_db is None:
            floor_db = float(np.percentile(levels_db, _FLOOR_PERCENTILE))
        # One row will do for nodes that are alike, and their optimum is then quick.
        margins = np.array(margins_db if len(set(margins_db)) > 1 else margins_db[:1])[:, None]

        def states_of(sweeps: Integers) -> States:
            excess_db = np.maximum(0, levels_db[sweeps, None] - floor_db)
            alone = np.exp(-(10 ** ((excess_db - margins) / 10)))
            return States.unheard(alone)._replace(occupied=excess_db >= self.busy_db)

        edges = even_edges(len(levels_db), self.slots_per_sweep)
        return Replay(TimeSharing(network), edges, states_of, in_bulk=False)
