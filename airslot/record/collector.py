"""Copies the nodes' journals into the record, while they grow or afterwards."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from airslot.experiment import Experiment
from airslot.record.layout import adds_up
from airslot.record.writer import RecordWriter
from node.contract.messages import NOTHING
from node.errors import InputError
from node.journal import ClockRow, JournalReader, Row, journal_path

_ROWS_AT_ONCE = 1 << 14
_ROWS_A_TURN = 8  # a tenth of a millisecond's work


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

    def collect(self, over_s: float = 0.0, *, give_way: bool = False) -> None:
        """One burst of this work can cost the nodes a short slot, so `over_s` spreads it out.

        With `give_way` it also keeps offering its core to others, for as long as it has time to.
        Idle priority would do that too, but starves on a busy host.
        """
        share_s = over_s / max(1, len(self._readers))
        for node, reader in self._readers.items():
            time.sleep(share_s)
            hurry_s = time.monotonic() + share_s
            rows: list[Row] = []
            for entry in reader.entries():
                if entry[0] == "spans":
                    rows += entry[1]
                elif entry[0] == "clock":
                    self.nodes[node].clock = entry[1]
                    self._record.add_clocks(0, node, [entry[1]])
                else:
                    self.nodes[node].ended = True
                giving_way = give_way and time.monotonic() < hurry_s
                if len(rows) >= (_ROWS_A_TURN if giving_way else _ROWS_AT_ONCE):
                    self._add(node, rows)
                    rows = []
                    os.sched_yield()
            self._add(node, rows)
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
            if (slots := end - status.slot) > 0:
                row: Row = (status.slot, slots, None, "unreported", "unreported", *NOTHING)
                self._store(node, [row])

    def _add(self, node: int, rows: list[Row]) -> None:
        if not rows:
            return
        reader, settings = self._readers[node], self._experiment.settings
        runs = {other.header.run for other in self._readers.values() if other.header}
        assert reader.header is not None
        if reader.header[2:] != (self._experiment.fingerprint, node) or len(runs) > 1:
            raise InputError(f"{reader.path} is from another run or experiment; move it away")
        slot = self.nodes[node].slot
        if not adds_up(rows, slot, settings.network.channels):
            raise InputError(f"{reader.path} does not add up after slot {slot}; copy it again")
        slot = rows[-1][0] + rows[-1][1]
        if slot > settings.slots:  # a stalled node may write off slots past the horizon
            rows = [(r[0], min(r[1], settings.slots - r[0]), *r[2:]) for r in rows]
            rows = [row for row in rows if row[1] > 0]
        self._store(node, rows)
        self.nodes[node].slot = slot

    def _store(self, node: int, rows: list[Row]) -> None:
        if not rows:
            return
        status, recorded = self.nodes[node], self._recorded[node]
        self._record.add_spans(0, node, _from(recorded, rows))
        measured = sum(row[1] for row in rows if row[4] is None and row[2] is not None)
        status.rate = sum(row[5] for row in rows) / measured if measured else None
        status.missed_slots += sum(row[1] for row in rows if row[4] is not None)
        start, slots, status.channel, status.phase = rows[-1][:4]
        status.slot = start + slots


def _from(slot: int, rows: list[Row]) -> list[Row]:
    """The rows that the record lacks, if it already reaches this slot.

    A power cut can take the end of a journal and spare the record's copy. The node then accounts
    for those slots again, and one of its new spans may straddle the record's end.
    """
    new = [row for row in rows if row[0] + row[1] > slot]
    if new and new[0][0] < slot:
        start, slots, channel, phase, missed, *_ = new[0]
        reason = missed or (None if channel is None else "restart")
        new[0] = (slot, start + slots - slot, channel, phase, reason, *NOTHING)
    return new
