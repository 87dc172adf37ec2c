"""Prints a sweep: its size, and a row for each point."""

from collections.abc import Sequence
from typing import Any

from airslot.display.terminal import print_json, print_table, say
from airslot.display.text import TextTable, counted
from airslot.experiment.labels import numbered
from airslot.sweeps.grid import Grid, Point
from airslot.sweeps.result import SweepResult

_MOST_ROWS = 60
_LONGEST_VALUE = 24
_SHOWN = {  # a heading and a format, for some keys of a point's summary
    "runs": ("runs", ","),
    "regret_mean": ("mean regret", ",.1f"),
    "regret_sd": ("SD", ",.1f"),
    "ends_on_optimum_share": ("end optimal", ".0%"),
}


def print_checked(grid: Grid, as_json: bool) -> None:
    if as_json:
        print_json({"point_count": len(grid.points), "run_count": grid.run_count})
    else:
        say(f"{_size(grid)}, ready to run")


def print_sweep(grid: Grid, result: SweepResult, as_json: bool) -> None:
    if as_json:
        print_json(result.to_dict())
        return
    say(_size(grid) + (f", {result.reused:,} of them done earlier" if result.reused else ""))
    rows = []
    for label, each in zip(_short_labels(grid.points), result.points[:_MOST_ROWS], strict=False):
        figures = [(each.summary[key], form) for key, (_, form) in _SHOWN.items()]
        rows.append([label, *("-" if v is None else format(v, form) for v, form in figures)])
    print_table(TextTable("", ["point", *(heading for heading, _ in _SHOWN.values())], rows))
    if len(grid.points) > _MOST_ROWS:
        say(f"  and {len(grid.points) - _MOST_ROWS:,} more")
    for path in [*result.tables, *result.further_tables]:
        say(f"table: {path}")


def _size(grid: Grid) -> str:
    return f"{grid.source}: {counted(len(grid.points), 'point')}, {counted(grid.run_count, 'run')}"


def _short_labels(points: Sequence[Point]) -> list[str]:
    """The policy, and whatever else is not the same in every point."""
    first = points[0].values
    varying = {k for p in points for k in p.values | first if p.values.get(k) != first.get(k)}
    varying -= {"policy.name", "policy.label"}
    several = len({point.source for point in points}) > 1
    labels = []
    for point in points:
        keys = sorted(point.values, key=lambda key: not key.startswith("policy."))
        settings = [_setting(key, point.values[key]) for key in keys if key in varying]
        labels.append(" ".join([point.source] * several + [point.policy_label, *settings]))
    return numbered(labels)


def _setting(key: str, value: Any) -> str:
    return f"{key.rpartition('.')[2]}={value!s:.{_LONGEST_VALUE}}"
