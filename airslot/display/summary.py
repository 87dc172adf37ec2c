"""Prints the summary of a run or a simulation, and the thresholds that it passed."""

from collections.abc import Sequence
from statistics import fmean, median
from typing import Any

from airslot.display import breakdown
from airslot.display.terminal import print_json, print_table, say
from airslot.display.text import TextTable, between, counted
from airslot.scoring.summary import RunSummary, Summary
from airslot.scoring.thresholds import Verdict

_MOST_PHASES = 12
_MOST_NOTES = 12


def judged(summary: Summary, verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """The object that `--json` prints: the summary, with the verdicts of any `--max-*`."""
    thresholds = {"thresholds": [verdict._asdict() for verdict in verdicts]} if verdicts else {}
    return summary.to_dict() | thresholds


def print_summary(summary: Summary, as_json: bool, verdicts: Sequence[Verdict] = ()) -> None:
    if as_json:
        print_json(judged(summary, verdicts))
        return
    summaries, runs = [summary, *summary.compared], len(summary.runs)
    scope = f"{summary.slots:,} slots" + (f", median of {runs} runs" if runs > 1 else "")
    say(f"{summary.name} ({summary.backend}): {scope}")
    columns = [_figures(each) for each in summaries]
    labels = dict.fromkeys(label for column in columns for label in column)
    rows = [
        [label, *(column.get(label, "") for column in columns)]
        for label in sorted(labels, key=lambda label: label.startswith("regret"))
    ]
    print_table(TextTable("", ["", *(each.label for each in summaries)], rows))
    for each in summaries:
        prefix = f"{each.label}: " if summary.compared else ""
        for table in _breakdowns(each.runs):
            say(f"{prefix}{table.caption.lower()}")
            print_table(table)
    for each in summaries:
        if (reached := min((run.slots for run in each.runs), default=0)) < each.slots:
            say(f"{each.label} was cut short: its figures cover {counted(reached, 'slot')}.")
        print_notes(notes_on(each), each.label if summary.compared else "")
    if summary.estimated:
        say("The optimum and regret are estimates, from a survey or the air's link budget.")
    print_passed(verdicts)
    if summary.record:
        say(f"record: {summary.record}")


def notes_on(summary: Summary) -> list[str]:
    """The runs' own notes, after a word on any slots in doubt."""
    if not (unknown := sum(run.unknown_slots for run in summary.runs)):
        return summary.notes
    doubt = f"in {counted(unknown, 'slot')} a node may or may not have sent"
    if any(run.regret_low != run.regret_high for run in summary.runs):
        doubt += ", so regret is known only within bounds"
    return [f"{doubt}; throughput counts only what was measured", *summary.notes]


def print_notes(notes: Sequence[str], label: str = "") -> None:
    for note in notes[:_MOST_NOTES]:
        say(f"note{f' on {label}' * bool(label)}: {note}")
    if len(notes) > _MOST_NOTES:
        say(f"and {len(notes) - _MOST_NOTES:,} more notes, which --json lists")


def print_passed(verdicts: Sequence[Verdict]) -> None:
    for verdict in verdicts:
        if verdict.passed:
            say(f"passed: {verdict.message}")


def _breakdowns(runs: Sequence[RunSummary]) -> list[TextTable]:
    if not (runs := [run for run in runs if run.slots]):
        return []
    tables = [*breakdown.group_tables(runs), breakdown.recovery_table(runs)]
    if any(run.delivered_bits_per_s is not None for run in runs):
        tables.append(breakdown.node_table(runs))
    return [table for table in tables if table.rows]


def _figures(summary: Summary) -> dict[str, str]:
    runs = summary.runs
    if not runs:
        return {}
    rate = median(run.rate or 0.0 for run in runs)
    figures = {"reward a slot": f"{rate:.4f}"}
    if len(runs) == 1:
        final = ("-" if channel is None else str(channel) for channel in runs[0].final_channels)
        figures["final channels"] = " ".join(final)
    figures["settled at slot"] = breakdown.settled_at(runs)
    figures["missed slots"] = f"{median(run.missed_slots for run in runs):,.0f}"
    for name, (heading, shown) in breakdown.RUN_FIGURES.items():
        if known := [value for run in runs if (value := getattr(run, name)) is not None]:
            figures[heading] = shown(median(known))
    listening = [sum(node.listening_slots for node in run.nodes) for run in runs]
    if any(listening):
        figures["listening slots"] = f"{median(listening):,.0f}"
    if not summary.optimal_rate:
        return figures
    figures["optimal reward a slot"] = f"{summary.optimal_rate:.4f}"
    figures["share of the optimum"] = f"{median(run.share_of_optimum or 0.0 for run in runs):.1%}"
    gaps = [run.final_gap for run in runs if run.final_gap is not None]
    figures["final gap"] = f"{median(gaps):.4f}" if gaps else "unknown"
    if len(runs) > 1:
        share = fmean(bool(run.ends_on_optimum) for run in runs)
        figures["runs ending on the optimum"] = f"{share:.0%}"
    bounds = [run.regret_low or 0.0 for run in runs], [run.regret_high or 0.0 for run in runs]
    figures["regret"] = between(*(f"{median(bound):,.1f}" for bound in bounds))
    if len(runs) > 1:
        figures["regret, mean of the runs"] = between(*(f"{fmean(b):,.1f}" for b in bounds))
    by_phase = [run.regret_by_phase for run in runs if run.regret_by_phase is not None]
    phases = dict.fromkeys(phase for regrets in by_phase for phase in regrets)
    lost = {phase: median(regrets.get(phase, 0.0) for regrets in by_phase) for phase in phases}
    costliest = sorted(lost, key=lost.__getitem__, reverse=True)[:_MOST_PHASES]
    return figures | {f"regret in {p}": f"{lost[p]:,.1f}" for p in phases if p in costliest}
