"""Means with Student's t intervals."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

CONFIDENCE = 0.95


class Interval(NamedTuple):
    """A mean and its confidence interval, whose bounds are None if there is one sample."""

    mean: float
    low: float | None
    high: float | None


def known_mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def mean_interval(samples: Sequence[float], weights: Sequence[float] | None = None) -> Interval:
    """The samples' interval. With weights it is a ratio estimate, of independent clusters."""
    from scipy.special import stdtrit

    values, count = np.asarray(samples, dtype=np.float64), len(samples)
    shares = np.ones(count) if weights is None else np.asarray(weights, dtype=np.float64)
    shares = shares / shares.sum()
    mean = float(shares @ values)
    if count < 2:
        return Interval(mean, None, None)
    variance = float(((shares * (values - mean)) ** 2).sum()) * count / (count - 1)
    margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * math.sqrt(variance)
    return Interval(mean, mean - margin, mean + margin)


def figure_interval(samples: Sequence[float]) -> Interval:
    """The interval of a figure over runs. It does not reach below 0 unless a run did."""
    found = mean_interval(samples)
    return found._replace(low=max(0.0, found.low)) if found.low and min(samples) >= 0 else found
