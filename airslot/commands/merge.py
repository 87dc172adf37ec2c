from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from airslot.backends import backend_named
from airslot.commands._options import File, Json, experiment_from
from airslot.commands._planned import Blocks, Rounds, VisitSlots, planned
from airslot.display.findings import report_survey, report_trial
from airslot.display.terminal import print_summary
from airslot.field.merging import as_played, merge, source_backend
from airslot.field.survey import SURVEY, VISIT_SLOTS
from airslot.policy_setup import contenders
from airslot.scoring.truth import true_model
from node.catalogue import policy_file
from node.turns import TRIAL


def command(
    file: File,
    sources: Annotated[
        list[Path], Argument(metavar="DIR...", help="Each host's --out, or single journals.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="The record's folder. It may be a source.")],
    backend: Annotated[
        str | None, Option(metavar="emulator|air|usrp", help="Needed without the beacon's folder.")
    ] = None,
    partial: Annotated[
        bool, Option("--partial", help="Go on if a node's journal is missing.")
    ] = False,
    blocks: Blocks = None,
    rounds: Rounds = None,
    visit_slots: VisitSlots = VISIT_SLOTS,
    as_json: Json = False,
) -> None:
    """Merge the journals of a run across hosts into one record, or rebuild a lost record."""
    experiment = as_played(planned(experiment_from(file), blocks, rounds, visit_slots), sources)
    backend = source_backend(experiment, sources, backend)
    backend_named(backend)
    # Reading the files that the experiment names puts them in the record.
    true_model(experiment, backend, experiment.settings.seed)
    for each in contenders(experiment):
        if path := policy_file(each.settings.policy.name):
            experiment.read_file("policy.name", path)
    record = merge(experiment, sources, out, backend, partial=partial)
    if (policy := experiment.settings.policy.name) == TRIAL:
        report_trial(record, as_json)
    elif policy == SURVEY:
        report_survey(record, as_json)
    else:
        print_summary(record.own_summary(), as_json)
