"""What `survey` and `trial` share: each plans one run, plays it, and reads its record."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from airslot.commands._options import experiment_from
from airslot.control.running import default_folder, run
from airslot.display.live import run_view, simulation_view
from airslot.experiment import Experiment
from airslot.field.survey import plan_survey
from airslot.field.trial import plan_trial
from airslot.record import Record, open_record
from airslot.simulation import BACKEND as SIMULATE
from airslot.simulation import simulate
from node.errors import InputError

FileOrFolder = Annotated[
    Path,
    Argument(metavar="FILE|DIR", help="The experiment file, or a run's folder to read again."),
]
AnyBackend = Annotated[
    str, Option("--backend", metavar="emulator|air|usrp|simulate", help="What the nodes send on.")
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="The record's folder. [default: new, in ./runs]"),
]
Resume = Annotated[bool, Option("--resume", help="Carry on the run in --out.")]
Blocks = Annotated[
    int | None, Option("--blocks", metavar="N", min=2, help="It is a trial of this many blocks.")
]
Rounds = Annotated[
    int | None, Option("--rounds", metavar="N", min=2, help="It is a survey of this many rounds.")
]
VisitSlots = Annotated[
    int, Option("--visit-slots", metavar="N", min=1, help="Slots a visit, in a survey.")
]


def planned(
    experiment: Experiment, blocks: int | None, rounds: int | None, visit_slots: int
) -> Experiment:
    if blocks and rounds:
        raise InputError("blocks is for a trial and rounds for a survey; give one of them")
    if blocks:
        return plan_trial(experiment, blocks)
    return plan_survey(experiment, rounds, visit_slots) if rounds else experiment


def record_of(
    file: Path,
    plan: Callable[[Experiment], Experiment],
    backend: str,
    out: Path | None,
    resume: bool,
) -> Record:
    if file.is_dir():
        if out is not None or resume:
            raise InputError(
                f"{file} is only read; for --out or --resume, give the experiment file"
            )
        return open_record(file)
    experiment = plan(experiment_from(file))
    if backend != SIMULATE:
        with run_view() as show:
            summary = run(experiment, backend, out, resume=resume, on_progress=show)
    elif resume:
        raise InputError("--resume: a simulation cannot be carried on; run it again")
    else:
        with simulation_view() as show_share:
            summary = simulate(experiment, 1, out or default_folder(experiment), show_share)
    assert summary.record is not None
    return open_record(summary.record)
