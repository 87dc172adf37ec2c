"""The virtual air's randomness. Each stream is named by the seed, its purpose and its place."""

import hashlib
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.modem.waveform import Samples

_POINT_BITS = 12  # a noise sample is the sum of thousands of bins, so this is plenty


class Purpose(IntEnum):
    RECEIVE = 1
    TRANSMIT = 2
    PATH = 3
    FADING = 4


def stream(seed: int, purpose: Purpose, *place: int) -> np.random.Generator:
    seeds: Any = _Hashed(seed, purpose, *place)
    return np.random.Generator(np.random.SFC64(seeds))


class _Hashed(np.random.bit_generator.ISeedSequence):
    """Seeds more quickly than numpy's own, which matters for a stream in every window."""

    def __init__(self, *numbers: int) -> None:
        self._hash = hashlib.shake_128(b"%d " * len(numbers) % numbers)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> NDArray[Any]:
        word = np.dtype(dtype)
        return np.frombuffer(self._hash.digest(n_words * word.itemsize), word)


def white_noise(random: np.random.Generator, count: int, power: float) -> Samples:
    """Complex Gaussian noise. Picking points at random is ten times as quick as drawing it."""
    picks = random.bit_generator.random_raw((count + 3) // 4).view("<u2")[:count]
    noise: Samples = _gaussian_points(power).take(picks >> (16 - _POINT_BITS), mode="wrap")
    return noise


@lru_cache(maxsize=64)
def _gaussian_points(power: float) -> Samples:
    """Equally likely points: the quantiles of the radius, a golden angle apart."""
    order = np.arange(2**_POINT_BITS)
    powers = -np.log((order + 0.5) / len(order))
    points = np.sqrt(powers / powers.mean()) * np.exp(1j * np.pi * (3 - 5**0.5) * order)
    centred: Samples = ((points - points.mean()) * power**0.5).astype(np.complex64)
    return centred
