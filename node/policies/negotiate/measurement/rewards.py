"""The mean and the noise of rewards.

Noise is stated as a dispersion: a reward's variance over mean (1 - mean), the most that a reward
in [0, 1] can have. So it is 0 without noise, and 1 for Bernoulli rewards.
"""

import math
from collections.abc import Iterable

import numpy as np

from node.policies.negotiate.arrays import Floats
from node.policy import Result

BINARY_DISPERSION = 0.45  # from here on, rewards are taken to be all or nothing
LEAST_VARIANCE = 1e-5  # so that rewards without noise do not make every rounding significant


def variance_of(means: Floats, dispersion: float) -> Floats:
    """Of one reward. An estimate of 0 or 1 may be wrong, so it is not taken for a certainty."""
    means = np.clip(means, 0.05, 0.9)
    return np.asarray(dispersion * means * (1 - means))


class Sample:
    """Running sums of the rewards of measured slots."""

    def __init__(self, results: Iterable[Result] = ()) -> None:
        self.slots = 0
        self.total = 0.0
        self.squares = 0.0
        self.add(results)

    def add(self, results: Iterable[Result]) -> None:
        for result in results:
            self.slots += result.measured
            self.total += result.total
            self.squares += result.squares

    def halve(self) -> None:
        """The same mean, with half the weight."""
        share = (self.slots // 2) / max(self.slots, 1)
        self.slots //= 2
        self.total *= share
        self.squares *= share

    @property
    def mean(self) -> float:
        return self.total / self.slots if self.slots else 0.0

    @property
    def variance(self) -> float:
        """Of one slot's reward. A small sample may have missed rare values, so it errs high."""
        slots = max(self.slots, 1)
        return max(self.squares / slots - self.mean**2, LEAST_VARIANCE) + 0.25 / slots

    def errors_above(self, other: "Sample") -> float:
        """By how many standard errors this mean is above the other."""
        if not (self.slots and other.slots):
            return 0.0
        spread = self.variance * self.slots + other.variance * other.slots
        return (self.mean - other.mean) / math.sqrt(spread / (self.slots * other.slots))
