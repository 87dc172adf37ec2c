from functools import partial
from typing import Annotated

from typer import Option

from airslot.commands._options import Json
from airslot.commands._planned import AnyBackend, FileOrFolder, Out, Resume, VisitSlots, record_of
from airslot.display.findings import report_survey
from airslot.field.survey import ROUNDS, VISIT_SLOTS, plan_survey


def command(
    file: FileOrFolder,
    backend: AnyBackend = "emulator",
    rounds: Annotated[int, Option(metavar="N", min=2, help="Visits to each cell.")] = ROUNDS,
    visit_slots: VisitSlots = VISIT_SLOTS,
    out: Out = None,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    """Measure each node's rate on each channel at each number of sharers, into survey.csv."""
    plan = partial(plan_survey, rounds=rounds, visit_slots=visit_slots)
    report_survey(record_of(file, plan, backend, out, resume), as_json)
