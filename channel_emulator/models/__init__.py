"""The `[channel]` table of an experiment: one module for each value of its `model` key."""

from typing import Annotated, TypeAlias

from pydantic import Field

from channel_emulator.models.paper import PaperChannel
from channel_emulator.models.table import TableChannel

AnyChannel: TypeAlias = Annotated[TableChannel | PaperChannel, Field(discriminator="model")]
