"""Rewards around a mean. Each kind keeps the mean exact and the reward within [0, 1].

A long dwell is not drawn slot by slot: its sums come from their exact distribution (Bernoulli), or
from the central limit theorem once it is longer than LONGEST_DRAWN slots.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import chain, count, islice
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from node.contract.span import NOTHING, Tally

LONGEST_DRAWN = 4096
_LONGEST_LOOPED = 16  # below this, plain Python beats a call into numpy
_BLOCK = 1024
_sum = np.add.reduce  # an array's `sum` calls this through Python


class Noise(ABC):
    """One node's noise. `mean` is always above zero."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._uniforms: Iterator[float] = chain.from_iterable(
            rng.random(_BLOCK).tolist() for _ in count()
        )

    @abstractmethod
    def draw(self, mean: float, slots: int, so_far: Tally = NOTHING) -> Tally:
        """The total, squares and zeros of these slots, each added to those `so_far`."""


class NoNoise(Noise):
    def draw(self, mean: float, slots: int, so_far: Tally = NOTHING) -> Tally:
        return so_far[0] + mean * slots, so_far[1] + mean * mean * slots, so_far[2], 0, 0.0, None


class Bernoulli(Noise):
    def draw(self, mean: float, slots: int, so_far: Tally = NOTHING) -> Tally:
        total, zeros = so_far[0], so_far[2]
        if slots > 1:
            ones = self._rng.binomial(slots, mean)
            total, zeros = total + ones, zeros + slots - ones
        elif next(self._uniforms) < mean:
            total += 1.0
        else:
            zeros += 1
        return total, total, zeros, 0, 0.0, None


class _Symmetric(Noise):
    """Noise that stays within min(mean, 1 - mean) of the mean."""

    def draw(self, mean: float, slots: int, so_far: Tally = NOTHING) -> Tally:
        room = mean if mean <= 1 - mean else 1 - mean
        if slots == 1:  # the common case, kept short
            total = mean + self._one(room, next(self._uniforms))
            squares = total * total
        elif slots > LONGEST_DRAWN:
            variance, fourth = self._moments(room)
            first, second = self._rng.standard_normal(2).tolist()
            shift = first * math.sqrt(slots * variance)
            spread = slots * variance + second * math.sqrt(slots * (fourth - variance**2))
            total, squares = mean * slots + shift, mean * (mean * slots + 2 * shift) + spread
        elif slots > _LONGEST_LOOPED:
            rewards = mean + self._many(room, slots)
            total, squares = float(_sum(rewards)), float(_sum(np.square(rewards)))
        else:
            total = squares = 0.0
            for uniform in islice(self._uniforms, slots):
                reward = mean + self._one(room, uniform)
                total += reward
                squares += reward * reward
        return so_far[0] + total, so_far[1] + squares, so_far[2], 0, 0.0, None

    @abstractmethod
    def _one(self, room: float, uniform: float) -> float: ...

    @abstractmethod
    def _many(self, room: float, slots: int) -> NDArray[np.float64]: ...

    @abstractmethod
    def _moments(self, room: float) -> tuple[float, float]:
        """The second and fourth."""


class Uniform(_Symmetric):
    def __init__(self, rng: np.random.Generator, half_width: float) -> None:
        super().__init__(rng)
        self._half_width = half_width

    def _one(self, room: float, uniform: float) -> float:
        return min(room, self._half_width) * (1 - 2 * uniform)

    def _many(self, room: float, slots: int) -> NDArray[np.float64]:
        return min(room, self._half_width) * (1.0 - 2.0 * self._rng.random(slots))

    def _moments(self, room: float) -> tuple[float, float]:
        half_width = min(room, self._half_width)
        return half_width**2 / 3, half_width**4 / 5


class Gaussian(_Symmetric):
    """A normal distribution, truncated alike on both sides."""

    def __init__(self, rng: np.random.Generator, sigma: float) -> None:
        super().__init__(rng)
        self._normal = NormalDist(0, sigma)

    def _one(self, room: float, uniform: float) -> float:
        deviation = self._normal.inv_cdf(0.5 + self._half_mass(room) * (1 - 2 * uniform))
        return max(-room, min(room, deviation))

    def _many(self, room: float, slots: int) -> NDArray[np.float64]:
        from scipy.special import ndtri

        quantiles = 0.5 + self._half_mass(room) * (1 - 2 * self._rng.random(slots))
        return np.asarray(np.clip(self._normal.stdev * ndtri(quantiles), -room, room))

    def _moments(self, room: float) -> tuple[float, float]:
        # Summed on a grid, because the closed form cancels badly when the room is small.
        sigma = self._normal.stdev
        deviations = min(room, 8 * sigma) * (np.arange(512) + 0.5) / 512
        weights = np.exp(-0.5 * (deviations / sigma) ** 2)
        weights /= weights.sum()
        return float(weights @ deviations**2), float(weights @ deviations**4)

    def _half_mass(self, room: float) -> float:
        return min(self._normal.cdf(room) - 0.5, 0.5 - 1e-15)
