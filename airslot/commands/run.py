import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._options import BackendName, File, Json, experiment_from
from airslot.commands._results import MaxFinalGap, MaxMissedSlots, MaxRegret
from airslot.control.running import run
from airslot.display.live import run_view
from airslot.display.terminal import print_summary
from airslot.scoring.thresholds import Thresholds, enforce


def command(
    file: File,
    backend: BackendName = "emulator",
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The record's folder. [default: new, in ./runs]")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Carry on the run in --out.")] = False,
    max_regret: MaxRegret = None,
    max_final_gap: MaxFinalGap = None,
    max_missed_slots: MaxMissedSlots = None,
    as_json: Json = False,
) -> None:
    """Run the beacon, a back end and one process a node, over ZeroMQ."""
    thresholds = Thresholds(max_regret, max_final_gap, max_missed_slots)
    experiment = experiment_from(file)
    with run_view() as show, redirect_stdout(sys.stderr):  # a policy may print
        summary = run(experiment, backend, out, resume=resume, on_progress=show)
    verdicts = thresholds.verdicts(summary)
    print_summary(summary, as_json, verdicts)
    enforce(verdicts)
