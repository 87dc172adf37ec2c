"""Reads a record, whole or cut short. Opening one never runs the policy's code."""

import heapq
import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from airslot.experiment import Experiment, Settings
from airslot.record.history import History, HistoryBuilder
from airslot.record.layout import (
    APPLICATION_ID,
    RECORD_VERSION,
    REQUIRED_TABLES,
    SPAN_COLUMNS,
    adds_up,
    compared_folder,
    record_path,
)
from airslot.scoring.curves import Digest
from airslot.scoring.scorer import Scorer, Watcher
from airslot.scoring.summary import Summary
from airslot.scoring.truth import model_and_notes
from airslot.system.garbage import collecting_rarely
from channel_emulator.model import ChannelModel
from channel_emulator.models.sinr import SinrChannel
from node.contract.span import SPAN_FIELDS, Count, Span
from node.errors import InputError
from node.playing.logbook import Logged
from node.process.journal import ClockRow
from node.validation import validate

_ROWS_AT_ONCE = 1 << 12
_VALUES_AT_ONCE = 1 << 10


class RecordedRun(NamedTuple):
    run: int
    seed: int
    status: str  # complete, interrupted or failed; still "running" if its writer was killed


class RecordedNote(NamedTuple):
    node: int | None  # None if it is about the whole run
    slot: int
    text: str


class Record:
    """A stored run. Opening one runs none of the policy's code.

    Attributes:
        experiment: The `Experiment`, with its recorded files.
        backend: What it was played on: "simulate", "emulator", "air" or "usrp".
        versions: Of airslot and its libraries, by name.
        path: The file record.sqlite.
        runs: Each run's number `run`, its `seed` and its `status`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._connected() as db:
            tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
            if lacking := REQUIRED_TABLES - {name for (name,) in tables}:
                raise ValueError(f"it has no table {min(lacking)}")
            self.version: int = db.execute("PRAGMA user_version").fetchone()[0]
            self.meta: dict[str, Any] = {
                key: json.loads(value) for key, value in db.execute("SELECT key, json FROM meta")
            }
            runs = db.execute("SELECT run, seed, status FROM runs ORDER BY run").fetchall()
            self.runs = [RecordedRun(*row) for row in _checked(list[tuple[int, Count, str]], runs)]
            if [run.run for run in self.runs] != list(range(len(runs))):
                raise ValueError("its runs are not numbered from 0")
            self.backend: str = _checked(str, self.meta["backend"])
            self.versions: dict[str, str] = _checked(dict[str, str], self.meta["versions"])
            try:
                settings = validate(Settings, self.meta["written"])
            except InputError as error:
                raise ValueError(f"its experiment: {error}") from None
            self.experiment = Experiment(
                _as_first_released(settings) if self.version == 1 else settings,
                Path(_checked(str, self.meta["folder"])),
                str(path),
                _checked(str, self.meta["text"]),
                _checked(dict[str, bytes], dict(db.execute("SELECT path, content FROM files"))),
                files_are="recorded",
            )

    def rows(self, run: int, node: int) -> Iterator[Sequence[Span]]:
        """One node's spans in order, a batch at a time."""
        return (list(map(Span._make, batch)) for batch in self.plain_rows(run, node))

    def plain_rows(self, run: int, node: int, at_once: int = _ROWS_AT_ONCE) -> Iterator[list[Any]]:
        """As `rows`, but as plain tuples, which cost the garbage collector nothing."""
        columns = SPAN_COLUMNS[min(max(self.version, 1), RECORD_VERSION)]
        query = f"SELECT {columns} FROM spans WHERE run = ? AND node = ? AND start >= ?"
        settings, start = self.experiment.settings, 0
        while True:
            with self._connected() as db:  # briefly, so that a run still writing is not held up
                batch = db.execute(
                    f"{query} ORDER BY start LIMIT {at_once:d}", (run, node, start)
                ).fetchall()
                if not (batch := _spans_in(batch)):
                    return
                end = sum(batch[-1][:2])
                if end > settings.slots or not adds_up(batch, start, settings.network.channels):
                    raise ValueError(f"node {node}'s spans do not add up after slot {start}")
            yield batch
            if len(batch) < at_once:
                return
            start = end

    def slots(self, run: int = 0) -> int:
        """The slots that every node has spans for: fewer than the horizon if it was cut short."""
        query = "SELECT max(start) + slots FROM spans WHERE run = ? AND node = ?"
        settings = self.experiment.settings
        with self._connected() as db:
            ends = [
                db.execute(query, (run, k)).fetchone()[0] for k in range(settings.network.nodes)
            ]
            return int(min(settings.slots, *_checked(list[Count], [end or 0 for end in ends])))

    @collecting_rarely()
    def score(self, run: int = 0, watchers: Sequence[Watcher] = ()) -> Digest:
        """Scores one run. It reads the nodes' spans in step, so that few are in memory at once."""
        slots, nodes = self.slots(run), range(self.experiment.settings.network.nodes)
        scorer = Scorer(self.experiment, self.backend, self.runs[run].seed, slots, watchers)
        batches = [self.plain_rows(run, node, scorer.spans_at_once) for node in nodes]
        reached = [(0, node) for node in nodes]
        while reached[0][0] < slots:
            slot, node = reached[0]
            if not (batch := next(batches[node], None)):
                raise self._unreadable(f"node {node}'s spans do not add up after slot {slot}")
            scorer.add(node, batch)
            heapq.heapreplace(reached, (sum(batch[-1][:2]), node))
        for note in self.notes(run):
            scorer.note(*note)
        return scorer.finish()

    def most_feedback(self, run: int, node: int) -> tuple[object, object]:
        """The largest `collisions` and `sensed` among one node's spans; None if it has none."""
        query = "SELECT max(collisions), max(sensed) FROM spans WHERE run = ? AND node = ?"
        with self._connected() as db:
            collisions, sensed = db.execute(query, (run, node)).fetchone()
        return collisions, sensed

    def history(self, run: int = 0) -> History:
        """A whole run in memory, for one that is short."""
        builder = HistoryBuilder(self.experiment.settings.network.nodes)
        for node in range(self.experiment.settings.network.nodes):
            for batch in self.rows(run, node):
                builder.add(node, batch)
        return builder.build()

    def clocks(self, run: int, node: int) -> list[ClockRow]:
        """Once a second in real time: the slot, offset_ns, drift_ppb and round_trip_ns."""
        return list(self.clock_rows(run, node))

    def clock_rows(self, run: int, node: int) -> Iterator[ClockRow]:
        query = "SELECT slot, offset_ns, drift_ppb, round_trip_ns FROM clocks"
        query += f" WHERE run = ? AND node = ? AND slot > ? ORDER BY slot LIMIT {_ROWS_AT_ONCE}"
        after = -math.inf
        while True:
            with self._connected() as db:
                rows = _checked(list[ClockRow], db.execute(query, (run, node, after)).fetchall())
            if not rows:
                return
            yield from rows
            after = rows[-1][0]

    def notes(self, run: int = 0) -> list[RecordedNote]:
        """What a user must be told of a run, such as that a policy was started afresh."""
        if not self.runs:
            return []
        _, of_channels = model_and_notes(self.experiment, self.backend, self.runs[run].seed)
        notes = [RecordedNote(None, 0, text) for text in of_channels]
        if self.version < 2:
            return notes
        query = "SELECT node, slot, text FROM notes WHERE run = ? ORDER BY slot, node, text"
        with self._connected() as db:
            rows = _checked(list[tuple[int | None, int, str]], db.execute(query, (run,)).fetchall())
        return notes + list(map(RecordedNote._make, rows))

    def logged(self, run: int, node: int) -> Iterator[Logged]:
        """What one node's policy gave to `node.log`, by slot and then name."""
        query = "SELECT slot, name, json FROM logged WHERE run = ? AND node = ?"
        query += f" AND (slot, name) > (?, ?) ORDER BY slot, name LIMIT {_VALUES_AT_ONCE}"
        after = -1, ""
        while self.version >= 2:
            with self._connected() as db:
                rows = db.execute(query, (run, node, *after)).fetchall()
                rows = [(slot, name, json.loads(value)) for slot, name, value in rows]
                rows = _checked(list[tuple[Count, str, float | list[float]]], rows)
            if not rows:
                return
            yield from map(Logged._make, rows)
            after = rows[-1][:2]

    def model(self, run: int = 0) -> ChannelModel | None:
        """The means that regret is measured against, if they are known."""
        return model_and_notes(self.experiment, self.backend, self.runs[run].seed)[0]

    def compared(self) -> list["Record"]:
        """The records of the `[[compare]]` policies, as far as they exist."""
        count = len(self.experiment.settings.compare)
        paths = [record_path(compared_folder(self.path.parent, i + 1)) for i in range(count)]
        return [Record(path) for path in paths if path.exists()]

    def summary(self) -> Summary:
        """Scores it, and returns its `Summary`."""
        return self.own_summary().beside([record.own_summary() for record in self.compared()])

    def own_summary(self) -> Summary:
        """The `Summary` of its own policy, without those of `[[compare]]`."""
        runs = [self.score(entry.run).summary for entry in self.runs]
        return Summary.of(self.experiment.settings, self.backend, runs, self.path.parent)

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        try:
            # Read-write where allowed, because only then can SQLite undo a half-written commit.
            uri = f"{self.path.absolute().as_uri()}?mode=rw"
            with closing(sqlite3.connect(uri, uri=True, timeout=30)) as db:
                if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                    raise sqlite3.DatabaseError("it is empty, or another program's")
                if (version := db.execute("PRAGMA user_version").fetchone()[0]) > RECORD_VERSION:
                    raise InputError(f"{self.path} is a version {version} record; upgrade airslot")
                yield db
        except (sqlite3.Error, KeyError, ValueError, TypeError, RecursionError) as error:
            raise self._unreadable(error) from error

    def _unreadable(self, why: object) -> InputError:
        return InputError(
            f"{self.path} cannot be read as a run record ({why}); "
            "`airslot merge` rebuilds one from the journals"
        )


