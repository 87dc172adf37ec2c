"""Turns the nodes' spans, in whatever batches they come, into windows of the run in time order.

A *window* is some thousands of spans of all nodes, as arrays. Where one ends depends on the spans
alone, so every sum over windows is rounded alike however the spans were batched.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from channel_emulator.model import SILENT, ChannelModel
from channel_emulator.regime import Flags, Floats, Integers
from channel_emulator.regimes.means_table import count_sharers
from channel_emulator.timeline import Timeline
from node.contract.span import Span, was_sent

# What became of a node's slot. The first four are of a dwell on a channel.
STATES = MEASURED, UNMEASURED, MAYBE_SENT, UNSENT, QUIET, LISTENING, ABSENT, UNKNOWN = range(8)
_IF_SENT = {True: UNMEASURED, None: MAYBE_SENT, False: UNSENT}
_OFF_AIR = {"silent": QUIET, "listen": LISTENING, "absent": ABSENT, "unknown": UNKNOWN}

SPANS_AT_ONCE = 1 << 14
_LEAST_SPANS = 32  # of one node
_CELLS_AT_ONCE = 1 << 17
_SLOT_BITS = 48
_start = itemgetter(0)


class EndedSpans(NamedTuple):
    """The spans that end in a window, as columns. They may have begun in an earlier one."""

    node: Integers
    start: Integers
    end: Integers
    share: Floats  # of its slots that are scored: under 1 only at the end of a run cut short
    total: Floats  # of that share
    zeros: Floats  # likewise
    channel: Integers
    state: Integers
    reason: Integers  # an index into Window.reasons
    readings: NDArray[Any]


@dataclass(frozen=True)
class Window:
    """Consecutive segments, within each of which no node and no channel changes.

    `channel`, `state` and `phase` have a row for each segment and a column for each node.
    """

    edges: Integers  # the first slot of each segment, and the first slot after the last
    channel: Integers  # that was asked for, or SILENT
    state: Integers
    phase: Integers  # an index into `phases`
    phases: list[str]
    reasons: list[str | None]
    ended: EndedSpans
    timeline: Timeline | None  # None if the true means are not known
    channels: int

    @property
    def starts(self) -> Integers:
        return self.edges[:-1]

    @cached_property
    def lengths(self) -> Integers:
        return np.diff(self.edges)

    @cached_property
    def present(self) -> Flags:
        return np.asarray(self.state != ABSENT)

    @cached_property
    def on_air(self) -> Integers:
        """The channel of each node that is known to have sent, measured or not."""
        return np.where(self.state <= UNMEASURED, self.channel, SILENT)

    @cached_property
    def sharers(self) -> Integers:
        return count_sharers(self.on_air, self.channels)

    @cached_property
    def in_doubt(self) -> Flags:
        """For each segment, whether some node may or may not have sent."""
        return np.asarray(((self.state == MAYBE_SENT) | (self.state == UNKNOWN)).any(axis=1))

    @cached_property
    def certain_lengths(self) -> Integers:
        """The slots of each segment, or 0 if it is in doubt."""
        return self.lengths * ~self.in_doubt

    @cached_property
    def rates(self) -> Floats:
        """Each node's true mean, if no node in doubt sent. A missed slot earns nothing."""
        assert self.timeline is not None
        rates = self.timeline.rates_of(self.starts, self.on_air)
        return np.where(self.state == MEASURED, rates, 0.0)


