"""Where a record lives, and its tables. docs/formats.md describes them."""

from pathlib import Path

from node.errors import InputError

RECORD_VERSION = 1
APPLICATION_ID = int.from_bytes(b"airs", "big")
SPAN_COLUMNS = "start, slots, channel, phase, missed, total, squares, zeros, collisions, sensed"

SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {RECORD_VERSION};
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE files (path TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE runs (run INTEGER PRIMARY KEY, seed INTEGER NOT NULL, status TEXT NOT NULL);
CREATE TABLE spans (
    run INTEGER, node INTEGER, start INTEGER, slots INTEGER NOT NULL,
    channel INTEGER, phase TEXT NOT NULL, missed TEXT,
    total REAL NOT NULL, squares REAL NOT NULL, zeros INTEGER NOT NULL,
    collisions INTEGER NOT NULL, sensed REAL NOT NULL,
    PRIMARY KEY (run, node, start)
) WITHOUT ROWID;
CREATE TABLE clocks (
    run INTEGER, node INTEGER, slot INTEGER,
    offset_ns INTEGER NOT NULL, drift_ppb INTEGER NOT NULL, round_trip_ns INTEGER NOT NULL,
    PRIMARY KEY (run, node, slot)
) WITHOUT ROWID;
"""


def record_path(folder: Path) -> Path:
    return folder / "record.sqlite"


def journal_folder(folder: Path) -> Path:
    return folder / "journals"


def compared_folder(folder: Path | str, index: int) -> Path:
    """Index 0 is the experiment's own policy, and those of `[[compare]]` follow."""
    return Path(folder) / f"compare-{index}" if index else Path(folder)


def refuse_existing(folder: Path) -> None:
    if record_path(folder).exists() or any(journal_folder(folder).glob("*.journal")):
        raise InputError(
            f"{folder} already holds a run, which is never overwritten; choose another --out"
        )
