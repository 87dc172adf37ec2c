"""Types of keys, and checks that their shapes agree with `[network]`."""

from collections.abc import Iterable, Sized
from typing import Annotated

import numpy as np
from pydantic import Field

from channel_emulator.model import Context
from channel_emulator.readers.means import read_means
from channel_emulator.regimes.means_table import MeansTable
from node.contract.network import Network
from node.errors import InputError
from node.validation import Ratio

Slots = Annotated[int, Field(ge=1, le=1 << 40)]
Means = list[list[list[Ratio]]]


def check_length(key: str, entries: Sized, network: Network, size_key: str, fix: str) -> None:
    if len(entries) != (size := getattr(network, size_key)):
        raise InputError(f"{key}: {len(entries)} given, but network.{size_key} is {size}; {fix}")


def check_indices(key: str, indices: Iterable[int], network: Network, size_key: str) -> None:
    size = getattr(network, size_key)
    if (largest := max(indices, default=0)) >= size:
        raise InputError(
            f"{key}: {largest} does not exist, as network.{size_key} is {size}; use 0 to {size - 1}"
        )


def one_each(key: str, given: float | list[float], network: Network, size_key: str) -> list[float]:
    """For a key that takes one number for all nodes (or channels), or a list of one for each."""
    if isinstance(given, list):
        check_length(key, given, network, size_key, "give one for each, or one number for all")
        return given
    size: int = getattr(network, size_key)
    return [given] * size


def table_from(key: str, means: Means | None, file: str | None, context: Context) -> MeansTable:
    """The means that the experiment's table `key` gives, by its `means` or its `file`."""
    network = context.network
    if means is not None and file is not None:
        raise InputError(f"{key}.file: the means are given twice; remove file or means")
    if file is not None:
        return MeansTable(read_means(context.read_file(f"{key}.file", file), file, network))
    if means is None:
        raise InputError(f'{key}.means: missing; add it, or file = "means.csv"')
    fix = "write the means as [node][channel][sharers - 1]"
    check_length(f"{key}.means", means, network, "nodes", fix)
    for node, by_channel in enumerate(means):
        check_length(f"{key}.means[{node}]", by_channel, network, "channels", fix)
        for channel, by_sharers in enumerate(by_channel):
            check_length(f"{key}.means[{node}][{channel}]", by_sharers, network, "max_sharing", fix)
    return MeansTable(np.array(means, dtype=np.float64))
