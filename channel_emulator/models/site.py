"""The digital twin of a site that `airslot survey` measured on radios."""

from typing import Literal

import numpy as np
from pydantic import Field

from channel_emulator.model import ChannelModel, Context, Steady
from channel_emulator.models.base import Channel, NoiseKind
from channel_emulator.noise import Noise, Uniform
from channel_emulator.readers.site import FullRate, Reward, read_site
from channel_emulator.regimes.bursts import BurstNoise
from channel_emulator.regimes.twin import Twin


class SiteChannel(Channel):
    """The twin of a surveyed site. It predicts any sharers, also beyond `max_sharing`, with the
    noise, the lost bursts and the listening that the radios had.
    """

    model: Literal["site"]
    file: str = Field(description="The site.json that `airslot survey` wrote.")
    noise: NoiseKind | Literal["measured"] = Field(  # type: ignore[assignment]
        default="measured", description="As surveyed, or any other model's kind of noise."
    )
    reward: Reward | None = Field(
        default=None, description="As in `[radio]`; by default as surveyed."
    )
    full_rate_sinr_db: FullRate | None = Field(
        default=None, description="As in `[radio]`; by default as surveyed."
    )

    def undisturbed(self, context: Context) -> ChannelModel:
        site = read_site(context.read_file("channel.file", self.file), self.file, context.network)
        changes = self.model_dump(include={"reward", "full_rate_sinr_db"}, exclude_none=True)
        modem = site.modem.model_copy(update=changes)
        return Steady(Twin.of(site, modem, context.network.max_sharing))

    def make_noise(self, rng: np.random.Generator) -> Noise:
        if self.noise == "measured":  # a change may put a table of means in the site's place
            return BurstNoise(rng, Uniform(rng, self.half_width))
        return super().make_noise(rng)
