"""A sweep's two tables: a row a run, and a row a point of the grid."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from airslot.exports.columns import RESULT, result_cells
from airslot.exports.tables import Cells, Column, write_table
from airslot.sweeps.combinations import written_as
from airslot.sweeps.grid import Point
from airslot.sweeps.result import POINT_SUMMARY, PointResult

POINT_KEY = [
    Column("point", int, "The point's number in the grid, from 0"),
    Column("experiment", str, "The experiment, as the sweep file names it"),
    Column("policy", str, "The policy's name"),
]
RUN_COLUMNS = [
    Column("seed", int, "The run's seed"),
    *RESULT,
    Column("error", str, "Why the run failed; empty if it did not"),
]
_RENAMED = {"seed": "experiment_seed", "slots": "horizon"}  # a run has columns of these names
_HOLDS: dict[type, set[type]] = {bool: {bool}, int: {int}, float: {int, float}}


def write_tables(results: Sequence[PointResult], folder: Path, format: str) -> list[Path]:
    axes = _axis_columns([each.point for each in results])
    keyed = [(_key(number, each.point, axes), each) for number, each in enumerate(results)]
    runs = ((*key, *row) for key, each in keyed for row in _run_rows(each))
    points = ((*key, *each.summary.values()) for key, each in keyed)
    paths = [folder / f"{name}.{format}" for name in ("runs", "points")]
    write_table(paths[0], [*POINT_KEY, *axes.values(), *RUN_COLUMNS], runs, format)
    write_table(paths[1], [*POINT_KEY, *axes.values(), *POINT_SUMMARY], points, format)
    return paths


def _key(number: int, point: Point, axes: dict[str, Column]) -> Cells:
    values = [_axis_cell(point.values.get(key), column) for key, column in axes.items()]
    return number, point.source, point.policy, *values


def _axis_columns(points: Sequence[Point]) -> dict[str, Column]:
    """A column for each key that the grid sets, of the narrowest type that holds its values."""
    kinds: dict[str, set[type]] = {}
    for point in points:
        for key, value in point.values.items():
            too_large = type(value) is int and abs(value) >= 1 << 63
            kinds.setdefault(key, set()).add(str if too_large else type(value))
    kinds.pop("policy.name", None)  # it is in POINT_KEY
    columns = {}
    for key, seen in sorted(kinds.items(), key=lambda item: not item[0].startswith("policy.")):
        kind = next((kind for kind, held in _HOLDS.items() if seen <= held), str)
        columns[key] = Column(_RENAMED.get(key, key), kind, f"The grid's value of {key}")
    return columns


def _axis_cell(value: Any, column: Column) -> Any:
    if value is None or isinstance(value, str):
        return value
    return written_as(value) if column.kind is str else column.kind(value)


def _run_rows(each: PointResult) -> Iterator[Cells]:
    by_seed = {run.seed: run for run in each.runs}
    for seed in each.point.seeds:
        cells = result_cells(by_seed[seed]) if seed in by_seed else [None] * len(RESULT)
        yield seed, *cells, each.errors.get(seed)
