"""One run reduced to a size that does not depend on its length: curves, and figures by node."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from airslot.scoring.history import History, Slots, summed_before
from airslot.scoring.regret import regret_of
from airslot.scoring.summary import RunSummary, summarise
from channel_emulator.model import ChannelModel

Floats = NDArray[np.float64]

_STEPS = 240


@dataclass(frozen=True)
class Digest:
    """Each curve is a sum over the slots before each of `marks`."""

    summary: RunSummary
    marks: Slots
    reward: Floats
    missed: Floats
    regret: Floats | None
    optimum: Floats | None
    rates: list[float]  # by node, over the whole run
    final_rates: list[float]  # and over its last tenth
    missed_by_node: list[dict[str, int]]


def digest(history: History, model: ChannelModel | None, seed: int) -> Digest:
    slots, tail = history.slots, history.last_tenth
    marks = np.union1d(marks_for(slots, log=False), marks_for(slots, log=True))
    regret = regret_of(history, model, marks.tolist()) if model is not None and slots else None
    reward, missed = np.zeros((2, len(marks)))
    for spans in history.spans:
        reward += summed_before(spans, spans["total"], marks)
        missed += summed_before(spans, spans["slots"] * (spans["missed"] > 0), marks)
    return Digest(
        summary=summarise(history, model, seed, regret),
        marks=marks,
        reward=reward,
        missed=missed,
        regret=regret.cumulative if regret else None,
        optimum=regret.optimal_cumulative if regret else None,
        rates=[earned / max(1, slots) for earned in history.rewards()],
        final_rates=[earned / max(1, slots - tail) for earned in history.rewards(tail)],
        missed_by_node=[history.missed(node) for node in range(len(history.spans))],
    )


def marks_for(slots: int, *, log: bool, stride: int = 1) -> Slots:
    """Slots from 0 to `slots`, evenly spaced on a linear or a logarithmic axis."""
    space = np.geomspace(1, max(1, slots), _STEPS + 1) if log else np.linspace(0, slots, _STEPS + 1)
    return np.union1d([0], np.minimum(space[::stride].round(), slots)).astype(np.int64)
