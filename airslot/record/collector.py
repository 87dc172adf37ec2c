"""Copies the nodes' journals into the record, while they grow or afterwards."""

import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from airslot.experiment import Experiment
from airslot.policies.starting import config_for
from airslot.record.layout import adds_up
from airslot.record.writer import RecordWriter
from airslot.system.garbage import collecting_rarely
from node.contract.span import Span, unknown_span
from node.errors import InputError
from node.process.journal import ClockRow, Entry, JournalReader, journal_path

_SPANS_AT_ONCE = 1 << 14
_BYTES_A_PASS = 1 << 20  # while the run lasts, since a node may write faster than this reads
_SPANS_BETWEEN_YIELDS = 8  # a tenth of a millisecond's work


@dataclass
class NodeStatus:
    """The latest that one node's journal says."""

    slot: int = 0
    phase: str = ""
    channel: int | None = None
    rate: float | None = None  # over the spans last collected
    missed_slots: int = 0
    clock: ClockRow | None = None
    ended: bool = False
    notes: list[str] = field(default_factory=list)
    activity: str = "send"


class Collector:
    def __init__(
        self, experiment: Experiment, journals: Path | Mapping[int, Path], record: RecordWriter
    ) -> None:
        """`journals` is their folder, or the file of each node that has one."""
        nodes = range(experiment.settings.network.nodes)
        if isinstance(journals, Path):
            journals = {node: journal_path(journals, node) for node in nodes}
        self.nodes = [NodeStatus() for _ in nodes]
        self._experiment = experiment
        self._record = record
        self._readers = {node: JournalReader(path) for node, path in journals.items()}
        self._recorded = [record.recorded_slots(0, node) for node in nodes]

    @collecting_rarely()
    def collect(self, over_s: float = 0.0, *, yield_cpu: bool = False) -> None:
        """Copies what the journals have gained, spread over `over_s` to spare short slots a burst.

        With `yield_cpu` it also offers its core to the nodes every few spans. Idle priority would
        do that too, but would starve it on a busy host.
        """
        share_s = over_s / max(1, len(self._readers))
        if self._experiment.settings.clock is None:  # nothing is late, and one burst costs less
            time.sleep(over_s)
            share_s = 0.0
        for node, reader in self._readers.items():
            time.sleep(share_s)
            yield_until_s = time.monotonic() + share_s
            spans: list[Span] = []
            for entry in reader.entries(_BYTES_A_PASS if over_s else math.inf):
                if entry[0] == "spans":
                    spans += entry[1]
                else:
                    self._add_other(node, entry)
                yielding = yield_cpu and time.monotonic() < yield_until_s
                if len(spans) >= (_SPANS_BETWEEN_YIELDS if yielding else _SPANS_AT_ONCE):
                    self._add(node, spans)
                    spans = []
                    os.sched_yield()
            self._add(node, spans)
        self._record.commit_if_due()

    def unread_bytes(self) -> dict[Path, int]:
        """The journals that go on past their last whole entry, and by how much."""
        rests = {
            each.path: each.path.stat().st_size - each.offset for each in self._readers.values()
        }
        return {path: rest for path, rest in rests.items() if rest}

    def fill_unreported(self, end: int) -> None:
        """Account for the slots before `end` of nodes that never came back."""
        for node, status in enumerate(self.nodes):
            stays = config_for(self._experiment, node, self._experiment.settings.seed).stays()
            self._store(node, list(_unreported(status.slot, end, stays)))

    def _add_other(self, node: int, entry: Entry) -> None:
        status, horizon = self.nodes[node], self._experiment.settings.slots
        if entry[0] == "clock":
            status.clock = entry[1]
            self._record.add_clocks(0, node, [entry[1]])
        elif entry[0] == "values":
            self._record.add_values(0, node, [each for each in entry[1] if each.slot < horizon])
        elif entry[0] == "note" and entry[1].slot < horizon:
            status.notes.append(entry[1].text)
            self._record.add_note(0, node, *entry[1])
        elif entry[0] == "end":
            status.ended = True

    def _add(self, node: int, spans: list[Span]) -> None:
        if not spans:
            return
        reader, settings = self._readers[node], self._experiment.settings
        runs = {other.header.run for other in self._readers.values() if other.header}
        assert reader.header is not None
        fingerprint = self._experiment.fingerprint
        if (reader.header.fingerprint, reader.header.node) != (fingerprint, node) or len(runs) > 1:
            raise InputError(f"{reader.path} is from another run or experiment; move it away")
        slot = self.nodes[node].slot
        if not adds_up(spans, slot, settings.network.channels):
            raise InputError(f"{reader.path} does not add up after slot {slot}; copy it again")
        slot, horizon = spans[-1].end, settings.slots
        if slot > horizon:  # a stalled node may write off slots past the horizon
            spans = [
                span._replace(slots=min(span.end, horizon) - span.start)
                for span in spans
                if span.start < horizon
            ]
        self._store(node, spans)
        self.nodes[node].slot = slot

    def _store(self, node: int, spans: list[Span]) -> None:
        if not spans:
            return
        status, recorded = self.nodes[node], self._recorded[node]
        self._record.add_spans(0, node, _beyond(recorded, spans))
        measured = sum(s.slots for s in spans if s.missed is None and s.channel is not None)
        status.rate = sum(span.total for span in spans) / measured if measured else None
        status.missed_slots += sum(span.slots for span in spans if span.missed is not None)
        last = spans[-1]
        status.slot, status.channel, status.phase = last.end, last.channel, last.phase
        status.activity = last.activity


def _unreported(slot: int, end: int, stays: Iterable[tuple[int, int]]) -> Iterator[Span]:
    """Spans for a lost node's slots: absent where its schedule says so, and else unknown."""
    for arrival, departure in chain(stays, [(end, end)]):
        if slot < (arrival := min(arrival, end)):
            yield Span(slot, arrival - slot, None, "absent", None, activity="absent")
            slot = arrival
        if slot < (departure := min(departure, end)):
            yield unknown_span(slot, departure, "unreported")
            slot = departure
        if slot >= end:
            return


def _beyond(slot: int, spans: list[Span]) -> list[Span]:
    """The spans that the record lacks, if it already reaches this slot.

    A power cut can take the end of a journal and spare the record's copy. The node then accounts
    for those slots again, and one of its new spans may straddle the record's end.
    """
    if spans[0].start >= slot:
        return spans
    new = [span for span in spans if span.end > slot]
    if new and (first := new[0]).start < slot:
        reason = first.missed or ("restart" if first.activity in ("send", "listen") else None)
        new[0] = Span(
            slot, first.end - slot, first.channel, first.phase, reason, activity=first.activity
        )
    return new
