"""Demodulates a turn: from the rewards that the receiver earned to evidence for each symbol."""

from collections.abc import Sequence

import numpy as np

from node.policies.negotiate.arrays import Floats, Integers
from node.policies.negotiate.link.coding import Decoded, Frame, decode
from node.policies.negotiate.measurement.survey import Survey
from node.policy import Result

_SURVEY_WEIGHT_SYMBOLS = 10


class Reception:
    """One turn as its receiver measured it, symbol by symbol."""

    def __init__(self, results: Sequence[Result], channels: Integers) -> None:
        self.results = results
        self._channels = channels

    def decode(self, frame: Frame, survey: Survey) -> Decoded | None:
        """By its zeros where they can only be overloads, and otherwise by the rate."""
        slots, totals, zeros = self._columns(frame.symbols)
        channels = self._channels[: frame.symbols]
        telling = survey.zero_means_overload[channels]
        if zeros @ telling and (decoded := decode((2 * zeros - slots) * telling, frame)):
            return decoded
        return decode(_shortfalls(slots, totals, channels, survey.means[0]), frame)

    def rate_drop(self, usual: Floats) -> float:
        """The share of its `usual` rates, by channel, that the receiver lost."""
        slots, totals, _ = self._columns(len(self.results))
        return 1 - float(totals.sum()) / max(float(slots @ usual[self._channels]), 1e-9)

    def _columns(self, symbols: int) -> Floats:
        return np.array([(r.measured, r.total, r.zeros) for r in self.results[:symbols]]).T


def _shortfalls(slots: Floats, totals: Floats, channels: Integers, alone: Floats) -> Floats:
    """How far each symbol fell below its channel's threshold, weighted by that channel's rate.

    The threshold is the mean of the symbols themselves, so it does not matter who is sending.
    The survey steadies it on a channel with few symbols.
    """
    scale = totals.sum() / max(float(slots @ alone[channels]), 1e-9)
    weight = _SURVEY_WEIGHT_SYMBOLS * max(slots.max(), 1)
    sums = np.bincount(channels, totals, len(alone)) + weight * scale * alone
    threshold = (sums / (np.bincount(channels, slots, len(alone)) + weight))[channels]
    return np.asarray(threshold * (threshold * slots - totals))
