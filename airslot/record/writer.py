"""Writes a record as the run goes. Whatever was committed survives a kill or a full disk."""

import json
import os
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, Literal

from airslot.experiment import Experiment
from airslot.experiment.identity import recordable
from airslot.record.layout import FROM_VERSION_1, SCHEMA, record_path, refuse_existing
from airslot.system.files import writing_to
from node.contract.messages import PROTOCOL_VERSION
from node.contract.span import Span
from node.errors import RunError
from node.playing.logbook import Logged
from node.process.journal import ClockRow, library_versions

RunStatus = Literal["running", "complete", "interrupted", "failed"]

_COMMIT_PERIOD_S = 0.5


class RecordWriter:
    def __init__(self, folder: Path) -> None:
        """Opens a record to add to it; see `create` for a new one."""
        self._path = record_path(folder)
        self._committed_s = time.monotonic()
        self._failed = False
        with self._as_run_error():
            self._db = sqlite3.connect(self._path, timeout=30)
            if self._db.execute("PRAGMA user_version").fetchone()[0] == 1:
                self._db.executescript(FROM_VERSION_1)

    @classmethod
    def create(cls, folder: Path, experiment: Experiment, backend: str) -> "RecordWriter":
        refuse_existing(folder)
        with writing_to(record_path(folder)):
            folder.mkdir(parents=True, exist_ok=True)
            os.close(os.open(record_path(folder), os.O_CREAT | os.O_EXCL, 0o666))
        writer = cls(folder)
        try:
            writer._write_meta(recordable(experiment), backend)
        except BaseException:  # it holds nothing, and would only block the next try
            writer._db.close()
            record_path(folder).unlink()
            raise
        return writer

    def _write_meta(self, experiment: Experiment, backend: str) -> None:
        with self._as_run_error():
            self._db.executescript(f"BEGIN; {SCHEMA}")
        self.add_files(experiment.files)
        self.set_meta("settings", experiment.to_dict())
        self.set_meta("written", experiment.settings.model_dump(exclude_unset=True))
        self.set_meta("text", experiment.text)
        self.set_meta("folder", str(experiment.folder))
        self.set_meta("backend", backend)
        self.set_meta("created", datetime.now(timezone.utc).isoformat(timespec="seconds"))
        self.set_meta("versions", {**library_versions(), "protocol": str(PROTOCOL_VERSION)})
        self.commit()

    def add_files(self, files: Mapping[str, bytes]) -> None:
        self._execute("INSERT INTO files VALUES (?, ?)", list(files.items()))

    def set_meta(self, key: str, value: Any) -> None:
        self._execute("REPLACE INTO meta VALUES (?, ?)", [(key, json.dumps(value, default=str))])

    def begin_run(self, run: int, seed: int) -> None:
        self._execute("REPLACE INTO runs VALUES (?, ?, 'running')", [(run, seed)])
        self.commit_if_due()

    def end_run(self, run: int, status: RunStatus) -> None:
        self._execute("UPDATE runs SET status = ? WHERE run = ?", [(status, run)])

    def add_spans(self, run: int, node: int, spans: Sequence[Span]) -> None:
        # After a failure SQLite may have undone earlier spans, and later ones would leave a gap.
        if self._failed:
            return
        columns: dict[str, Sequence[Any]] = {
            name: values
            for name, values in zip(Span._fields, zip(*spans, strict=True), strict=False)
            if values[0] is not None or values.count(None) < len(spans)  # None is slow to bind
        }
        if readings := columns.get("readings"):
            columns["readings"] = [None if each is None else json.dumps(each) for each in readings]
        self._execute(
            f"INSERT INTO spans (run, node, {', '.join(columns)}) "
            f"VALUES ({run:d}, {node:d}{', ?' * len(columns)})",
            list(zip(*columns.values(), strict=True)),
        )

    def add_values(self, run: int, node: int, values: Sequence[Logged]) -> None:
        rows = [(slot, name, json.dumps(value)) for slot, name, value in values]
        self._execute(f"REPLACE INTO logged VALUES ({run:d}, {node:d}, ?, ?, ?)", rows)

    def add_note(self, run: int, node: int | None, slot: int, text: str) -> None:
        """Something that the user must be told of a node or of the whole run. It is kept once."""
        self._execute(
            "INSERT INTO notes SELECT ?1, ?2, ?3, ?4 WHERE NOT EXISTS "
            "(SELECT 1 FROM notes WHERE run = ?1 AND node IS ?2 AND text = ?4)",
            [(run, node, slot, text)],
        )

    def add_clocks(self, run: int, node: int, rows: Sequence[ClockRow]) -> None:
        self._execute(f"REPLACE INTO clocks VALUES ({run:d}, {node:d}, ?, ?, ?, ?)", rows)

    def recorded_slots(self, run: int, node: int) -> int:
        query = "SELECT max(start) + slots FROM spans WHERE run = ? AND node = ?"
        with self._as_run_error():
            return self._db.execute(query, (run, node)).fetchone()[0] or 0

    def commit_if_due(self) -> None:
        if time.monotonic() - self._committed_s > _COMMIT_PERIOD_S:
            self.commit()

    def commit(self) -> None:
        with self._as_run_error():
            self._db.commit()
        self._committed_s = time.monotonic()

    def close(self) -> None:
        try:
            self.commit()
        finally:
            self._db.close()

    def _execute(self, statement: str, rows: Sequence[tuple[Any, ...]]) -> None:
        if rows:
            with self._as_run_error():
                self._db.executemany(statement, rows)

    @contextmanager
    def _as_run_error(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            self._failed = True
            raise RunError(
                f"cannot write {self._path} ({error}); check that its disk has room; "
                "what was recorded so far is kept"
            ) from error
