"""Reads a sweep's tables back: each point of the grid, with its runs' figures."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from airslot.display.text import amount, printable
from airslot.exports.formats import FORMATS, from_text
from airslot.system.extras import require
from node.errors import InputError

POLICY = "policy"
Value = float | str | None  # of a key; None at a point that does not set it


class Metric(NamedTuple):
    column: str
    title: str
    shown: Callable[[float], str]


_RATE, _SHARE = "{:.3f}".format, "{:.1%}".format
REGRET = Metric("regret", "Regret (reward)", amount)
SHARE = Metric("share_of_optimum", "Share of the optimum (0 to 1)", _SHARE)
METRICS = [
    REGRET,
    Metric("rate", "Throughput (reward/slot)", _RATE),
    SHARE,
    Metric("final_gap", "Final gap (reward/slot)", _RATE),
    Metric("settled", "Runs that settled (0 to 1)", _SHARE),
    Metric("settled_slot", "Settled at, if so (slots)", amount),
    Metric("fairness", "Jain's index (0 to 1)", _RATE),
    Metric("missed_slots", "Missed (slots)", amount),
    Metric("delivery_share", "Packets delivered (0 to 1)", _SHARE),
    Metric("collision_share", "Sent slots shared (0 to 1)", _SHARE),
    Metric("primary_hit_share", "Primary slots hit (0 to 1)", _SHARE),
    Metric("recovery_slots", "Recovery, if so (slots)", amount),
]
_MOST_GROUPS = 6


@dataclass
class PointFigures:
    values: dict[str, Value]  # of the policy, the experiment and each key of the grid
    samples: dict[str, dict[int, float]] = field(default_factory=dict)  # by metric and seed
    runs: int = 0
    errors: list[str] = field(default_factory=list)
    curve: list[list[float]] = field(default_factory=list)  # slot, mean, and its band


@dataclass
class Sweep:
    folder: Path
    points: list[PointFigures]
    metrics: list[Metric]  # that some run has

    @property
    def keys(self) -> list[str]:
        """The keys in which points differ."""
        return [key for key in self.points[0].values if len(values_of(self.points, key)) > 1]


def values_of(points: list[PointFigures], key: str) -> list[Value]:
    """A key's distinct values: numbers in rising order, others in the grid's."""
    values = list(dict.fromkeys(point.values[key] for point in points))
    return sorted(values, key=lambda value: (1, value) if isinstance(value, float) else (2, 0))


def read_sweep(folder: Path) -> Sweep:
    tables = [path for format in FORMATS if (path := folder / f"runs.{format}").exists()]
    if not tables:
        raise InputError(f"{folder}: its sweep has no tables yet; run `airslot sweep` to the end")
    runs = max(tables, key=lambda path: path.stat().st_mtime_ns)
    try:
        points = _points(_rows(runs))
        groups = _add_groups(points, _rows(runs.with_stem("groups")))
        for row in _rows(runs.with_stem("curves")):
            cells = (row[name] for name in ("slot", "regret_mean", "regret_p10", "regret_p90"))
            points[int(row["point"])].curve.append(list(map(float, cells)))
        if not points:
            raise ValueError("it has no rows")
    except (OSError, KeyError, ValueError, TypeError, csv.Error) as error:
        raise InputError(
            f"{folder}: its tables are not as the sweep wrote them ({error}); "
            "run `airslot sweep` again, which writes them from the runs that it kept"
        ) from None
    _read_numbers(listed := list(points.values()))
    metrics = [m for m in METRICS + groups if any(point.samples.get(m.column) for point in listed)]
    if not any(any(point.samples.get("missed_slots", {}).values()) for point in listed):
        metrics = [metric for metric in metrics if metric.column != "missed_slots"]
    return Sweep(folder, listed, metrics)


def _rows(path: Path) -> Iterator[dict[str, Any]]:
    """A table's rows by column name. A table that is not there has none."""
    if path.exists() and path.suffix == ".csv":
        csv.field_size_limit(1 << 30)  # a key's value may be a whole table of means
        with path.open(encoding="utf-8-sig", newline="") as file:
            for row in csv.DictReader(file, restval=""):
                yield {name: from_text(str(cell)) or None for name, cell in row.items()}
    elif path.exists():
        require("parquet")
        from pyarrow import parquet

        with path.open("rb") as binary:
            for batch in parquet.ParquetFile(binary).iter_batches(4096):
                yield from batch.to_pylist()


def _points(rows: Iterator[dict[str, Any]]) -> dict[int, PointFigures]:
    points: dict[int, PointFigures] = {}
    first_name: dict[str, str] = {}  # by label
    for row in rows:
        if (point := points.get(int(row["point"]))) is None:
            names = list(row)
            keys = ["experiment", *names[names.index(POLICY) + 1 : names.index("seed")]]
            label = row.get("label") or row[POLICY]
            if first_name.setdefault(label, row[POLICY]) != row[POLICY]:  # two policies share it
                label += f" ({row[POLICY]})"
            values = {POLICY: label}
            values |= {key: row[key] for key in keys if key != "policy.label"}
            point = points[int(row["point"])] = PointFigures(values)
        if row["slots"] is None:
            point.errors.append(f"seed {row['seed']}: {row['error']}")
            continue
        point.runs += 1
        row["settled"] = row["settled_slot"] is not None
        if optimal_rate := float(row["optimal_rate"] or 0):
            row[SHARE.column] = float(row["rate"]) / optimal_rate
        for column, _, _ in METRICS:
            if row.get(column) is not None:
                point.samples.setdefault(column, {})[int(row["seed"])] = float(row[column])
    return points


def _add_groups(points: dict[int, PointFigures], rows: Iterator[dict[str, Any]]) -> list[Metric]:
    metrics = {}
    for row in rows:
        if row["rate"] is not None:
            column, name = f"rate of {row['group']}", printable(row["group"])
            metrics[column] = Metric(column, f"{name:.14} (reward/slot)", _RATE)
            samples = points[int(row["point"])].samples.setdefault(column, {})
            samples[int(row["seed"])] = float(row["rate"])
    return list(metrics.values())[:_MOST_GROUPS]


def _read_numbers(points: list[PointFigures]) -> None:
    """A key is a number if it is one at every point that sets it."""
    for key in points[0].values:
        texts = [None if (value := point.values[key]) is None else str(value) for point in points]
        values: list[Value] = [text and printable(text) for text in texts]
        if key not in (POLICY, "experiment") and all(map(_is_number, filter(None, texts))):
            values = [float(text) if text else None for text in texts]
        for point, value in zip(points, values, strict=True):
            point.values[key] = value


def _is_number(text: str) -> bool:
    try:
        return abs(float(text)) < 1e150
    except ValueError:
        return False
