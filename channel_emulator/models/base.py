"""The keys that every channel model shares."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from channel_emulator.model import ChannelModel, Context
from channel_emulator.models.disturbances import Change, Disturbed, PrimaryUser
from channel_emulator.noise import Bernoulli, Gaussian, Noise, NoNoise, Uniform
from channel_emulator.notes import collected_notes
from node.validation import Index, Ratio, Table

NoiseKind = Literal["uniform", "bernoulli", "gaussian", "none"]


class Channel(Table):
    """The keys that every model takes.

    Uniform and Gaussian noise stay within min(mean, 1 - mean) of the mean. So the mean is exact,
    and a reward is 0 only where the mean is. Noise is independent between nodes and slots. Over
    more than 4,096 slots in which nobody moves, the sums of those two kinds are drawn from their
    normal approximation.

    There may be 1,024 primary users and 10,000 changes. A listener hears them whatever their
    `rate_left`. `sigma` is refused unless `noise` is set too.
    """

    noise: NoiseKind = Field(
        default="uniform",
        description='`"uniform"`, `"gaussian"`, `"none"`, or `"bernoulli"`: 1 or 0, as for one '
        "packet a slot. The first two narrow near 0 and 1, so the mean is exact.",
    )
    half_width: float = Field(
        default=0.18, ge=0, le=0.5, description="The half-width of uniform noise."
    )
    sigma: float = Field(
        default=0.1, gt=0, le=1, description="The deviation of Gaussian noise, before truncation."
    )
    miss_rate: float = Field(
        default=0.0,
        ge=0,
        lt=1,
        description="The chance that a node's slot is missed, with nothing sent.",
    )
    false_alarm: Ratio = Field(
        default=0.0, description="The chance that a listener takes an idle channel for busy."
    )
    missed_detection: Ratio = Field(
        default=0.0, description="The chance that it takes a busy one for idle."
    )
    primary_users: list[PrimaryUser] = Field(
        default_factory=list,
        max_length=1024,
        description="Users of a channel that switch on and off.",
    )
    changes: list[Change] = Field(
        default_factory=list,
        max_length=10_000,
        description="Jammers and new means, at given slots.",
    )

    @model_validator(mode="after")
    def _sigma_is_used(self) -> "Channel":
        if "sigma" in self.model_fields_set and "noise" not in self.model_fields_set:
            raise ValueError(
                'the default noise is uniform and has no sigma; add noise = "gaussian"'
            )
        return self

    def build(self, context: Context) -> ChannelModel:
        """Raises `InputError`, naming the key, where the keys and the network disagree."""
        with collected_notes() as notes:
            model = self.undisturbed(context)
            if self.primary_users or self.changes:
                model = Disturbed(model, self.primary_users, self.changes, context)
        model.notes = notes
        return model

    @abstractmethod
    def undisturbed(self, context: Context) -> ChannelModel:
        """The model without its primary users and changes."""

    def make_noise(self, rng: np.random.Generator) -> Noise:
        match self.noise:
            case "uniform":
                return Uniform(rng, self.half_width)
            case "gaussian":
                return Gaussian(rng, self.sigma)
            case "bernoulli":
                return Bernoulli(rng)
            case "none":
                return NoNoise(rng)


class DrawnChannel(Channel):
    """A model whose system is drawn at random."""

    system_seed: Index | None = Field(
        default=None, description="Which system is drawn. By default, `seed`."
    )
    redraw: bool = Field(default=False, description="Whether each run draws a new system.")

    def seed_for(self, context: Context) -> int:
        seed = context.experiment_seed if self.system_seed is None else self.system_seed
        if self.redraw:  # sweeps and environments may ask for seeds below the experiment's
            seed += context.run_seed - context.experiment_seed
        return seed % (1 << 64) if seed < 0 else seed
