from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from airslot.commands._options import File, Json, experiment_from
from airslot.commands._planned import Blocks, Rounds, VisitSlots, planned
from airslot.display.field import print_survey, print_trial
from airslot.display.summary import print_summary
from airslot.field.merging import fingerprints_in, merge
from airslot.field.survey import SURVEY, read_survey
from airslot.field.trial import read_trial
from node.playing.trial_plan import TRIAL


def command(
    file: File,
    sources: Annotated[
        list[Path], Argument(metavar="DIR", help="Each role's --out, or single journals.")
    ],
    out: Annotated[
        Path, Option(metavar="DIR", help="The record's folder, which may be among those merged.")
    ],
    backend: Annotated[
        str | None,
        Option(
            metavar="emulator|air|usrp",
            help="What the nodes sent on. [default: as the beacon's folder says]",
        ),
    ] = None,
    partial: Annotated[
        bool, Option("--partial", help="Go on if a node's journal is missing.")
    ] = False,
    blocks: Blocks = None,
    rounds: Rounds = None,
    visit_slots: VisitSlots = None,
    as_json: Json = False,
) -> None:
    """Merge the journals of a run across hosts into one record, or rebuild a lost record.

    It changes no journal, and never overwrites a record. Of two copies of one journal it uses the
    longer, and one that is cut off or damaged is used as far as it is whole, with a warning. It
    refuses journals of another run or experiment. It prints what `run`, `survey` or `trial` would
    have.

    With --partial, the slots of a node whose journal is lost are recorded as unreported. If the
    beacon's folder is lost and the experiment has [radio], give --backend.

    To rebuild a record, move the damaged one away and run `airslot merge FILE DIR --out DIR`. Add a
    trial's --blocks, or a survey's --rounds.
    """
    experiment = planned(
        experiment_from(file),
        backend,
        blocks=blocks,
        rounds=rounds,
        visit_slots=visit_slots,
        played=fingerprints_in(sources),
    )
    record = merge(experiment, sources, out, backend=backend, partial=partial)
    if (policy := experiment.settings.policy.name) == TRIAL:
        print_trial(read_trial(record), as_json)
    elif policy == SURVEY:
        print_survey(read_survey(record), as_json)
    else:
        print_summary(record.own_summary(), as_json)