class Windows:
    """Holds each node's spans only until the other nodes have caught up with them."""

    def __init__(
        self, nodes: int, channels: int, slots: int, model: ChannelModel | None, cuts: Sequence[int]
    ) -> None:
        """`cuts` are slots at which a segment must begin."""
        self.spans_per_node = max(_LEAST_SPANS, SPANS_AT_ONCE // nodes)
        self._channels, self._slots, self._model = channels, slots, model
        self._cuts = np.array(cuts, dtype=np.int64)
        self._slot = 0  # the first that is in no window yet
        self._held: list[list[Span]] = [[] for _ in range(nodes)]
        self._unfinished: list[list[Span]] = [[] for _ in range(nodes)]
        self._ends = [0] * nodes
        self._awaited = 0  # the node that held up the last window

    def add(self, node: int, spans: Sequence[Span], unfinished: Span | None) -> Iterator[Window]:
        held = self._held[node]
        held += spans
        self._unfinished[node] = [] if unfinished is None else [unfinished]
        if last := self._unfinished[node] or held:
            self._ends[node] = _end(last[-1])
        if len(held) <= self.spans_per_node and node != self._awaited:
            return
        while (stop := self._next_stop()) < self._slots:
            self._awaited = self._ends.index(min(self._ends))
            if self._ends[self._awaited] <= stop:
                return
            yield from self._until(stop)

    def finish(self) -> Iterator[Window]:
        for node, held in enumerate(self._held):
            if self._slot < self._slots and (not held or _end(held[-1]) < self._slots):
                raise ValueError(f"node {node}'s spans end before slot {self._slots}")
        while self._slot < self._slots:
            yield from self._until(self._next_stop())

    def _next_stop(self) -> int:
        most = self.spans_per_node
        return min([self._slots, *(_start(held[most]) for held in self._held if len(held) > most)])

    def _until(self, stop: int) -> Iterator[Window]:
        taken = []
        for held, unfinished in zip(self._held, self._unfinished, strict=True):
            own = held[: bisect_left(held, stop, key=_start)]
            if not own or _end(own[-1]) < stop:
                own += unfinished
            del held[: len(own) - (_end(own[-1]) > stop)]
            taken.append(own)
        batch, start, self._slot = _Batch(taken, self._slots), self._slot, stop
        moves = np.concatenate([batch.moves, self._cuts])
        step = max(1, _CELLS_AT_ONCE // len(taken))
        timelines = [None] if self._model is None else self._model.timelines(start, stop)
        for timeline in timelines:
            own_edges = np.append(timeline.starts, timeline.stop) if timeline else [start, stop]
            edges = np.union1d(own_edges, moves[(moves > own_edges[0]) & (moves < own_edges[-1])])
            for first in range(0, len(edges) - 1, step):
                yield batch.window(edges[first : first + step + 1], timeline, self._channels)


class Numbering(dict[Any, int]):
    """Gives each new name the next number."""

    def __missing__(self, name: Any) -> int:
        return self.setdefault(name, len(self))


class _Batch:
    """Some spans of every node as columns, node after node."""

    def __init__(self, by_node: list[list[Span]], horizon: int) -> None:
        count, cells = sum(map(len, by_node)), list(chain.from_iterable(chain(*by_node)))

        def field(name: str) -> list[Any]:
            return cells[Span._fields.index(name) :: len(Span._fields)]

        def column(name: str, kind: type) -> NDArray[Any]:
            return np.fromiter(field(name), kind, count)

        choices, phases, reasons = Numbering(), Numbering(), Numbering({None: 0})
        chosen = zip(*map(field, ("channel", "phase", "missed", "activity")), strict=True)
        choice = np.fromiter(map(choices.__getitem__, chosen), np.int64, count)
        table = [
            (SILENT if c is None else c, _state(activity, missed), phases[phase], reasons[missed])
            for c, phase, missed, activity in choices
        ]
        channel, state, self._phase, reason = np.array(table).T[:, choice]
        self._phases, self._reasons = list(phases), list(reasons)
        self._nodes = np.arange(len(by_node))
        node = np.repeat(self._nodes, list(map(len, by_node)))
        start, slots = column("start", np.int64), column("slots", np.int64)
        end = np.minimum(start + slots, horizon)
        share = (end - start) / slots
        sums = column("total", np.float64) * share, column("zeros", np.int64) * share
        readings = column("readings", object)
        self._spans = EndedSpans(node, start, end, share, *sums, channel, state, reason, readings)
        self._keys = node << _SLOT_BITS | start
        self.moves = start[1:][choice[1:] != choice[:-1]]

    def window(self, edges: Integers, timeline: Timeline | None, channels: int) -> Window:
        spans, keys = self._spans, self._nodes[:, None] << _SLOT_BITS | edges[:-1]
        rows = np.ascontiguousarray(np.searchsorted(self._keys, keys, side="right").T - 1)
        ending = np.flatnonzero((spans.end > edges[0]) & (spans.end <= edges[-1]))
        ended = EndedSpans._make(column[ending] for column in spans)
        joint = spans.channel[rows], spans.state[rows], self._phase[rows]
        return Window(edges, *joint, self._phases, self._reasons, ended, timeline, channels)


def _end(span: Span) -> int:
    """`Span.end`, which plain tuples lack."""
    return span[0] + span[1]


def _state(activity: str, missed: str | None) -> int:
    if activity != "send":
        return _OFF_AIR[activity]
    return MEASURED if missed is None else _IF_SENT[was_sent(activity, missed)]


def pieces(
    starts: Integers, ends: Integers, edges: NDArray[Any]
) -> tuple[Integers, Integers, NDArray[Any]]:
    """Cuts stretches of slots at rising edges: each piece's stretch, its bin and its length.

    What lies outside the edges is left out.
    """
    first = np.maximum(np.searchsorted(edges, starts, side="right") - 1, 0)
    counts = np.maximum(np.minimum(np.searchsorted(edges, ends), len(edges) - 1) - first, 0)
    row = np.repeat(np.arange(len(starts)), counts)
    bins = (first - np.cumsum(counts) + counts)[row] + np.arange(len(row))
    return row, bins, np.minimum(ends[row], edges[bins + 1]) - np.maximum(starts[row], edges[bins])


def add_at(sums: Floats, index: tuple[Integers, ...], amounts: NDArray[Any]) -> None:
    """`np.add.at`, which before numpy 1.25 is many times slower."""
    counted = np.bincount(np.ravel_multi_index(index, sums.shape), amounts)
    sums.reshape(-1)[: len(counted)] += counted
