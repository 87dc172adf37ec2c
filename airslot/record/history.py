"""A whole run in memory, as arrays, for `Record.history`. Scoring streams instead."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airslot.scoring.windows import Numbering
from channel_emulator.regime import SILENT, Integers
from node.contract.span import Span

SPAN = np.dtype(
    [
        ("start", "i8"),
        ("slots", "i8"),
        ("channel", "i2"),  # SILENT for silence
        ("phase", "i4"),  # an index into History.phases
        ("missed", "i2"),  # an index into History.reasons; 0 if not missed
        ("total", "f8"),
        ("squares", "f8"),
        ("zeros", "i8"),
    ]
)
Spans = NDArray[Any]

_CELLS_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class History:
    """Each node's spans, which cover its slots from 0 without gap or overlap."""

    spans: list[Spans]
    phases: list[str]
    reasons: list[str | None]

    @cached_property
    def slots(self) -> int:
        """The slots that all nodes' spans cover. Less than the horizon if the run was cut short."""
        return min(int(spans["slots"].sum()) for spans in self.spans)

    def segments(
        self, cuts: Iterable[int] = ()
    ) -> Iterator[tuple[Integers, Integers, Integers, Integers]]:
        """Stretches in which nothing changes, in chunks: starts, lengths, profiles and phases.

        Profiles and phases have a column a node. A node counts as SILENT in a slot it missed.
        """
        if not (slots := self.slots):
            return
        changes = [_changes(spans) for spans in self.spans]
        edges = np.unique(np.concatenate([[slots, *cuts], *(starts for starts, _, _ in changes)]))
        edges = edges[edges <= slots].astype(np.int64)
        step = max(1, _CELLS_AT_ONCE // len(self.spans))
        for first in range(0, len(edges) - 1, step):
            chunk = edges[first : first + step + 1]
            profiles, phases = np.empty((2, len(chunk) - 1, len(changes)), dtype=np.int64)
            for node, (starts, channel, phase) in enumerate(changes):
                current = np.searchsorted(starts, chunk[:-1], side="right") - 1
                profiles[:, node], phases[:, node] = channel[current], phase[current]
            yield chunk[:-1], np.diff(chunk), profiles, phases


def _changes(spans: Spans) -> tuple[Integers, Integers, Integers]:
    channel, phase = np.where(spans["missed"] > 0, SILENT, spans["channel"]), spans["phase"]
    changed = np.concatenate([[True], (channel[1:] != channel[:-1]) | (phase[1:] != phase[:-1])])
    return spans["start"][changed], channel[changed], phase[changed]


class HistoryBuilder:
    def __init__(self, nodes: int) -> None:
        self._chunks: list[list[Spans]] = [[np.empty(0, SPAN)] for _ in range(nodes)]
        self._phases = [Numbering() for _ in range(nodes)]
        self._reasons = Numbering({None: 0})

    def add(self, node: int, rows: Sequence[Span]) -> None:
        if not rows:
            return
        start, slots, channel, phase, missed, total, squares, zeros, *_ = zip(*rows, strict=True)
        chunk = np.empty(len(rows), SPAN)
        chunk["start"], chunk["slots"], chunk["zeros"] = start, slots, zeros
        chunk["total"], chunk["squares"] = total, squares
        chunk["channel"] = [SILENT if played is None else played for played in channel]
        chunk["phase"] = list(map(self._phases[node].__getitem__, phase))
        chunk["missed"] = list(map(self._reasons.__getitem__, missed))
        self._chunks[node].append(chunk)

    def build(self) -> History:
        """Phases are numbered node by node, so the order in which rows came does not matter."""
        phases, by_node = Numbering(), []
        for chunks, own_phases in zip(self._chunks, self._phases, strict=True):
            spans = np.concatenate(chunks)
            spans["phase"] = np.array([phases[name] for name in own_phases])[spans["phase"]]
            by_node.append(spans)
        return History(by_node, list(phases), list(self._reasons))
