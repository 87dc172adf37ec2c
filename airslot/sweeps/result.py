"""A sweep's two tables: a row a run, and a row a point of the grid."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean, median, stdev
from typing import Any, NamedTuple

from airslot.display.terminal import median_slot
from airslot.exports.columns import RESULT, result_cells
from airslot.exports.tables import TABLES_VERSION, Cells, Column, Format, write_table
from airslot.scoring.summary import RunSummary
from airslot.sweeps.grid import Point, written_as

POINT_KEY = [
    Column("point", int, "The point's number in the grid, from 0"),
    Column("experiment", str, "The experiment, as the sweep file names it"),
    Column("policy", str, "The policy's name"),
]
RUN_FIGURES = [
    Column("seed", int, "The run's seed"),
    *RESULT,
    Column("error", str, "Why the run failed; empty if it did not"),
]
POINT_FIGURES = [
    Column("runs", int, "The runs that finished, which the other figures are over"),
    Column("failed", int, "The runs that failed"),
    Column("regret_mean", float, "Mean pseudo-regret"),
    Column("regret_sd", float, "Its sample standard deviation"),
    Column("regret_median", float, "Median pseudo-regret"),
    Column("share_of_optimum", float, "The mean of rate over optimal rate"),
    Column("final_gap_mean", float, "Mean final gap"),
    Column("ends_on_optimum", float, "The share of runs with a final gap of 0"),
    Column("settled_slot_median", int, "Empty if half of the runs or more did not settle"),
    Column("fairness_mean", float, "The mean of Jain's index"),
]
_ALREADY_COLUMNS = ("policy.name",)
_RENAMED = {"seed": "experiment_seed", "slots": "horizon"}


class PointResult(NamedTuple):
    point: Point
    runs: list[RunSummary]
    errors: dict[int, str]  # by seed

    def figures(self) -> dict[str, Any]:
        """By the names in POINT_FIGURES."""
        runs, regrets = self.runs, [run.regret or 0.0 for run in self.runs]
        figures: dict[str, Any] = {column.name: None for column in POINT_FIGURES}
        figures |= {"runs": len(runs), "failed": len(self.errors)}
        if runs:
            figures |= {
                "regret_mean": fmean(regrets),
                "regret_sd": stdev(regrets) if len(runs) > 1 else None,
                "regret_median": median(regrets),
                "share_of_optimum": _mean([run.share_of_optimum for run in runs]),
                "final_gap_mean": _mean([run.final_gap for run in runs]),
                "ends_on_optimum": _mean([run.ends_on_optimum for run in runs]),
                "settled_slot_median": median_slot(run.settled_slot for run in runs),
                "fairness_mean": _mean([run.fairness for run in runs]),
            }
        return figures


@dataclass(frozen=True)
class SweepResult:
    points: list[PointResult]
    folder: Path
    kind: Format
    reused: int  # runs that an earlier sweep into this folder had finished

    @property
    def tables(self) -> list[Path]:
        return [self.folder / f"{name}.{self.kind.value}" for name in ("runs", "points")]

    def write(self) -> None:
        axes = axis_columns([each.point for each in self.points])
        columns, keys = POINT_KEY + list(axes.values()), list(self._keys(axes))
        points = [(*key, *each.figures().values()) for key, each in keys]
        runs = ((*key, *row) for key, each in keys for row in _run_rows(each))
        write_table(self.tables[0], columns + RUN_FIGURES, runs, self.kind)
        write_table(self.tables[1], columns + POINT_FIGURES, points, self.kind)

    def to_dict(self) -> dict[str, Any]:
        points = [
            {
                "experiment": each.point.source,
                "policy": each.point.experiment.settings.policy.name,
                "values": each.point.values,
                "summary": each.figures(),
                "runs": [asdict(run) for run in each.runs],
                "errors": [{"seed": seed, "error": why} for seed, why in each.errors.items()],
            }
            for each in self.points
        ]
        tables = [str(path) for path in self.tables]
        return {
            "version": TABLES_VERSION,
            "tables": tables,
            "reused": self.reused,
            "points": points,
        }

    def _keys(self, axes: dict[str, Column]) -> Iterator[tuple[Cells, PointResult]]:
        for number, each in enumerate(self.points):
            point = each.point
            values = [axis_cell(point.values.get(key), column) for key, column in axes.items()]
            yield (number, point.source, point.experiment.settings.policy.name, *values), each


def axis_columns(points: Sequence[Point]) -> dict[str, Column]:
    """A column for each key that the grid sets, of the narrowest type that holds its values."""
    kinds: dict[str, set[type]] = {}
    for point in points:
        for key, value in point.values.items():
            too_large = type(value) is int and abs(value) >= 1 << 63
            kinds.setdefault(key, set()).add(str if too_large else type(value))
    columns = {}
    for key, seen in sorted(kinds.items(), key=lambda item: not item[0].startswith("policy.")):
        holders: dict[type, set[type]] = {bool: {bool}, int: {int}, float: {int, float}}
        kind = next((kind for kind, held in holders.items() if seen <= held), str)
        if key not in _ALREADY_COLUMNS:
            columns[key] = Column(_RENAMED.get(key, key), kind, f"The grid's value of {key}")
    return columns


def axis_cell(value: Any, column: Column) -> Any:
    if value is None or isinstance(value, str):
        return value
    return written_as(value) if column.kind is str else column.kind(value)


def _run_rows(each: PointResult) -> Iterator[Cells]:
    by_seed = {run.seed: run for run in each.runs}
    for seed in each.point.seeds:
        cells = result_cells(by_seed[seed]) if seed in by_seed else [None] * len(RESULT)
        yield seed, *cells, each.errors.get(seed)


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
