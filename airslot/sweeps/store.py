"""The finished runs of a sweep, each kept as it arrives, so that an interruption loses none."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from airslot.sweeps.result import FinishedRun
from airslot.sweeps.tables import TABLES
from airslot.system.files import writing_to
from node.errors import InputError, RunError

STORE_VERSION = 2  # whose rows hold more figures, and a regret curve
_APPLICATION_ID = int.from_bytes(b"airw", "big")
_SCHEMA = f"""
BEGIN IMMEDIATE;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {STORE_VERSION};
CREATE TABLE IF NOT EXISTS results (
    key TEXT, seed INTEGER, json TEXT NOT NULL, PRIMARY KEY (key, seed)
) WITHOUT ROWID;
COMMIT;
"""


class Store:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def results(self, key: str) -> dict[int, FinishedRun]:
        """By seed. A row that is damaged is left out, so its run is played again."""
        found = {}
        for seed, text in self._db.execute("SELECT seed, json FROM results WHERE key = ?", (key,)):
            with suppress(ValueError, TypeError, KeyError, AttributeError):
                found[seed] = FinishedRun.from_dict(json.loads(text))
        return found

    def add(self, key: str, result: FinishedRun) -> None:
        with self._db:
            row = key, result.summary.seed, json.dumps(result.to_dict())
            self._db.execute("REPLACE INTO results VALUES (?, ?, ?)", row)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    path = folder / "sweep.sqlite"
    with writing_to(folder):
        if not path.exists() and (theirs := [f for t in TABLES for f in folder.glob(f"{t}.*")]):
            raise InputError(f"{theirs[0]}: no sweep wrote this, so it stays; choose another --out")
        folder.mkdir(parents=True, exist_ok=True)
    opened = False
    try:
        with closing(sqlite3.connect(path, timeout=30)) as db:
            if not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                db.executescript(_SCHEMA)
            if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise sqlite3.DatabaseError("it is another program's")
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > STORE_VERSION:
                raise InputError(f"{path}: it has version {version}; upgrade airslot")
            if version < STORE_VERSION:
                db.execute(f"PRAGMA user_version = {STORE_VERSION}")
            opened = True
            yield Store(db)
    except sqlite3.Error as error:
        if opened:
            raise RunError(
                f"cannot use {path} ({error}); check that its disk has room, then run this again"
            ) from error
        raise InputError(f"cannot open {path} ({error}); choose another --out") from error
