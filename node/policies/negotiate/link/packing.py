"""Packs small numbers into one integer, as the digits of a number with mixed bases."""

import math
from collections.abc import Iterator, Sequence


def bits_for(sizes: Sequence[int]) -> int:
    return (math.prod(sizes) - 1).bit_length()


def pack(values: Sequence[int], sizes: Sequence[int]) -> int:
    payload = 0
    for value, size in zip(reversed(values), reversed(sizes), strict=True):
        payload = payload * size + value
    return payload


def unpack(payload: int, sizes: Sequence[int]) -> Iterator[int]:
    for size in sizes:
        payload, value = divmod(payload, size)
        yield value


def quantise(share: float, steps: int) -> int:
    """The nearest of `steps` levels from 0 to 1, both included."""
    return min(max(round(share * (steps - 1)), 0), steps - 1)


def restore(level: int, steps: int) -> float:
    return level / (steps - 1)


def rounding_variance(steps: int) -> float:
    return 1 / (12 * (steps - 1) ** 2)
