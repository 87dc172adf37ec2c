"""Array types, and a permutation on which all nodes agree."""

import random

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def shuffled(count: int, seed: int) -> Integers:
    """The same order on every host: `random.random` is stable across versions, numpy is not."""
    draw = random.Random(seed).random
    return np.argsort([draw() for _ in range(count)]).astype(np.int64)
