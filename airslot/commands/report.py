from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._options import Json
from airslot.commands._results import Folders, JudgeBy, MaxFinalGap, MaxMissedSlots, MaxRegret
from airslot.display.live import simulation_view
from airslot.display.terminal import print_json, print_passed, say
from airslot.report import FIGURE_FORMATS, write_report
from airslot.scoring.thresholds import Judge, Thresholds, enforce
from node.errors import InputError


def command(
    folders: Folders,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="[default: report.html in DIR, or here if there are several]"),
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="Also save each figure in this folder.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        Option("--format", metavar="pdf|svg|png", help="Save only these; repeat it for several."),
    ] = None,
    pool: Annotated[
        bool, Option("--pool", help="Treat folders that differ only in seed as runs of one.")
    ] = False,
    max_regret: MaxRegret = None,
    max_final_gap: MaxFinalGap = None,
    max_missed_slots: MaxMissedSlots = None,
    judge: JudgeBy = Judge.WORST,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML page for one or several runs."""
    thresholds = Thresholds(max_regret, max_final_gap, max_missed_slots, judge)
    if formats and figures is None:
        raise InputError("--format is for saved figures; add --figures DIR")
    with simulation_view() as show:
        kinds = formats or FIGURE_FORMATS
        report = write_report(
            folders, out, figures=figures, formats=kinds, pool=pool, on_progress=show
        )
    verdicts = thresholds.verdicts(report.summary)
    if as_json:
        saved = [str(path) for path in report.figures]
        print_json(report.summary, verdicts, report=str(report.page), figures=saved)
    else:
        print_passed(verdicts)
        if report.figures:
            say(f"figures: {len(report.figures)} files in {figures}")
        say(f"report: {report.page}")
    enforce(verdicts)
