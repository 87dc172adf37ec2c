"""What becomes of a radio's bursts at a given SINR: which are lost, and what the others earn.

A *load* is 1 / SINR. The loads of several disturbances add up, where their SINRs do not.
"""

import math
from bisect import bisect_right
from functools import cached_property
from itertools import accumulate

import numpy as np

from channel_emulator.noise import Noise
from channel_emulator.readers.site import Modem
from channel_emulator.regime import Floats
from node.contract.span import NOTHING, Tally, joined

# How far the receiver falls short of theory in white noise, where a survey has nothing to add.
USUAL_LOSS_DB = 0.4


def header_chance(modem: Modem, load: Floats) -> Floats:
    return _all_correct(1 / load, modem.header_bits)


def block_chance(modem: Modem, load: Floats) -> Floats:
    return _all_correct(0.5 / load, modem.block_bits)


def mean_if_decoded(modem: Modem, load: Floats) -> Floats:
    """The mean reward of a burst whose header decodes."""
    if modem.reward == "goodput":
        return block_chance(modem, load)
    full_rate = math.log1p(10 ** (modem.full_rate_sinr_db / 10))
    return np.asarray(np.minimum(1, np.log1p(1 / load) / full_rate))


def _all_correct(bit_energy_over_noise: Floats, bits: int) -> Floats:
    from scipy.special import erfc

    return np.asarray((1 - erfc(np.sqrt(bit_energy_over_noise)) / 2) ** bits)


class MeanReward(float):
    """A mean reward with its distribution, so that `BurstNoise` can draw them.

    It passes through the emulator as any mean does, and a jammer's factor scales it whole.
    """

    values: list[float]  # the first is 0
    chances: list[float]

    def __new__(cls, values: list[float], chances: list[float]) -> "MeanReward":
        self = super().__new__(cls, sum(map(float.__mul__, values, chances)))
        self.values, self.chances = values, chances
        return self

    @classmethod
    def of(cls, modem: Modem, decoded: Floats, means: Floats) -> "MeanReward":
        """From `header_chance` and `mean_if_decoded`, for each of some equally likely levels."""
        values, chances = means, decoded / len(decoded)
        if modem.reward == "goodput":
            from scipy.special import binom

            good, passes = np.arange(1, modem.blocks + 1), means[:, None]
            ways = binom(modem.blocks, good) * passes**good * (1 - passes) ** (modem.blocks - good)
            values, chances = good / modem.blocks, chances @ ways
        return cls([0.0, *values.tolist()], [max(0.0, 1 - float(chances.sum())), *chances.tolist()])

    def __mul__(self, factor: float) -> "MeanReward":
        return self if factor == 1 else MeanReward([v * factor for v in self.values], self.chances)

    def __reduce__(self) -> tuple[type, tuple[list[float], list[float]]]:
        return MeanReward, (self.values, self.chances)

    @cached_property
    def borders(self) -> list[float]:
        """The cumulative chances at which a uniform draw passes from one value to the next."""
        return list(accumulate(self.chances[:-1]))


class BurstNoise(Noise):
    """The spread and the losses that a site's survey found. A plain float gets `otherwise`."""

    def __init__(self, rng: np.random.Generator, otherwise: Noise) -> None:
        super().__init__(rng)
        self._otherwise = otherwise

    def draw(self, mean: float, slots: int, so_far: Tally = NOTHING) -> Tally:
        if not isinstance(mean, MeanReward):
            return self._otherwise.draw(mean, slots, so_far)
        if slots == 1:
            reward = mean.values[bisect_right(mean.borders, next(self._uniforms))]
            return joined(so_far, (reward, reward * reward, int(reward == 0), 0, 0.0, None))
        counts, values = self._rng.multinomial(slots, mean.chances), np.array(mean.values)
        total, squares = float(counts @ values), float(counts @ values**2)
        return joined(so_far, (total, squares, int(counts[0]), 0, 0.0, None))
