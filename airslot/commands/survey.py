from typing import Annotated

from typer import Option

from airslot.commands._options import Json, Out, Resume
from airslot.commands._planned import AnyBackend, FileOrFolder, VisitSlots, record_of
from airslot.display.findings import print_survey
from airslot.field.survey import ROUNDS, read_survey


def command(
    file: FileOrFolder,
    backend: AnyBackend = "emulator",
    rounds: Annotated[
        int, Option(metavar="N", min=2, help="Each round visits every cell.")
    ] = ROUNDS,
    visit_slots: VisitSlots = None,
    out: Out = None,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    """Measure each node's rate on each channel at each number of sharers, into survey.csv."""
    record = record_of(file, backend, out, resume, rounds=rounds, visit_slots=visit_slots)
    print_survey(read_survey(record), as_json)
