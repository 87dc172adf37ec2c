"""Where a record lives, and its tables. It is committed twice a second, as the run goes.

- meta has the keys `written` (the experiment's keys as given), `settings` (with defaults), `text`
  (the file), `folder`, `backend`, `created` and `versions`.
- files has data files, policies with the modules they import, and the files that parameters name. A
  policy from `with_policy` is NAME.pickle: a line with the Python version, then a cloudpickle.
  <package NAME> is a hash of an installed policy's source.
- runs has a `status`: complete, interrupted, failed, or running, also if its writer was killed.
- spans cover each slot of each node exactly once. `activity` is send, silent, listen, absent or
  unknown, and `channel` is null unless it is send. The sums are those on the wire, with `readings`
  as JSON, but `collisions` and `sensed` are null unless the policy declared them.
- logged has what policies gave to `node.log`.
- notes has what a user must be told. Its `node` is null for the whole run.
- clocks has a row a second for each node, in real time. `offset_ns` is the beacon's clock less the
  host's wall clock.

Version 1 lacks logged, notes, `readings` and `activity`, and has 0 for undeclared feedback.
"""

from collections.abc import Sequence
from pathlib import Path

from node.contract.span import Span
from node.errors import InputError

RECORD_VERSION = 2
APPLICATION_ID = int.from_bytes(b"airs", "big")
SPAN_COLUMNS = {  # what to select, by the record's version
    1: ", ".join(Span._fields[:10]) + ", NULL, CASE WHEN channel IS NOT NULL THEN 'send'"
    " WHEN missed = 'unreported' THEN 'unknown' ELSE 'silent' END",
    2: ", ".join(Span._fields),
}
REQUIRED_TABLES = {"meta", "files", "runs", "spans", "clocks"}  # of every version
_LARGEST_SUM = 1e30  # a sum of rewards that would only overflow later

_SINCE_VERSION_2 = f"""
PRAGMA user_version = {RECORD_VERSION};
CREATE TABLE spans (
    run INTEGER, node INTEGER, start INTEGER, slots INTEGER NOT NULL,
    channel INTEGER, phase TEXT NOT NULL, missed TEXT,
    total REAL NOT NULL, squares REAL NOT NULL, zeros INTEGER NOT NULL,
    collisions INTEGER, sensed REAL, readings TEXT, activity TEXT NOT NULL,
    PRIMARY KEY (run, node, start)
) WITHOUT ROWID;
CREATE TABLE logged (
    run INTEGER, node INTEGER, slot INTEGER, name TEXT, json TEXT NOT NULL,
    PRIMARY KEY (run, node, slot, name)
) WITHOUT ROWID;
CREATE TABLE notes (run INTEGER, node INTEGER, slot INTEGER, text TEXT NOT NULL);
"""

SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE files (path TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE runs (run INTEGER PRIMARY KEY, seed INTEGER NOT NULL, status TEXT NOT NULL);
CREATE TABLE clocks (
    run INTEGER, node INTEGER, slot INTEGER,
    offset_ns INTEGER NOT NULL, drift_ppb INTEGER NOT NULL, round_trip_ns INTEGER NOT NULL,
    PRIMARY KEY (run, node, slot)
) WITHOUT ROWID;
{_SINCE_VERSION_2}"""

# Only for a run that is resumed. One that is merely read stays as it is.
FROM_VERSION_1 = f"""
BEGIN;
ALTER TABLE spans RENAME TO spans_1;
{_SINCE_VERSION_2}
INSERT INTO spans SELECT run, node, {SPAN_COLUMNS[1]} FROM spans_1;
DROP TABLE spans_1;
COMMIT;
"""


def record_path(folder: Path) -> Path:
    return folder / "record.sqlite"


def journal_folder(folder: Path) -> Path:
    return folder / "journals"


def compared_folder(folder: Path | str, index: int) -> Path:
    """Index 0 is the experiment's own policy, and those of `[[compare]]` follow."""
    return Path(folder) / f"compare-{index}" if index else Path(folder)


def adds_up(spans: Sequence[Span], slot: int, channels: int) -> bool:
    """Whether the spans carry on from `slot` with no gap or overlap, and could be played."""
    for start, slots, channel, _, _, total, squares, zeros, _, _, _, activity in spans:
        if start != slot or (channel or 0) >= channels or zeros > slots:
            return False
        if total + squares > _LARGEST_SUM or (channel is None) == (activity == "send"):
            return False
        slot += slots
    return True


def refuse_existing(folder: Path) -> None:
    if record_path(folder).exists() or any(journal_folder(folder).glob("*.journal")):
        raise InputError(
            f"{folder} already holds a run, which is never overwritten; choose another --out"
        )
