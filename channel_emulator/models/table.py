"""Means given in the experiment, or in a CSV file such as a survey writes."""

from typing import Literal

from channel_emulator.model import ChannelModel, Context, Steady
from channel_emulator.models.base import Channel
from channel_emulator.models.shapes import Means, table_from


class TableChannel(Channel):
    model: Literal["table"]
    means: Means | None = None
    file: str | None = None

    def undisturbed(self, context: Context) -> ChannelModel:
        return Steady(table_from("channel", self.means, self.file, context))
