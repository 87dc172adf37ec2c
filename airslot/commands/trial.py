from typing import Annotated

from typer import Option

from airslot.commands._options import Json, Out, Resume
from airslot.commands._planned import AnyBackend, FileOrFolder, record_of
from airslot.display.findings import print_trial
from airslot.field.trial import BLOCKS, read_trial


def command(
    file: FileOrFolder,
    backend: AnyBackend = "emulator",
    blocks: Annotated[
        int, Option(metavar="N", min=2, help="In each block, every policy has one turn.")
    ] = BLOCKS,
    out: Out = None,
    resume: Resume = False,
    as_json: Json = False,
) -> None:
    """Compare [policy] with each [[compare]], in interleaved, randomised blocks."""
    print_trial(read_trial(record_of(file, backend, out, resume, blocks=blocks)), as_json)
