"""What the leader knows of every member's rates, and how surely."""

import math
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

import numpy as np

from node.policies.negotiate.code import Floats
from node.policies.negotiate.fields import rounding_variance
from node.policies.negotiate.partners import Partners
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
        self.lacks_partners = any(s.uneven and not s.partners for s in sketches.values())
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
        if not (sketch.uneven and sketch.partners):
            return False
        earned = [float(kept @ sketch.means[0]) for kept in _kept(sketch.partners, self.members)]
        return max(earned) - min(earned) > _UNEVEN * math.sqrt(sketch.partners.noise.sum())

    def _sketched(self, member: int, channel: int, company: Company | int) -> Estimate:
        sketch = self.sketches[member]
        sharers = company if isinstance(company, int) else len(company)
        # A radio has no sharp limit, and the partners' effects say what lies beyond it.
        if sharers > self.max_sharing and (isinstance(company, int) or not sketch.means[-1].any()):
            return Estimate(0.0, 0.0)
        alone, partners = float(sketch.means[0, channel]), sketch.partners
        level = min(sharers, len(sketch.means)) - 1
        mean, variance = sketch.means[level, channel], sketch.variances[level, channel]
        if partners and not isinstance(company, int):
            mean = alone * math.prod(kept[channel] for kept in _kept(partners, company))
            variance = sketch.variances[0, channel] + partners.variance[channel]
            variance += (sharers > 2) * _PRODUCT_DOUBT**2
        elif partners and sharers == 2 and len(self.members) <= len(partners.kept):
            # Absent partners flattered the survey's mean.
            mean = alone * fmean(kept[channel] for kept in _kept(partners, self.members))
        return Estimate(float(mean), float(variance))


def _kept(partners: Partners, company: Iterable[int]) -> list[Floats]:
    return [partners.kept[other] for other in sorted(company) if other in partners.kept]
