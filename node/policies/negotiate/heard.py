"""Reads a message out of the rewards that a listener earned."""

from collections.abc import Sequence

import numpy as np

from node.policies.negotiate.code import Floats, Frame, Integers, Reading, decode
from node.policies.negotiate.survey import Survey
from node.policy import Result

_SURVEY_WEIGHT = 10  # symbols


class Heard:
    """One turn as its listener measured it, symbol by symbol."""

    def __init__(self, results: Sequence[Result], channels: Integers) -> None:
        self.results = results
        self._channels = channels

    def read(self, frame: Frame, known: Survey) -> Reading | None:
        """By its zeros where they can only be overloads, and otherwise by the rate."""
        slots, totals, zeros = self._columns(frame.symbols)
        channels = self._channels[: frame.symbols]
        telling = known.never_zero[channels]
        if zeros @ telling and (reading := decode((2 * zeros - slots) * telling, frame)):
            return reading
        return decode(_shortfalls(slots, totals, channels, known.means[0]), frame)

    def drop(self, usual: Floats) -> float:
        """The share of its `usual` rates, by channel, that the listener lost."""
        slots, totals, _ = self._columns(len(self.results))
        return 1 - float(totals.sum()) / max(float(slots @ usual[self._channels]), 1e-9)

    def _columns(self, symbols: int) -> Floats:
        return np.array([(r.measured, r.total, r.zeros) for r in self.results[:symbols]]).T


def _shortfalls(slots: Floats, totals: Floats, channels: Integers, alone: Floats) -> Floats:
    """How far each symbol fell below its channel's middle, weighted by that channel's worth.

    The middle is found from the symbols themselves, so it does not matter who is speaking.
    """
    scale = totals.sum() / max(float(slots @ alone[channels]), 1e-9)
    weight = _SURVEY_WEIGHT * max(slots.max(), 1)
    sums = np.bincount(channels, totals, len(alone)) + weight * scale * alone
    middle = (sums / (np.bincount(channels, slots, len(alone)) + weight))[channels]
    return np.asarray(middle * (middle * slots - totals))
