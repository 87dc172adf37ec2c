"""What the leader knows of every member's rates, and how surely."""

import math
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

import numpy as np

from node.policies.negotiate.code import Floats
from node.policies.negotiate.fields import rounding_variance
from node.policies.negotiate.sketch import Sketch
from node.policies.negotiate.survey import variance_of

Seating = dict[int, int]  # each member's channel
Company = frozenset[int]  # the members on one channel
# A member, its channel and its company, or only the size of that where nothing else matters.
Cell = tuple[int, int, Company | int]

_SURPRISE = 5.0  # standard errors
_UNEVEN = 4.0  # standard errors between the best and the worst partner
_PRODUCT_DOUBT = 0.06  # how far several partners may be from the product of each one's effect


class Estimate(NamedTuple):
    mean: float
    variance: float


def companies(seating: Seating) -> dict[int, Company]:
    """Each member's company, itself included."""
    by_channel: dict[int, list[int]] = {}
    for member, channel in seating.items():
        by_channel.setdefault(channel, []).append(member)
    return {member: frozenset(by_channel[channel]) for member, channel in seating.items()}


class Belief:
    def __init__(self, sketches: Mapping[int, Sketch], max_sharing: int) -> None:
        self.sketches = sketches
        self.members = sorted(sketches)
        self.channels = sketches[self.members[0]].means.shape[1]
        self.max_sharing = min(max_sharing, len(sketches))
        self.uneven = any(map(self._minds_who_shares, self.members))
        self._cells: dict[Cell, Estimate] = {}

    def cell(self, member: int, channel: int, company: Company) -> Cell:
        return member, channel, company if self.uneven and len(company) > 1 else len(company)

    def cells(self, seating: Seating) -> dict[int, Cell]:
        return {k: self.cell(k, seating[k], company) for k, company in companies(seating).items()}

    def __getitem__(self, cell: Cell) -> Estimate:
        if cell not in self._cells:
            self._cells[cell] = self._sketched(*cell)
        return self._cells[cell]

    def rate(self, seating: Seating) -> float:
        return sum(self[cell].mean for cell in self.cells(seating).values())

    def samples(self, cell: Cell) -> float:
        """How many rewards the cell's estimate is worth."""
        mean, variance = self[cell]
        noise = float(variance_of(np.array(mean), self.sketches[cell[0]].dispersion))
        return noise / variance if variance else math.inf

    def learn(self, cell: Cell, mean: float, slots: int, steps: int) -> None:
        noise = float(variance_of(np.array(mean), self.sketches[cell[0]].dispersion))
        old, new = self[cell], Estimate(mean, noise / slots + rounding_variance(steps))
        together = old.variance + new.variance
        if (new.mean - old.mean) ** 2 < _SURPRISE**2 * together:  # else what was played wins
            weight = old.variance / together
            new = Estimate(old.mean + weight * (new.mean - old.mean), weight * new.variance)
        self._cells[cell] = new

    def _minds_who_shares(self, member: int) -> bool:
        """A partner that was absent made the survey uneven too, but it does not count."""
        sketch = self.sketches[member]
        earned = [float(kept @ sketch.means[0]) for kept in self._kept(member, self.members)]
        spread = max(earned, default=0) - min(earned, default=0)
        return sketch.uneven and spread > _UNEVEN * math.sqrt(sketch.pair_noise.sum())

    def _kept(self, member: int, company: Iterable[int]) -> list[Floats]:
        kept = self.sketches[member].kept
        return [kept[partner] for partner in sorted(company) if partner in kept]

    def _sketched(self, member: int, channel: int, company: Company | int) -> Estimate:
        sketch = self.sketches[member]
        sharers = company if isinstance(company, int) else len(company)
        if sharers > self.max_sharing:
            return Estimate(0.0, 0.0)
        alone = float(sketch.means[0, channel])
        if not isinstance(company, int):
            kept = math.prod(float(each[channel]) for each in self._kept(member, company))
            variance = sketch.variances[0, channel] + sketch.pair_noise[channel]
            return Estimate(alone * kept, float(variance) + (sharers > 2) * _PRODUCT_DOUBT**2)
        mean, variance = sketch.means[sharers - 1, channel], sketch.variances[sharers - 1, channel]
        if sharers == 2 and sketch.kept and len(self.members) <= len(sketch.kept):
            mean = alone * fmean(each[channel] for each in self._kept(member, self.members))
        return Estimate(float(mean), float(variance))
