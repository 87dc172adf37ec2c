from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._options import File, Json, experiment_from
from airslot.live import simulation_view
from airslot.simulation import simulate
from airslot.terminal import print_summary


def command(
    file: File,
    runs: Annotated[int, Option(metavar="N", min=1, help="Run i uses seed + i.")] = 1,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a record here.")] = None,
    as_json: Json = False,
) -> None:
    """Run the same policies and channel models in one process, without sockets."""
    experiment = experiment_from(file)
    with simulation_view() as show:
        summary = simulate(experiment, runs, out, on_progress=show)
    print_summary(summary, as_json)
