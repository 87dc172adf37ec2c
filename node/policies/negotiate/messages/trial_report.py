"""Follower to leader: the mean of each trial of a round, and then that at home."""

import math
from collections.abc import Sequence

from node.policies.negotiate.link.packing import pack, quantise, restore, unpack

_CONFIRMING_STEPS = 32  # for a new home that has no rival


def report_sizes(stays: Sequence[int]) -> list[int]:
    """A mean is reported about as finely as it is known, and none more finely than the first."""
    if len(stays) == 1:
        return [_CONFIRMING_STEPS]
    return [math.ceil(4 * math.sqrt(min(stay, stays[0]))) + 3 for stay in stays]


def pack_report(means: Sequence[float], sizes: Sequence[int]) -> int:
    """The last value of each field stands for nan: missed is not zero."""
    levels = [
        size - 1 if math.isnan(mean) else quantise(mean, size - 1)
        for mean, size in zip(means, sizes, strict=True)
    ]
    return pack(levels, sizes)


def unpack_report(payload: int, sizes: Sequence[int]) -> list[float]:
    return [
        math.nan if level == size - 1 else restore(level, size - 1)
        for level, size in zip(unpack(payload, sizes), sizes, strict=True)
    ]
