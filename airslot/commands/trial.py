from typing import Annotated

from typer import Option

from airslot.commands._options import Json, Out, Resume, experiment_from
from airslot.commands._planned import AnyBackend, FileOrFolder, new_record, stored_record
from airslot.display.findings import print_trial
from airslot.field.trial import BLOCKS, plan_trial, read_trial


def command(
    file: FileOrFolder,
    backend: AnyBackend = None,
    blocks: Annotated[
        int | None,
        Option(metavar="N", min=2, help=f"In each, every policy has one turn. [default: {BLOCKS}]"),
    ] = None,
    out: Out = None,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    """Compare [policy] with each [[compare]], in interleaved, randomised blocks."""
    if file.is_dir():
        record = stored_record(file, backend=backend, blocks=blocks, out=out, resume=resume)
    else:
        trial = plan_trial(experiment_from(file), blocks or BLOCKS)
        record = new_record(trial, backend, out, resume)
    print_trial(read_trial(record), as_json)
