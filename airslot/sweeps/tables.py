"""A sweep's tables: its runs, the points of its grid, their regret curves, and its runs' groups."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from airslot.experiment.labels import written_as
from airslot.exports.columns import FURTHER_RESULT, LABEL, RESULT, group_cells, result_cells
from airslot.exports.columns import TABLES as EXPORTED
from airslot.exports.formats import Cells, Column, write_table
from airslot.scoring.curves import BAND_PERCENTILES, few_marks
from airslot.sweeps.grid import Point
from airslot.sweeps.result import POINT_SUMMARY, PointResult
from channel_emulator.regime import Floats

POINT_KEY = [
    Column("point", int, "The point's number in the grid, from 0"),
    Column("experiment", str, "The experiment, as the sweep file names it"),
    Column("policy", str, "The policy's name"),
]
_SEED = Column("seed", int, "The run's seed")
TABLES = {
    "runs": [
        _SEED,
        *RESULT,
        Column("error", str, "Why the run failed; empty if it did not"),
        *FURTHER_RESULT,
    ],
    "points": POINT_SUMMARY,
    "curves": [
        Column("slot", int, "Up to 61 slots, spread both evenly and logarithmically"),
        Column("regret_mean", float, "Mean pseudo-regret before this slot"),
        *(Column(f"regret_p{p}", float, f"Its {p}th percentile") for p in BAND_PERCENTILES),
    ],
    "groups": [_SEED, *EXPORTED["groups"]],
}
_RENAMED = {"seed": "experiment_seed", "slots": "horizon"}  # a run has columns of these names
_HOLDS: dict[type, set[type]] = {bool: {bool}, int: {int}, float: {int, float}}


def write_tables(
    results: Sequence[PointResult], curves: Sequence[list[Floats]], folder: Path, format: str
) -> list[Path]:
    """Writes TABLES into `folder`. `curves` has the regret curves of each point's runs."""
    axes = _axis_columns([each.point for each in results])
    keys = [_key(number, each.point, axes) for number, each in enumerate(results)]
    labels = [each.point.policy_label for each in results]
    by_point: dict[str, Iterable[Iterable[Cells]]] = {
        "runs": map(_run_rows, results),
        "points": ([[*each.summary.values()]] for each in results),
        "curves": map(_curve_rows, results, curves),
        "groups": map(_group_rows, results),
    }
    paths = [folder / f"{name}.{format}" for name in TABLES]
    for path, (name, columns) in zip(paths, TABLES.items(), strict=True):
        labelled = zip(keys, by_point[name], labels, strict=True)
        rows = ((*key, *row, label) for key, own, label in labelled for row in own)
        write_table(path, [*POINT_KEY, *axes.values(), *columns, LABEL], rows, format)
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
        unknown = [None] * len(RESULT + FURTHER_RESULT)
        cells = result_cells(by_seed[seed]) if seed in by_seed else unknown
        yield seed, *cells[: len(RESULT)], each.errors.get(seed), *cells[len(RESULT) :]


def _curve_rows(each: PointResult, curves: list[Floats]) -> Iterator[Cells]:
    if curves:
        marks, band = few_marks(each.runs[0].slots), np.percentile(curves, BAND_PERCENTILES, axis=0)
        yield from zip(
            marks.tolist(), np.mean(curves, axis=0).tolist(), *band.tolist(), strict=True
        )


def _group_rows(each: PointResult) -> Iterator[Cells]:
    return ((run.seed, *group_cells(group)) for run in each.runs for group in run.groups)
