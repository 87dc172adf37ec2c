"""A summary's tables as DataFrames, and its figures as matplotlib objects."""

from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from airslot.exports.columns import columns_of
from airslot.exports.rows import Rows
from airslot.record import Record, compared_folder
from airslot.record.folders import open_records
from airslot.report.series import load_series
from airslot.scoring.summary import Summary
from airslot.system.extras import require
from node.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from airslot.report.layout import Section

MOST_ROWS = 10_000_000
# Where some cells are unknown, pandas' own types keep them so. Otherwise numpy's are handier.
_DTYPES = {int: ("Int64", "int64"), float: ("float64", "float64"), bool: ("boolean", "bool")}
_ROWS_AT_ONCE = 1 << 16


def table_of(summary: Summary, name: str) -> "DataFrame":
    columns = columns_of(name, "table")
    require("pandas")
    import pandas as pd

    names, rows = [column.name for column in columns], Rows(_records(summary)).of(name)
    typed = [column for column in columns if column.kind in _DTYPES]
    kinds = {column.name: _DTYPES[column.kind][0] for column in typed}
    parts: list[DataFrame] = []
    while (batch := list(islice(rows, _ROWS_AT_ONCE))) or not parts:
        if len(parts) * _ROWS_AT_ONCE >= MOST_ROWS:
            raise InputError(
                f"table: {name} has over {MOST_ROWS:,} rows; "
                'give the run a folder, and use airslot.export(folder, format="parquet")'
            )
        parts.append(pd.DataFrame(batch, columns=names, dtype=object).astype(kinds))
    frame = pd.concat(parts, ignore_index=True).infer_objects()
    frame = frame.astype({c.name: _DTYPES[c.kind][1] for c in typed if not frame[c.name].hasnans})
    return frame if summary.record else frame.drop(columns="record")


def figures_of(summary: Summary, width: str) -> dict[str, "Figure"]:
    require("report")
    from airslot.report.sections import sections_of

    return _drawn(
        lambda: sections_of(load_series(_records(summary), False, lambda *_: None)), width
    )


def sweep_figures(folder: Path, width: str) -> dict[str, "Figure"]:
    require("report")
    from airslot.report.sweep.points import read_sweep
    from airslot.report.sweep.sections import sections_of

    return _drawn(lambda: sections_of(read_sweep(folder)), width)


def _drawn(sections: Callable[[], list["Section"]], width: str) -> dict[str, "Figure"]:
    from airslot.report.figures.style import paper_style

    with paper_style(width):
        figures = {each.name: each.figure for section in sections() for each in section.figures}
        for figure in figures.values():
            figure.draw_without_rendering()  # ticks take their style when they are first drawn
    return figures


def _records(summary: Summary) -> list[Record]:
    return open_records(map(_folder, [summary, *summary.compared]))[0]


def _folder(summary: Summary) -> Path:
    if summary.record is not None:
        return Path(summary.record)
    temporary, index = summary._temporary
    if temporary is None:
        raise InputError("this summary is a copy, with no record; give simulate a folder as out")
    return compared_folder(temporary.folder(), index)
