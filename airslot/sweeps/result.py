"""What a sweep found, point by point."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import fmean, median, stdev
from typing import Any, NamedTuple

from airslot.exports.tables import Column
from airslot.scoring.summary import RunSummary, median_slot
from airslot.sweeps.grid import Point

POINT_SUMMARY = [
    Column("runs", int, "The runs that finished, which the other figures are over"),
    Column("failed", int, "The runs that failed"),
    Column("regret_mean", float, "Mean pseudo-regret"),
    Column("regret_sd", float, "Its sample standard deviation"),
    Column("regret_median", float, "Median pseudo-regret"),
    Column("share_of_optimum_mean", float, "The mean of rate over optimal rate"),
    Column("final_gap_mean", float, "Mean final gap"),
    Column("ends_on_optimum_share", float, "The share of runs with a final gap of 0"),
    Column("settled_slot_median", int, "Empty if half of the runs or more did not settle"),
    Column("fairness_mean", float, "The mean of Jain's index"),
]


class PointResult(NamedTuple):
    point: Point
    runs: list[RunSummary]
    errors: dict[int, str]  # by seed

    @property
    def summary(self) -> dict[str, Any]:
        """By the names in POINT_SUMMARY."""
        runs, regrets = self.runs, [run.regret or 0.0 for run in self.runs]
        summary: dict[str, Any] = {column.name: None for column in POINT_SUMMARY}
        summary |= {"runs": len(runs), "failed": len(self.errors)}
        if runs:
            summary |= {
                "regret_mean": fmean(regrets),
                "regret_sd": stdev(regrets) if len(runs) > 1 else None,
                "regret_median": median(regrets),
                "share_of_optimum_mean": _mean([run.share_of_optimum for run in runs]),
                "final_gap_mean": _mean([run.final_gap for run in runs]),
                "ends_on_optimum_share": _mean([run.ends_on_optimum for run in runs]),
                "settled_slot_median": median_slot(run.settled_slot for run in runs),
                "fairness_mean": _mean([run.fairness for run in runs]),
            }
        return summary


@dataclass(frozen=True)
class SweepResult:
    points: list[PointResult]
    tables: list[Path]
    reused: int  # runs that an earlier sweep into this folder had finished

    def to_dict(self) -> dict[str, Any]:
        points = [
            {
                "experiment": each.point.source,
                "policy": each.point.policy,
                "values": each.point.values,
                "summary": each.summary,
                "runs": [asdict(run) for run in each.runs],
                "errors": [{"seed": seed, "error": why} for seed, why in each.errors.items()],
            }
            for each in self.points
        ]
        tables = [str(path) for path in self.tables]
        return {"points": points, "tables": tables, "reused": self.reused}


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None
