"""One run reduced to a size that does not depend on its length: curves, and figures by node."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from airslot.scoring.regret import Gaps
from airslot.scoring.summary import RunSummary
from airslot.scoring.windows import ABSENT, Window, add_at, pieces
from channel_emulator.regime import Floats, Integers

BAND_PERCENTILES = (10, 90)  # of the runs, about a mean curve
_STEPS = 240


@dataclass(frozen=True)
class Digest:
    """A run's summary and curves. A curve is a sum over the slots before each of `marks`."""

    summary: RunSummary
    marks: Integers
    group_rewards: Floats  # by [group][mark], in the order of `groups_of`
    group_present: Floats  # likewise: slots, summed over its nodes
    missed: Floats
    gaps: Gaps | None  # what the optimum earns, and the bounds of regret
    final_rate: float  # of the network, in the last tenth
    final_rates: list[float | None]  # and of each node, while present
    missed_by_node: list[dict[str, int]]

    @property
    def reward(self) -> Floats:
        return np.asarray(self.group_rewards.sum(axis=0))


class Sums:
    """Reward, present slots and missed slots by [group][bin]. A span's are spread evenly."""

    def __init__(self, edges: Integers, group_of_node: Integers) -> None:
        self._edges, self._group = edges, group_of_node
        shape = 3, group_of_node.max() + 1, len(edges) - 1
        self.reward, self.present, self.missed = np.zeros(shape)

    def add(self, window: Window) -> None:
        spans = window.ended
        row, bins, slots = pieces(spans.start, spans.end, self._edges)
        place = self._group[spans.node[row]], bins
        add_at(self.reward, place, (spans.total / (spans.end - spans.start))[row] * slots)
        add_at(self.present, place, (spans.state != ABSENT)[row] * slots)
        if len(window.reasons) > 1:
            add_at(self.missed, place, (spans.reason > 0)[row] * slots)


def running_sums(by_bin: Floats) -> Floats:
    """For each row, the sum of the bins before each edge."""
    return np.cumsum(np.hstack([np.zeros((len(by_bin), 1)), by_bin]), axis=1)


@lru_cache(maxsize=16)
def all_marks(slots: int, stride: int = 1) -> Integers:
    return np.union1d(*(marks_for(slots, log=log, stride=stride) for log in (False, True)))


def few_marks(slots: int) -> Integers:
    """Some of `all_marks`, for sweeps, which keep a curve for each of very many runs."""
    return all_marks(slots, 8)


def marks_for(slots: int, *, log: bool, stride: int = 1) -> Integers:
    """Slots from 0 to `slots`, evenly spaced on a linear or a logarithmic axis."""
    space = np.geomspace(1, max(1, slots), _STEPS + 1) if log else np.linspace(0, slots, _STEPS + 1)
    return np.union1d([0], np.minimum(space[::stride].round(), slots)).astype(np.int64)
