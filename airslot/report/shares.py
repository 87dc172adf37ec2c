"""Spreads one node's spans over the bins of a time axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from airslot.scoring.curves import Floats
from airslot.scoring.history import Spans


def time_shares(spans: Spans, labels: NDArray[Any], count: int, edges: Floats) -> Floats:
    """By [label][bin], the share of the time between two edges that had the label."""
    end = min(float(spans["slots"].sum()), edges[-1])
    cuts = np.union1d(np.append(spans["start"], end), edges)
    cuts = cuts[(cuts >= edges[0]) & (cuts <= end)]
    label = labels[np.searchsorted(spans["start"], cuts[:-1], side="right") - 1].astype(np.int64)
    bins, which = len(edges) - 1, np.searchsorted(edges, cuts[:-1], side="right") - 1
    time = np.bincount(label * bins + which, np.diff(cuts), count * bins)
    return np.asarray(time.reshape(count, bins) / np.diff(edges))


def channel_shares(spans: Spans, channels: int, edges: Floats) -> Floats:
    """By [channel][bin]. Silent and missed slots are on no channel."""
    sent = np.where(spans["missed"] > 0, 0, spans["channel"] + 1)
    return time_shares(spans, sent, channels + 1, edges)[1:]
