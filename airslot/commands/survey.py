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
from airslot.display.field import print_survey
from airslot.field.survey import ROUNDS, VISIT_SLOTS, plan_survey, read_survey
from airslot.record import open_record
from airslot.record.layout import record_path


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
    """Measure a site: a table of means in survey.csv, and on radios its twin in site.json.

    Policies, groups and `slots` are set aside. In each round every node visits every channel at
    every number of sharers up to max_sharing, with partners and an order drawn anew. On radios
    each link then sends alone while the others listen, and each pair of links sends on each
    channel and on each two channels that are neighbours or IQ images. A stretch in which a partner
    missed a slot is left out.

    survey.csv has a row for each node, channel and number of sharers, and later releases only add
    columns. `mean` has the 95% Student's t interval `low` to `high`, over visits, so with drift
    and the change of partners. `slots` and `visits` are 0 where there are too few nodes.
    `partner_spread` is the gap between the best and the worst partners, or 0 if chance explains it
    (F test at 1e-4). `version` is 1.

    site.json has `format`, `version` (1), `name`, `backend`, `nodes`, `channels`, the keys of
    `radio` for which it holds, the `modem`, and in `links` an entry for each `node` and `channel`.
    That has `signal_db` (to about 1 dB, and only for the reader), `noise_db`, how often a listener
    finds it `busy` with no sender, and the SINR's `correlation` from slot to slot. `alone` is for
    its noise, and `couplings` for each other `node` and `channel` that lowers its SINR
    measurably. Each has `ratio_db`, the signal over it after despreading in equal shares of
    the slots, the worst first; its standard error `error_db`; and how much more than white noise it
    harms a header and a block, with errors. `heard` is what each sender adds for a listener.

    --json prints the table's rows as `cells`, less `version`, with `name`, `backend`, `record`,
    `table`, `site`, `site_error_db` and `confidence`.
    """
    if file.is_dir():
        record = stored_record(
            file, backend=backend, rounds=rounds, visit_slots=visit_slots, out=out, resume=resume
        )
    else:
        begun = out if resume and out and record_path(out).is_file() else None
        played = [open_record(begun).experiment.fingerprint] if begun else []
        lengths = rounds or ROUNDS, visit_slots or VISIT_SLOTS
        survey = plan_survey(experiment_from(file), *lengths, backend or "emulator", played)
        record = new_record(survey, backend, out, resume)
    print_survey(read_survey(record), as_json)
