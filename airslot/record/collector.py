"""Copies the nodes' journals into the record, while they grow or afterwards."""

from dataclasses import dataclass
from pathlib import Path

from airslot.experiment import Experiment
from airslot.record.writer import RecordWriter
from node.contract.messages import NOTHING
from node.errors import InputError
from node.journal import ClockRow, JournalReader, Row, journal_path

_ROWS_AT_ONCE = 1 << 14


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
    def __init__(self, experiment: Experiment, journals: Path, record: RecordWriter) -> None:
        nodes = range(experiment.settings.network.nodes)
        self.nodes = [NodeStatus() for _ in nodes]
        self._experiment = experiment
        self._record = record
        self._readers = [JournalReader(journal_path(journals, node)) for node in nodes]
        self._recorded = [record.recorded_slots(0, node) for node in nodes]

    def collect(self) -> None:
        for node, reader in enumerate(self._readers):
            rows: list[Row] = []
            for entry in reader.entries():
                if entry[0] == "spans":
                    rows += entry[1]
                elif entry[0] == "clock":
                    self.nodes[node].clock = entry[1]
                    self._record.add_clocks(0, node, [entry[1]])
                else:
                    self.nodes[node].ended = True
                if len(rows) >= _ROWS_AT_ONCE:
                    self._add(node, rows)
                    rows = []
            self._add(node, rows)
        self._record.commit_if_due()

    def fill_unreported(self, end: int) -> None:
        """Account for the slots before `end` of nodes that never came back."""
        for node, status in enumerate(self.nodes):
            if (slots := end - status.slot) > 0:
                row: Row = (status.slot, slots, None, "absent", "unreported", *NOTHING)
                self._store(node, [row])

    def _add(self, node: int, rows: list[Row]) -> None:
        if not rows:
            return
        reader, settings = self._readers[node], self._experiment.settings
        runs = {other.header.run for other in self._readers if other.header is not None}
        assert reader.header is not None
        if reader.header[2:] != (self._experiment.fingerprint, node) or len(runs) > 1:
            raise InputError(f"{reader.path} is from another run or experiment; move it away")
        slot = self.nodes[node].slot
        for row in rows:
            if row[0] != slot or (row[2] or 0) >= settings.network.channels:
                raise InputError(f"{reader.path} does not add up at slot {slot}; copy it again")
            slot += row[1]
        if slot > settings.slots:  # a stalled node may write off slots past the horizon
            rows = [(r[0], min(r[1], settings.slots - r[0]), *r[2:]) for r in rows]
            rows = [row for row in rows if row[1] > 0]
        self._store(node, rows)
        self.nodes[node].slot = slot

    def _store(self, node: int, rows: list[Row]) -> None:
        if not rows:
            return
        status, recorded = self.nodes[node], self._recorded[node]
        self._record.add_spans(0, node, [row for row in rows if row[0] >= recorded])
        measured = sum(row[1] for row in rows if row[4] is None and row[2] is not None)
        status.rate = sum(row[5] for row in rows) / measured if measured else None
        status.missed_slots += sum(row[1] for row in rows if row[4] is not None)
        start, slots, status.channel, status.phase = rows[-1][:4]
        status.slot = start + slots
