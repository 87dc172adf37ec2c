from typing import Annotated

from typer import Option

from airslot.commands._options import Json, Out, Resume, experiment_from
from airslot.commands._planned import (
    AnyBackend,
    FileOrFolder,
    VisitSlots,
    new_record,
    stored_record,
)
from airslot.display.findings import print_survey
from airslot.field.survey import ROUNDS, VISIT_SLOTS, plan_survey, read_survey


def command(
    file: FileOrFolder,
    backend: AnyBackend = None,
    rounds: Annotated[
        int | None,
        Option(metavar="N", min=2, help=f"Each round visits every cell. [default: {ROUNDS}]"),
    ] = None,
    visit_slots: VisitSlots = None,
    out: Out = None,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    """Measure each node's rate on each channel at each number of sharers, into survey.csv."""
    if file.is_dir():
        record = stored_record(
            file, backend=backend, rounds=rounds, visit_slots=visit_slots, out=out, resume=resume
        )
    else:
        survey = plan_survey(experiment_from(file), rounds or ROUNDS, visit_slots or VISIT_SLOTS)
        record = new_record(survey, backend, out, resume)
    print_survey(read_survey(record), as_json)
