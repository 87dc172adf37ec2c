"""Records as plain tables, for pandas, R, MATLAB or a spreadsheet."""

import json
from collections.abc import Sequence
from pathlib import Path

from airslot.exports.columns import BY_DEFAULT, TABLES, columns_of
from airslot.exports.formats import (
    FORMATS,
    STANDARD_OUTPUT,
    TABLES_VERSION,
    check_format,
    write_table,
)
from airslot.exports.rows import Rows
from airslot.record.folders import Folders, open_records
from airslot.system.files import replacing
from node.errors import InputError

_OTHER_FORMATS = ("xlsx", "xls", "tsv", "json", "mat")  # a name ending so is not meant as a folder


def export(
    folders: Folders,
    *,
    out: Path | str | None = None,
    tables: str | Sequence[str] = (),
    format: str | None = None,
) -> list[Path]:
    """Writes the tables of some records, and returns their paths.

    Args:
        folders: One or more that each hold a record.
        out: A folder for all `tables`, or else a .csv file, a .parquet file or - for one.
        tables: Their names. By default all but `slots` in a folder, and `runs` in a file.
        format: "csv" or "parquet". By default as `out` ends, or else CSV.
    """
    records, home = open_records(folders)
    out = home / "export" if out is None else Path(out)
    names = [tables] if isinstance(tables, str) else list(dict.fromkeys(tables))
    for name in names:
        columns_of(name, "--table")
    if file_format := _file_format(out):
        if format not in (None, file_format):
            raise InputError(f"--format: it disagrees with --out {out}; leave it out")
        if len(names) > 1:
            raise InputError(f"--out: {out} holds one table; give one --table, or a folder")
        [name] = names or [out.stem if out.stem in TABLES else "runs"]
        format, paths = file_format, {name: out}
    else:
        format = format or "csv"
        paths = {name: out / f"{name}.{format}" for name in names or BY_DEFAULT}
    check_format(format)
    rows = Rows(records)
    for name, path in paths.items():
        write_table(path, columns_of(name), rows.of(name), format)
    if not file_format:
        _describe(out / "columns.json", [*BY_DEFAULT, *names])
    return list(paths.values())


def _file_format(out: Path) -> str | None:
    """The format of the one file that `out` names. None if it stands for a folder."""
    if out == STANDARD_OUTPUT:
        return "csv"
    if out.is_dir():
        return None
    if (suffix := out.suffix.lower().removeprefix(".")) in FORMATS:
        return suffix
    if out.is_file() or suffix in _OTHER_FORMATS:
        raise InputError(f"--out: {out} will not do; give a folder, or a .csv or .parquet file")
    return None


def _describe(path: Path, names: Sequence[str]) -> None:
    """Writes columns.json, as CSV has no place for a version, types or meanings."""
    tables = {
        table: [
            {"name": n, "type": kind.__name__, "meaning": m} for n, kind, m in columns_of(table)
        ]
        for table in names
    }
    with replacing(path) as draft:
        draft.write_text(json.dumps({"version": TABLES_VERSION, "tables": tables}, indent=1))
