import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from rich.table import Table
from typer import Argument, Option

from airslot.commands._options import Json
from airslot.display.live import simulation_view
from airslot.display.terminal import output_console, plain, say
from airslot.exports.tables import Format
from airslot.sweeps import Grid, SweepResult, check_grid, load_grid, sweep
from node.errors import RunError

_MOST_ROWS = 60
_MOST_ERRORS = 5
_SHOWN = {
    "runs": ("runs", ","),
    "regret_mean": ("mean regret", ",.1f"),
    "regret_sd": ("SD", ",.1f"),
    "ends_on_optimum": ("end optimal", ".0%"),
}


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The sweep file; see docs/sweeps.md.")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Runs already in it are kept. [default: runs/sweep-FILE]"),
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", min=1, help="Local processes. [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="tcp://HOST:PORT", help="Use this dask cluster instead.")
    ] = None,
    kind: Annotated[Format, Option("--format", help="Of the tables.")] = Format.CSV,
    check: Annotated[bool, Option("--check", help="Only check the grid, and count it.")] = False,
    as_json: Json = False,
) -> None:
    """Simulate a grid of policies, parameters, systems and seeds. Run it again to resume."""
    grid = load_grid(file)
    if check:
        _check(grid, as_json)
        return
    with simulation_view() as show, redirect_stdout(sys.stderr):  # a policy may print
        result = sweep(
            grid,
            out or Path("runs", f"sweep-{file.stem}"),
            workers=workers,
            scheduler=scheduler,
            format=kind.value,
            on_progress=show,
        )
    if as_json:
        print(json.dumps(result.to_dict(), default=str))
    else:
        _print_points(grid, result)
    failures = [
        f"{each.point.label}, seed {seed}: {why}"
        for each in result.points
        for seed, why in each.errors.items()
    ]
    if failures:
        headline = (
            f"{len(failures):,} of {grid.runs:,} runs failed; running this again retries them"
        )
        raise RunError("\n".join([headline, *failures[:_MOST_ERRORS]]))


def _check(grid: Grid, as_json: bool) -> None:
    with simulation_view() as show, redirect_stdout(sys.stderr):
        check_grid(grid, show)
    if as_json:
        print(json.dumps({"points": len(grid.points), "runs": grid.runs}))
    else:
        say(f"{_size(grid)}, ready to run")


def _print_points(grid: Grid, result: SweepResult) -> None:
    say(_size(grid) + (f", {result.reused:,} of them done earlier" if result.reused else ""))
    settings: list[dict[str, Any]] = [
        {"": point.source, "policy.name": point.experiment.settings.policy.name, **point.values}
        for point in grid.points
    ]
    first = settings[0]
    varying = {key for own in settings for key in own | first if own.get(key) != first.get(key)}
    table = Table(box=None, padding=(0, 0, 0, 2))
    table.add_column("point", overflow="fold")
    for title, _ in _SHOWN.values():
        table.add_column(title, justify="right", no_wrap=True)
    for own, each in zip(settings[:_MOST_ROWS], result.points, strict=False):
        keys = sorted(own, key=lambda key: key.split(".")[0] not in ("", "policy"))
        words = [_word(key, own[key]) for key in keys if key in varying or key == "policy.name"]
        figures = each.figures()
        cells = [
            "-" if figures[name] is None else format(figures[name], form)
            for name, (_, form) in _SHOWN.items()
        ]
        table.add_row(plain(" ".join(words)), *cells)
    output_console().print(table)
    if len(settings) > _MOST_ROWS:
        say(f"  and {len(settings) - _MOST_ROWS:,} more")
    for path in result.tables:
        say(f"table: {path}")


def _word(key: str, value: Any) -> str:
    return str(value) if key in ("", "policy.name") else f"{key.split('.')[-1]}={value!s:.24}"


def _size(grid: Grid) -> str:
    points, runs = len(grid.points), grid.runs
    return f"{grid.source}: {points:,} point{'s' * (points > 1)}, {runs:,} run{'s' * (runs > 1)}"
