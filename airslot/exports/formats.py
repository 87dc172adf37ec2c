"""Writes tables as CSV or Parquet, a batch of rows at a time."""

import csv
import sys
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

from airslot.display.text import printable
from airslot.system.extras import require
from airslot.system.files import replacing
from node.errors import InputError

TABLES_VERSION = 1
FORMATS = ("csv", "parquet")
STANDARD_OUTPUT = Path("-")
_ROWS_AT_ONCE = 1 << 16
_FORMULA_STARTS = ("=", "+", "-", "@")

Cells = Sequence[Any]


class Column(NamedTuple):
    name: str
    kind: type  # int, float, bool or str; any cell may also be None
    meaning: str


def check_format(format: str) -> None:
    """Refuses an unknown format or a missing library. Call it before any long work."""
    if format not in FORMATS:
        raise InputError(f"--format: {format!r} will not do; use csv or parquet")
    if format == "parquet":
        require("parquet")


def write_table(path: Path, columns: Sequence[Column], rows: Iterable[Cells], format: str) -> None:
    if path == STANDARD_OUTPUT:
        _write_csv(sys.stdout, columns, rows)
        return
    with replacing(path) as draft:
        if format == "parquet":
            _write_parquet(draft, columns, rows)
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                _write_csv(file, columns, rows)


@lru_cache(maxsize=1024)
def as_text(text: str) -> str:
    """A text cell for CSV, with a leading apostrophe if a spreadsheet would run it."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def from_text(cell: str) -> str:
    """Without the apostrophe that `as_text` added."""
    return cell[1:] if cell[:1] == "'" and as_text(cell[1:]) == cell else cell


def _write_csv(file: IO[str], columns: Sequence[Column], rows: Iterable[Cells]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(as_text(column.name) for column in columns)
    writer.writerows([as_text(cell) if type(cell) is str else cell for cell in row] for row in rows)


def _write_parquet(path: Path, columns: Sequence[Column], rows: Iterable[Cells]) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    types = {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}
    fields = [pa.field(name, types[kind], metadata={"meaning": m}) for name, kind, m in columns]
    schema = pa.schema(fields, {"airslot.tables_version": str(TABLES_VERSION)})
    remaining = iter(rows)
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        while batch := list(islice(remaining, _ROWS_AT_ONCE)):
            by_column = zip(zip(*batch, strict=True), fields, strict=True)
            arrays = [pa.array(cells, field.type) for cells, field in by_column]
            writer.write_table(pa.Table.from_arrays(arrays, schema=schema))
