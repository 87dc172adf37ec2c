from typing import Annotated

from typer import Option

from airslot.commands._options import Json, Out, Resume, experiment_from
from airslot.commands._planned import AnyBackend, FileOrFolder, new_record, stored_record
from airslot.display.field import print_trial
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
    """Compare [policy] with each [[compare]], in interleaved, randomised blocks.

    The order in each block is drawn from `seed`, and each turn has a new random stream. Differences
    are paired by block, with a 95% Student's t interval that is not corrected for comparing several
    policies. Of a trial that was cut short, the whole blocks count. A trial has at most 2,000
    turns, and takes only decentralised policies.

    --json prints `name`, `backend`, `record`, `confidence`, `turn_slots`, `planned_blocks`, the
    `order` of each whole block, and `policies`. Each has its `policy`, `parameters`,
    `missed_slots`, `rates` by block, and `rate` and `difference` as `mean`, `low` and `high`.

    The record's experiment holds the plan, as [policy] with name = "trial": `turn_slots`, which no
    policy is told; `policies`, their tables, [policy] first; and `blocks`, the policies' numbers in
    the order played.
    """
    if file.is_dir():
        record = stored_record(file, backend=backend, blocks=blocks, out=out, resume=resume)
    else:
        trial = plan_trial(experiment_from(file), blocks or BLOCKS)
        record = new_record(trial, backend, out, resume)
    print_trial(read_trial(record), as_json)
