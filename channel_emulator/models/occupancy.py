"""A table of which channels were usable when, replayed row by row."""

from typing import Literal

import numpy as np
from pydantic import Field

from channel_emulator.model import ChannelModel, Context
from channel_emulator.models.base import Channel
from channel_emulator.models.replay import Replay, even_edges
from channel_emulator.models.shapes import Slots, check_length
from channel_emulator.readers.occupancy import read_occupancy
from channel_emulator.regime import Integers
from channel_emulator.regimes.means_table import TimeSharing
from channel_emulator.timeline import States


class OccupancyChannel(Channel):
    """A table of which channels were usable when. A usable one has the mean 1; any other has 0, and
    counts as held by a primary user.

    The header is optional, cells may be separated by spaces, and columns of indices, times or notes
    are passed over. Columns named like `ch2` and `ch10` go by their numbers. A ragged row is
    refused.
    """

    model: Literal["occupancy"]
    file: str = Field(description="A row for each time, and a column for each channel.")
    good: bool | int | float | str = Field(
        default=1, description="The number or word that marks a usable channel."
    )
    slots_per_row: Slots = Field(default=1, description="How long each row lasts.")
    columns: list[int | str] | None = Field(
        default=None,
        description="For each channel, a name or a place from 0. By default, the first M that "
        "hold states.",
    )

    def undisturbed(self, context: Context) -> ChannelModel:
        network, columns = context.network, None
        if self.columns is not None:
            check_length("channel.columns", self.columns, network, "channels", "give one for each")
            columns = tuple(self.columns)
        content = context.read_file("channel.file", self.file)
        usable = read_occupancy(content, self.file, str(self.good), network.channels, columns)
        # Equal rows in succession are played as one.
        firsts = np.flatnonzero(np.append(True, (usable[1:] != usable[:-1]).any(axis=1)))
        edges = even_edges(len(usable), self.slots_per_row)[np.append(firsts, len(usable))]

        def states_of(rows: Integers) -> States:
            good = usable[firsts[rows], None]
            return States(good.astype(np.float64), occupied=~good, primary=~good)

        return Replay(TimeSharing(network), edges, states_of, has_primary_users=True)
