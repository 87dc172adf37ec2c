"""The keys that every channel model shares."""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field

from channel_emulator.model import ChannelModel, Context
from channel_emulator.noise import Bernoulli, Gaussian, Noise, NoNoise, Uniform
from node.validation import Table

NoiseKind = Literal["uniform", "bernoulli", "gaussian", "none"]


class Channel(Table):
    noise: NoiseKind = "uniform"
    half_width: float = Field(default=0.18, ge=0, le=0.5)
    sigma: float = Field(default=0.1, gt=0, le=1)
    miss_rate: float = Field(default=0.0, ge=0, lt=1)

    @abstractmethod
    def build(self, context: Context) -> ChannelModel:
        """Raises `InputError`, naming the key, where the keys and the network disagree."""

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
