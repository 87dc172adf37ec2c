"""Where a record lives, and its tables. docs/formats.md describes them."""

from collections.abc import Sequence
from pathlib import Path

from node.errors import InputError
from node.journal import Row

RECORD_VERSION = 1
APPLICATION_ID = int.from_bytes(b"airs", "big")
SPAN_COLUMNS = "start, slots, channel, phase, missed, total, squares, zeros, collisions, sensed"
TABLES = {"meta", "files", "runs", "spans", "clocks"}
_ABSURD = 1e30  # a sum of rewards that would only overflow later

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


def adds_up(rows: Sequence[Row], slot: int, channels: int) -> bool:
    """Whether the rows carry on from `slot`, without gap or overlap, and could have been played."""
    for start, slots, channel, _, _, total, squares, zeros, _, _ in rows:
        if start != slot or (channel or 0) >= channels or zeros > slots:
            return False
        if total + squares > _ABSURD:
            return False
        slot += slots
    return True


def refuse_existing(folder: Path) -> None:
    if record_path(folder).exists() or any(journal_folder(folder).glob("*.journal")):
        raise InputError(
            f"{folder} already holds a run, which is never overwritten; choose another --out"
        )
