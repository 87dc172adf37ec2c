"""Prints the summary of a run or a simulation, and the thresholds that it passed."""

from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

from airslot.display.terminal import new_table, plain, print_json, print_table, say
from airslot.display.text import counted
from airslot.scoring.summary import Summary, median_slot
from airslot.scoring.thresholds import Verdict

_MOST_PHASES = 12


def judged(summary: Summary, verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """The object that `--json` prints."""
    thresholds = {"thresholds": [verdict._asdict() for verdict in verdicts]} if verdicts else {}
    return summary.to_dict() | thresholds


def print_summary(summary: Summary, as_json: bool, verdicts: Sequence[Verdict] = ()) -> None:
    if as_json:
        print_json(judged(summary, verdicts))
        return
    summaries, runs = [summary, *summary.compared], len(summary.runs)
    scope = f"{summary.slots:,} slots" + (f", median of {runs} runs" if runs > 1 else "")
    say(f"{summary.name} ({summary.backend}): {scope}")
    table = new_table()
    table.add_column(overflow="fold")
    for each in summaries:
        table.add_column(plain(each.policy), justify="right", overflow="fold")
    columns = [_figures(each) for each in summaries]
    labels = dict.fromkeys(label for column in columns for label in column)
    for label in sorted(labels, key=lambda label: label.startswith("regret")):
        table.add_row(plain(label), *(plain(column.get(label, "")) for column in columns))
    print_table(table)
    for each in summaries:
        if (reached := min((run.slots for run in each.runs), default=0)) < each.slots:
            say(f"{each.policy} was cut short: its figures cover {counted(reached, 'slot')}.")
    if summary.estimated:
        say("The optimum and regret are estimates, from the survey's means.")
    print_passed(verdicts)
    if summary.record:
        say(f"record: {summary.record}")


def print_passed(verdicts: Sequence[Verdict]) -> None:
    for verdict in verdicts:
        if verdict.passed:
            say(f"passed: {verdict.message}")


def _figures(summary: Summary) -> dict[str, str]:
    runs = summary.runs
    if not runs:
        return {}
    rate = median(run.rate or 0.0 for run in runs)
    figures = {"reward a slot": f"{rate:.4f}"}
    if len(runs) == 1:
        final = ("-" if channel is None else str(channel) for channel in runs[0].final_channels)
        figures["final channels"] = " ".join(final)
    settled = median_slot(run.settled_slot for run in runs)
    figures["settled at slot"] = "never" if settled is None else f"{settled:,}"
    figures["missed slots"] = f"{median(run.missed_slots for run in runs):,.0f}"
    if not summary.optimal_rate:
        return figures
    figures["optimal reward a slot"] = f"{summary.optimal_rate:.4f}"
    figures["share of the optimum"] = f"{median(run.share_of_optimum or 0.0 for run in runs):.1%}"
    figures["final gap"] = f"{median(run.final_gap or 0.0 for run in runs):.4f}"
    if len(runs) > 1:
        share = fmean(bool(run.ends_on_optimum) for run in runs)
        figures["runs ending on the optimum"] = f"{share:.0%}"
    figures["regret"] = f"{median(run.regret or 0.0 for run in runs):,.1f}"
    if len(runs) > 1:
        figures["regret, mean of the runs"] = f"{fmean(run.regret or 0.0 for run in runs):,.1f}"
    by_phase = [run.regret_by_phase or {} for run in runs]
    phases = dict.fromkeys(phase for regrets in by_phase for phase in regrets)
    lost = {phase: median(regrets.get(phase, 0.0) for regrets in by_phase) for phase in phases}
    costliest = sorted(lost, key=lost.__getitem__, reverse=True)[:_MOST_PHASES]
    return figures | {f"regret in {p}": f"{lost[p]:,.1f}" for p in phases if p in costliest}
