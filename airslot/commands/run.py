from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._options import BackendName, File, Json, experiment_from
from airslot.live import run_view
from airslot.running import run
from airslot.terminal import print_summary


def command(
    file: File,
    backend: BackendName = "emulator",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The record's folder. [default: new, in ./runs]")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Carry on the run in --out.")] = False,
    as_json: Json = False,
) -> None:
    """Run the beacon, a back end and one process a node, over ZeroMQ."""
    experiment = experiment_from(file)
    with run_view() as show:
        summary = run(experiment, backend, out, resume=resume, on_progress=show)
    print_summary(summary, as_json)
