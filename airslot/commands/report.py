from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._options import (
    Json,
    JudgeBy,
    MaxFinalGap,
    MaxMissedSlots,
    MaxRegret,
    RecordFolders,
)
from airslot.display.live import progress_bar
from airslot.display.summary import judged, print_passed
from airslot.display.terminal import print_json, say
from airslot.record.folders import holds_sweep
from airslot.report import FIGURE_FORMATS, write_report
from airslot.scoring.thresholds import Judge, Thresholds, enforce
from node.errors import InputError


def command(
    folders: RecordFolders,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The page. [default: DIR/report.html, or ./report.html for several]",
        ),
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="DIR", help="Also save each figure in this folder.")
    ] = None,
    figure_formats: Annotated[
        list[str] | None,
        Option(
            "--figure-format",
            metavar="pdf|svg|png",
            help="Save figures only in this format; repeat it for several.",
        ),
    ] = None,
    width: Annotated[
        str, Option(metavar="single|double", help="Draw figures for this column of a journal.")
    ] = "double",
    pool: Annotated[
        bool, Option("--pool", help="Count records that differ only in name and seed as one.")
    ] = False,
    site: Annotated[
        Path | None,
        Option(metavar="FILE", help="Hold runs on radios against this survey's site.json."),
    ] = None,
    max_regret: MaxRegret = None,
    max_final_gap: MaxFinalGap = None,
    max_missed_slots: MaxMissedSlots = None,
    judge: JudgeBy = Judge.WORST,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML page for one or several runs, or for a sweep.

    Each folder, and each [[compare]] policy in it, is one line of the figures. Lines are means over
    runs, and bands reach from the 10th to the 90th percentile. Time is drawn both linear and
    logarithmic, since learning takes a small part of a long run. The figures are:

    \b
      regret       Over time, under a strip of the phases. Its own axis is linear, so
                   log t is a straight line. Regrets over 20 times apart get a
                   log-log panel too.
      throughput   Measured reward over time, against the optimum.
      groups       The rate of each group's nodes over time.
      channels     Who was where, listening or absent: a lane for each node on each
                   channel, up to 8 nodes and 96 lanes. Beyond that, how crowded each
                   channel was, and each node's channel as a colour.
      rates        Each node's rate beside its rate in an optimum, and fairness.
      means        A node's average reward on a channel with some number of sharers,
                   against the true mean. Dwells in which that number changed are
                   left out. These are not the policy's estimates.
      values-NAME  What the policy gave to node.log, for up to 16 names. A name that
                   is not plain lower case becomes a number.
      missed       Missed slots by node and reason, and over time, if there were any.
      clocks       Each node's clock offset and round trip, in real time.
      trial        Each policy's throughput by block, with confidence intervals.

    Channels, means, values, clocks and the phases show the run of median regret. In a comparison,
    files that show one policy end in -1, -2 and so on. A sweep's figures are:

    \b
      against-KEY  Each figure against one key of the grid, with 95% intervals over
                   seeds. A policy without that key is a level line.
      map-KEY-KEY  Heat maps of regret and of the share of the optimum.
      regret       Each point's regret over time. A folder of version 1 has no curves.

    There, each combination of the other keys has its own line. Beyond 10 lines, and in maps, they
    are averaged.

    A single column is 3.5 in wide, and a double 7.16 in. PDFs embed TrueType fonts, SVGs keep their
    text editable, and PNGs are 300 dpi. The colours stay apart under simulated protanopia,
    deuteranopia and tritanopia, and lines also differ in their dashes. A phase's colour follows
    from its name, unless two would clash.

    --json prints the summary as `simulate` does, with the paths `page` and `figures`. Further
    records are in `compared`.
    """
    thresholds = Thresholds(max_regret, max_final_gap, max_missed_slots, judge)
    if figure_formats and figures is None:
        raise InputError("--figure-format: it is for saved figures; add --figures DIR")
    if thresholds != Thresholds() and any(map(holds_sweep, folders)):
        raise InputError("--max-*: a sweep has no one result to judge; drop the limits")
    with progress_bar() as show:
        report = write_report(
            folders,
            out=out,
            figures=figures,
            figure_formats=figure_formats or FIGURE_FORMATS,
            pool=pool,
            width=width,
            site=site,
            on_progress=show,
        )
    verdicts = thresholds.verdicts(report.summary) if report.summary else []
    if as_json:
        files = {"page": report.page, "figures": report.figures}
        print_json((judged(report.summary, verdicts) if report.summary else {}) | files)
    else:
        print_passed(verdicts)
        if report.figures:
            say(f"figures: {len(report.figures)} files in {figures}")
        say(f"report: {report.page}")
    enforce(verdicts)