def _as_first_released(settings: Settings) -> Settings:
    """The settings of a version 1 record, whose large `sinr` systems kept every path."""
    channel = settings.channel
    if isinstance(channel, SinrChannel) and channel.skips_paths(settings.network):
        channel = channel.model_copy(update={"every_path": True})
        return settings.model_copy(update={"channel": channel})
    return settings


def _spans_in(rows: list[tuple[Any, ...]]) -> list[Any]:
    rows = [row if row[10] is None else (*row[:10], json.loads(row[10]), row[11]) for row in rows]
    return list(_checked(list[SPAN_FIELDS], rows))


def _checked(kind: Any, value: object) -> Any:
    """`value`, if it is of this type. SQLite has no checksums, and any column takes any type."""
    try:
        return _adapter(kind).validate_python(value, strict=True)
    except ValidationError as error:
        raise ValueError(f"it holds {error.errors()[0]['input']!r:.40} out of place") from None


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def open_record(path: Path | str) -> Record:
    """Opens a `Record`.

    Args:
        path: A run's folder, or the record.sqlite in it.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"{path!r:.60} is no folder; give the one that was given as `out`")
    file = record_path(Path(path)) if Path(path).is_dir() else Path(path)
    if not file.is_file() or file.suffix == ".toml":
        raise InputError(f"there is no run record at {path}; give a folder that --out wrote")
    return Record(file)
