"""What a sweep found, point by point."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from statistics import fmean, median, stdev
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from airslot.exports.formats import Column
from airslot.scoring.curves import Digest, few_marks
from airslot.scoring.intervals import known_mean
from airslot.scoring.summary import RunSummary, median_slot
from airslot.sweeps.grid import Point
from channel_emulator.regime import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    Column("rate_mean", float, "The mean of the total reward a slot"),
    Column("delivery_share_mean", float, "The mean share of packets that were delivered"),
    Column("collision_share_mean", float, "The mean share of sent slots that were shared"),
    Column("primary_hit_share_mean", float, "The mean share of primary users' slots sent in"),
    Column("recovery_slots_median", int, "Over all runs' events; empty unless most recovered"),
]
_AVERAGED = ["share_of_optimum", "final_gap", "fairness", "rate"]
_AVERAGED += ["delivery_share", "collision_share", "primary_hit_share"]


class FinishedRun(NamedTuple):
    """What a sweep keeps of a run."""

    summary: RunSummary
    regret_curve: Floats  # before each of `few_marks`

    @classmethod
    def of(cls, digest: Digest) -> "FinishedRun":
        assert digest.gaps is not None
        marks = few_marks(digest.summary.slots)
        return cls(digest.summary, np.interp(marks, digest.marks, digest.gaps.most))

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> "FinishedRun":
        curve = np.array(keys.pop("regret_curve"))
        return cls(RunSummary.from_dict(keys), curve)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self.summary) | {"regret_curve": self.regret_curve.tolist()}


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
        recoveries = [each.slots for run in runs for each in run.recoveries]
        if runs:
            summary |= {
                "regret_mean": fmean(regrets),
                "regret_sd": stdev(regrets) if len(runs) > 1 else None,
                "regret_median": median(regrets),
                **{
                    f"{name}_mean": known_mean(getattr(run, name) for run in runs)
                    for name in _AVERAGED
                },
                "ends_on_optimum_share": known_mean(run.ends_on_optimum for run in runs),
                "settled_slot_median": median_slot(run.settled_slot for run in runs),
                "recovery_slots_median": median_slot(recoveries) if recoveries else None,
            }
        return summary


@dataclass(frozen=True)
class SweepResult:
    """What a sweep found.

    Attributes:
        points: Each has its `summary`, its `runs` as `RunSummary`, its `errors` by seed, and a
            `point` with the grid's `values` and the `experiment` that they give.
        tables: The files of the tables `runs` and `points`.
        reused: How many runs an earlier sweep into this folder had finished.
        further_tables: The files of `curves` and `groups`.
    """

    points: list[PointResult]
    tables: list[Path]
    reused: int
    further_tables: list[Path] = field(default_factory=list)

    def figures(self, width: str = "double") -> dict[str, "Figure"]:
        """Its report's figures by name.

        Args:
            width: A journal's "single" column of 3.5 in, or its "double" of 7.16 in.
        """
        from airslot.exports.notebook import sweep_figures

        return sweep_figures(self.tables[0].parent, width)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        points = [
            {
                "experiment": each.point.source,
                "policy": each.point.policy,
                "label": each.point.policy_label,
                "values": each.point.values,
                "summary": each.summary,
                "runs": [asdict(run) for run in each.runs],
                "errors": [{"seed": seed, "error": why} for seed, why in each.errors.items()],
            }
            for each in self.points
        ]
        paths = {name: list(map(str, getattr(self, name))) for name in ("tables", "further_tables")}
        return {"points": points, **paths, "reused": self.reused}
