"""Means given in the experiment."""

from collections.abc import Sized
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from channel_emulator.means_table import MeansTable
from channel_emulator.model import ChannelModel, Context, Steady
from channel_emulator.models.base import Channel
from node.errors import InputError


class TableChannel(Channel):
    model: Literal["table"]
    means: list[list[list[Annotated[float, Field(ge=0, le=1)]]]]

    def build(self, context: Context) -> ChannelModel:
        network = context.network
        _check_length("channel.means", self.means, "nodes", network.nodes)
        for node, by_channel in enumerate(self.means):
            _check_length(f"channel.means[{node}]", by_channel, "channels", network.channels)
            for channel, means in enumerate(by_channel):
                key = f"channel.means[{node}][{channel}]"
                _check_length(key, means, "max_sharing", network.max_sharing)
        return Steady(MeansTable(np.array(self.means, dtype=np.float64)))


def _check_length(key: str, entries: Sized, size_key: str, size: int) -> None:
    if len(entries) != size:
        raise InputError(
            f"{key}: {len(entries)} entries, but network.{size_key} is {size}; "
            "write the means as [node][channel][sharers - 1]"
        )
