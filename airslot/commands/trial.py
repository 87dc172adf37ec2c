from functools import partial
from typing import Annotated

from typer import Option

from airslot.commands._options import Json
from airslot.commands._planned import AnyBackend, FileOrFolder, Out, Resume, record_of
from airslot.display.findings import report_trial
from airslot.field.trial import BLOCKS, plan_trial


def command(
    file: FileOrFolder,
    backend: AnyBackend = "emulator",
    blocks: Annotated[
        int, Option(metavar="N", min=2, help="In each, every policy plays `slots` afresh.")
    ] = BLOCKS,
    out: Out = None,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    """Compare [policy] with each [[compare]], in interleaved, randomised blocks."""
    plan = partial(plan_trial, blocks=blocks)
    report_trial(record_of(file, plan, backend, out, resume), as_json)
