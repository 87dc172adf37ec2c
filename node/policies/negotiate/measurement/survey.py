"""What a node learns from visiting every (channel, sharers) cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from node.policies.negotiate.arrays import Floats
from node.policies.negotiate.measurement.rewards import BINARY_DISPERSION, variance_of

_LEAST_DISPERSION = 1e-3


@dataclass(frozen=True)
class SurveyPlan:
    passes: Sequence[int]  # over the channels, by sharers - 1; each pass meets other sharers
    visit_slots: int

    def samples(self, sharers: int) -> int:
        return self.passes[sharers - 1] * self.visit_slots


@dataclass(frozen=True)
class Survey:
    plan: SurveyPlan
    max_sharing: int
    slots: Floats  # these four are sums by [pass][sharers - 1][channel]
    totals: Floats
    squares: Floats
    zeros: Floats
    with_partner: Floats  # the visits shared with one node, by [partner][slots, total][channel]

    @cached_property
    def counts(self) -> Floats:
        """Measured slots by [sharers - 1][channel], and at least 1."""
        return np.asarray(np.maximum(self.slots.sum(axis=0), 1))

    @cached_property
    def means(self) -> Floats:
        """By [sharers - 1][channel]."""
        return np.asarray(self.totals.sum(axis=0) / self.counts)

    @cached_property
    def dispersion(self) -> float:
        """It errs high."""
        counts, means = self.counts, self.means
        scatters = (self.squares.sum(axis=0) - counts * means**2).sum(axis=1)
        ceilings = (counts * means * (1 - means)).sum(axis=1)
        # Partners add scatter of their own, so sharing counts only if alone all is 0 or 1.
        level = 0 if ceilings[0] > 0.5 else int(ceilings.argmax())
        scatter, ceiling, counts = float(scatters[level]), float(ceilings[level]), counts[level]
        if ceiling < 1e-9:
            return 1.0
        margin = 1 + 1 / math.sqrt(max(float((counts - 1).sum()), 1))
        return min(max(margin * scatter / ceiling, _LEAST_DISPERSION), 1.0)

    @cached_property
    def zero_means_overload(self) -> Floats:
        """1 for each channel on which a zero can have no other cause, else 0."""
        graded = self.dispersion < BINARY_DISPERSION
        return np.asarray(graded * (self.zeros[:, 0].sum(axis=0) < self.counts[0] / 8), np.float64)

    @cached_property
    def overloads(self) -> bool:
        """Whether one sharer too many left nothing, in some pass in which all turned up."""
        zeros, slots = (
            each[:, self.max_sharing :].sum(axis=(1, 2)) for each in (self.zeros, self.slots)
        )
        return bool((3 * zeros > 2 * slots).any())

    @cached_property
    def sharing_loss(self) -> tuple[float, float]:
        """The share of its rate that a partner costs the node, and the standard error of that."""
        alone, shared = self.means[:2]
        noise = variance_of(alone, self.dispersion) * (1 / self.counts[0] + 1 / self.counts[1])
        whole = max(float(alone.sum()), 1e-9)
        return 1 - float(shared.sum()) / whole, math.sqrt(noise.sum()) / whole

    @cached_property
    def partners_differ(self) -> bool:
        """Whether some partner leaves the node clearly more or less than the others do."""
        slots, totals = self.with_partner[:, 0], self.with_partner[:, 1]
        expected = slots @ self.means[1]
        error = np.sqrt(slots @ variance_of(self.means[1], self.dispersion))
        return bool((np.abs(totals.sum(axis=1) - expected) > 3.5 * error + 0.03 * expected).any())
