"""Running sums of rewards."""

import math
from collections.abc import Iterable

from node.policy import Result

LEAST_VARIANCE = 1e-5  # so that rewards without noise do not make every rounding significant


class Tally:
    def __init__(self, results: Iterable[Result] = ()) -> None:
        self.slots = 0
        self.total = 0.0
        self.squares = 0.0
        for result in results:
            self.add(result)

    def add(self, result: Result) -> None:
        self.slots += result.measured
        self.total += result.total
        self.squares += result.squares

    def halve(self) -> None:
        share = (self.slots // 2) / max(self.slots, 1)
        self.slots, self.total, self.squares = (
            self.slots // 2,
            self.total * share,
            self.squares * share,
        )

    @property
    def mean(self) -> float:
        return self.total / self.slots if self.slots else 0.0

    @property
    def variance(self) -> float:
        """Of one slot's reward. A short tally may have missed rare values, so it errs high."""
        slots = max(self.slots, 1)
        return max(self.squares / slots - self.mean**2, LEAST_VARIANCE) + 0.25 / slots

    def score(self, other: "Tally") -> float:
        """By how many standard errors the other's mean is above this one's."""
        if not (self.slots and other.slots):
            return 0.0
        spread = self.variance * self.slots + other.variance * other.slots
        return (other.mean - self.mean) / math.sqrt(spread / (self.slots * other.slots))
