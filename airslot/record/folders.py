"""Opens the records that a report or an export covers."""

from collections.abc import Iterable
from pathlib import Path

from airslot.record.reader import Record, open_record
from node.errors import InputError

Folders = Path | str | Iterable[Path | str]


def listed(folders: Folders) -> list[Path | str]:
    return (
        [folders] if isinstance(folders, str) or not isinstance(folders, Iterable) else [*folders]
    )


def holds_sweep(folder: Path | str) -> bool:
    return isinstance(folder, str | Path) and Path(folder, "sweep.sqlite").exists()


def open_records(folders: Folders) -> tuple[list[Record], Path]:
    """Each folder's record, then those of its `[[compare]]` policies. None comes twice.

    With them comes where results go by default: the one folder, or else the current one.
    """
    folders = listed(folders)
    records: dict[Path, Record] = {}
    for folder in folders:
        if holds_sweep(folder):
            raise InputError(
                f"{folder}: it holds a sweep, which keeps no records, only its tables; give it to "
                "`airslot report` by itself, or record one point with `airslot simulate --out`"
            )
        record = open_record(folder)
        for each in [record, *record.compared()]:
            records.setdefault(each.path.resolve(), each)
    if not records:
        raise InputError("no folder was given; give one that --out wrote")
    opened = list(records.values())
    return opened, opened[0].path.parent if len(folders) == 1 else Path()
