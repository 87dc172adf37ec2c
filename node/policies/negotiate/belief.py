"""What the leader knows of every member's rates, and how surely."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

import numpy as np

from node.policies.negotiate.fields import rounding_variance
from node.policies.negotiate.sketch import Sketch
from node.policies.negotiate.survey import variance_of

Seating = dict[int, int]  # each member's channel
Company = frozenset[int]  # the members on one channel
# A member, its channel and its company, or only the size of that where nothing else matters.
Cell = tuple[int, int, Company | int]

_SURPRISE = 5.0  # standard errors
_UNEVEN = 0.1  # a difference between partners that rounding cannot explain
_COMPANY_DOUBT = 0.1  # how far a partner's effect on one channel may be from its average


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
        kept = self._kept_beside(member, frozenset(self.members))
        return self.sketches[member].uneven and bool(kept) and max(kept) - min(kept) > _UNEVEN

    def _kept_beside(self, member: int, company: Company) -> list[float]:
        kept = self.sketches[member].kept
        return [float(kept[partner]) for partner in sorted(company - {member}) if len(kept)]

    def _sketched(self, member: int, channel: int, company: Company | int) -> Estimate:
        sketch = self.sketches[member]
        sharers = company if isinstance(company, int) else len(company)
        if sharers > self.max_sharing:
            return Estimate(0.0, 0.0)
        mean = float(sketch.means[sharers - 1, channel])
        variance = float(sketch.variances[sharers - 1, channel])
        if sharers == 1 or not sketch.kept.any():
            return Estimate(mean, variance)
        # The survey averaged over all partners; scale that to the ones meant here.
        if isinstance(company, int):
            kept = fmean(self._kept_beside(member, frozenset(self.members))) ** (sharers - 1)
        else:
            kept = math.prod(self._kept_beside(member, company))
            variance += _COMPANY_DOUBT**2
        scaled = mean * kept / float(sketch.kept.mean()) ** (sharers - 1)
        return Estimate(min(scaled, 1.0), variance + (scaled - mean) ** 2 / 16)
