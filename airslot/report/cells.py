"""The means that nodes could have learned, rebuilt from the history of one run."""

from typing import NamedTuple

import numpy as np

from airslot.scoring.curves import Floats
from airslot.scoring.history import History, Slots
from airslot.scoring.regret import timeline
from channel_emulator.means_table import count_sharers
from channel_emulator.model import SILENT, ChannelModel


class Cells(NamedTuple):
    """One entry for each node, channel and number of sharers that was played."""

    node: Slots
    channel: Slots
    sharers: Slots
    slots: Floats
    learned: Floats
    true: Floats | None  # averaged over the same slots, so it also holds where channels change


def cells_of(history: History, model: ChannelModel | None, channels: int, levels: int) -> Cells:
    """From the spans through which the number of sharers held: a span's sum cannot be split."""
    parts, company = [], _company(history, model, channels)
    for node, (spans, sums) in enumerate(zip(history.spans, company, strict=True)):
        first, second, expected = sums / spans["slots"]
        sharers = first.round().astype(np.int64)
        # With no variance about a whole mean, the number never changed.
        steady = (first == sharers) & (second == sharers**2) & (sharers <= levels)
        steady &= (spans["channel"] != SILENT) & (spans["missed"] == 0)
        steady &= spans["start"] + spans["slots"] <= history.slots
        used = spans[steady]
        key = used["channel"].astype(np.int64) * levels + sharers[steady] - 1
        keys, cell = np.unique(key, return_inverse=True)
        slots = np.bincount(cell, used["slots"])
        learned = np.bincount(cell, used["total"]) / slots
        true = np.bincount(cell, expected[steady] * used["slots"]) / slots
        place = np.full(len(keys), node), keys // levels, keys % levels + 1
        parts.append((*place, slots, learned, true))
    cells = Cells(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    return cells if model is not None else cells._replace(true=None)


def _company(history: History, model: ChannelModel | None, channels: int) -> list[Floats]:
    """For each span, the sums over its slots of the sharers, their square, and the true mean."""
    sums = [np.zeros((3, len(spans))) for spans in history.spans]
    span_starts = [np.ascontiguousarray(spans["start"]) for spans in history.spans]
    cuts = np.unique(np.concatenate(span_starts))
    if model is not None:
        changes, which, regimes = timeline(model, history.slots)
        cuts = np.union1d(cuts, changes)
    for starts, lengths, profiles, _ in history.segments(cuts.tolist()):
        sharers, means = count_sharers(profiles, channels), np.zeros(profiles.shape)
        if model is not None:
            current = which[np.searchsorted(changes, starts, side="right") - 1]
            for index in np.unique(current):
                means[current == index] = regimes[index].rates_of(profiles[current == index])
        for node, own in enumerate(sums):
            span = np.searchsorted(span_starts[node], starts, side="right") - 1
            amounts = sharers[:, node], sharers[:, node] ** 2, means[:, node]
            for row, amount in zip(own, amounts, strict=True):
                row[span[0] : span[-1] + 1] += np.bincount(span - span[0], amount * lengths)
    return sums
