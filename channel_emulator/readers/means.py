"""A table of means, one cell a row: node,channel,sharers,mean."""

import math

import numpy as np

from channel_emulator.readers.rows import BadLine, named_rows, number_in, shown
from channel_emulator.regime import Floats
from node.contract.network import Network
from node.errors import InputError

COLUMNS = ("node", "channel", "sharers", "mean")


def read_means(content: bytes, name: str, network: Network) -> Floats:
    """The means by [node][channel][sharers - 1]."""
    means = np.full((network.nodes, network.channels, network.max_sharing), np.nan)
    rows = named_rows(content, name, COLUMNS)
    for line, (node_cell, channel_cell, sharers_cell, mean_cell) in rows:
        try:
            node = _whole(node_cell, "node", 0, network.nodes - 1, "nodes")
            channel = _whole(channel_cell, "channel", 0, network.channels - 1, "channels")
            mean, stated = number_in(mean_cell), number_in(sharers_cell)
            if stated > network.nodes or (stated > network.max_sharing and mean == 0):
                continue  # it cannot occur, or says what overload means anyway
            sharers = _whole(sharers_cell, "sharers", 1, network.max_sharing, "max_sharing")
            if not 0 <= mean <= 1:
                raise ValueError(f"mean is {shown(mean_cell)}; write a number from 0 to 1")
            earlier = means[node, channel, sharers - 1]
            if not math.isnan(earlier) and earlier != mean:
                raise ValueError(f"an earlier row gives this cell {earlier:g}; remove one of them")
            means[node, channel, sharers - 1] = mean
        except ValueError as error:
            raise BadLine(name, line, str(error)) from None
    # More sharers than nodes never occur. A copy keeps them from looking like dead channels.
    means[:, :, network.nodes :] = means[:, :, network.nodes - 1 : network.nodes]
    if len(absent := np.argwhere(np.isnan(means[:, :, : network.nodes]))):
        node, channel, level = absent[0]
        others = f", nor for {len(absent) - 1} other cells" if len(absent) > 1 else ""
        raise InputError(
            f"{name}: there is no row for node {node}, channel {channel}, sharers {level + 1}"
            f"{others}; give every cell of [network] a mean"
        )
    return means


def _whole(cell: str, column: str, least: int, most: int, size_key: str) -> int:
    value = number_in(cell)
    if not (value.is_integer() and least <= value <= most):
        raise ValueError(
            f"{column} is {shown(cell)}; write a whole number from {least} to {most}"
            + (f", or raise network.{size_key}" if value > most else "")
        )
    return int(value)
