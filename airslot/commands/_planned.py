"""What `survey` and `trial` share with each other, and with `pack` and `merge`."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from airslot.control.running import default_folder, run
from airslot.display.live import progress_bar, run_view
from airslot.experiment import Experiment
from airslot.field.survey import VISIT_SLOTS, plan_survey
from airslot.field.trial import plan_trial
from airslot.record import Record, open_record
from airslot.simulation import BACKEND as SIMULATE
from airslot.simulation import simulate
from node.errors import InputError

FileOrFolder = Annotated[
    Path,
    Argument(
        metavar="FILE|DIR",
        help="The experiment file, or the --out of an earlier one, to read it again.",
    ),
]
AnyBackend = Annotated[
    str | None,
    Option(
        "--backend",
        metavar="emulator|air|usrp|simulate",
        help="What the nodes send on. [default: emulator]",
    ),
]
Blocks = Annotated[
    int | None, Option("--blocks", metavar="N", min=2, help="The run is a trial of N blocks.")
]
Rounds = Annotated[
    int | None, Option("--rounds", metavar="N", min=2, help="The run is a survey of N rounds.")
]
VisitSlots = Annotated[
    int | None,
    Option(
        "--visit-slots",
        metavar="N",
        min=1,
        help=f"The length of a survey's visit to a cell. [default: {VISIT_SLOTS}]",
    ),
]


def planned(
    experiment: Experiment,
    backend: str | None,
    *,
    blocks: int | None,
    rounds: int | None,
    visit_slots: int | None,
    played: Collection[str] = (),
) -> Experiment:
    """A trial with `blocks`, a survey with `rounds`, and otherwise the experiment as it is."""
    if blocks and rounds:
        raise InputError("--blocks: it is for a trial, and --rounds for a survey; give one of them")
    if rounds:
        return plan_survey(experiment, rounds, visit_slots or VISIT_SLOTS, backend, played)
    if visit_slots:
        raise InputError("--visit-slots: it is for a survey; add --rounds, or leave it out")
    return plan_trial(experiment, blocks) if blocks else experiment


def stored_record(folder: Path, **flags: object) -> Record:
    """Opens a run already played, and refuses any of `flags`, which only a new run could obey."""
    for name, value in flags.items():
        if value:
            raise InputError(
                f"--{name.replace('_', '-')}: {folder} is a folder, which is only read; "
                "to play again, give the experiment file"
            )
    return open_record(folder)


def new_record(
    experiment: Experiment, backend: str | None, out: Path | None, resume: bool
) -> Record:
    if backend != SIMULATE:
        with run_view() as show:
            summary = run(
                experiment, backend or "emulator", out=out, resume=resume, on_progress=show
            )
    elif resume:
        raise InputError("--resume: a simulation cannot be carried on; run it again")
    else:
        with progress_bar() as show_share:
            out = out or default_folder(experiment)
            summary = simulate(experiment, out=out, on_progress=show_share)
    assert summary.record is not None
    return open_record(summary.record)
