from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._options import (
    File,
    Json,
    JudgeBy,
    MaxFinalGap,
    MaxMissedSlots,
    MaxRegret,
    experiment_from,
)
from airslot.display.live import progress_bar
from airslot.display.summary import print_summary
from airslot.scoring.thresholds import Judge, Thresholds, enforce
from airslot.simulation import simulate


def command(
    file: File,
    runs: Annotated[
        int, Option(metavar="N", min=1, help="How many to play. Run i uses seed + i.")
    ] = 1,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The record's folder. [default: no record is written]"),
    ] = None,
    max_regret: MaxRegret = None,
    max_final_gap: MaxFinalGap = None,
    max_missed_slots: MaxMissedSlots = None,
    judge: JudgeBy = Judge.WORST,
    as_json: Json = False,
) -> None:
    """Play an experiment in one process, without sockets."""
    thresholds = Thresholds(max_regret, max_final_gap, max_missed_slots, judge)
    experiment = experiment_from(file)
    with progress_bar() as show:
        summary = simulate(experiment, runs=runs, out=out, on_progress=show)
    verdicts = thresholds.verdicts(summary)
    print_summary(summary, as_json, verdicts)
    enforce(verdicts)
