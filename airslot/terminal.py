"""Prints summaries for people. Users' text is never read as markup or as control codes."""

import json
from statistics import fmean, median

from rich.console import Console
from rich.table import Table
from rich.text import Text

from airslot.summary import Summary


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def plain(text: object) -> Text:
    return Text(printable(str(text)))


def print_summary(summary: Summary, as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary.to_dict()))
        return
    summaries, runs = [summary, *summary.compared], len(summary.runs)
    console = Console(highlight=False)
    scope = f"{summary.slots:,} slots" + (f", median of {runs} runs" if runs > 1 else "")
    console.print(plain(f"{summary.name} ({summary.backend}): {scope}"), soft_wrap=True)
    table = Table(box=None, padding=(0, 0, 0, 2))
    table.add_column()
    for each in summaries:
        table.add_column(plain(each.policy), justify="right", overflow="fold")
    columns = [_figures(each) for each in summaries]
    labels = dict.fromkeys(label for column in columns for label in column)
    for label in sorted(labels, key=lambda label: label.startswith("regret")):
        table.add_row(plain(label), *(plain(column.get(label, "")) for column in columns))
    console.print(table)
    if summary.record:
        console.print(plain(f"record: {summary.record}"), soft_wrap=True)


def _figures(summary: Summary) -> dict[str, str]:
    runs = summary.runs
    rate = median(run.total_reward / max(1, run.slots) for run in runs)
    figures = {"reward a slot": f"{rate:.4f}"}
    if len(runs) == 1:
        final = ("-" if channel is None else str(channel) for channel in runs[0].final_channels)
        figures["final channels"] = " ".join(final)
    figures["missed slots"] = f"{median(run.missed_slots for run in runs):,.0f}"
    if not summary.optimal_rate:
        return figures
    gaps = [run.final_gap or 0.0 for run in runs]
    figures["optimal reward a slot"] = f"{summary.optimal_rate:.4f}"
    figures["share of the optimum"] = f"{rate / summary.optimal_rate:.1%}"
    figures["final gap"] = f"{median(gaps):.4f}"
    if len(runs) > 1:
        figures["runs ending on the optimum"] = f"{fmean(gap < 1e-9 for gap in gaps):.0%}"
    figures["regret"] = f"{median(run.regret or 0.0 for run in runs):,.1f}"
    by_phase = [run.regret_by_phase or {} for run in runs]
    for phase in dict.fromkeys(phase for regrets in by_phase for phase in regrets):
        lost = median(regrets.get(phase, 0.0) for regrets in by_phase)
        figures[f"regret in {phase}"] = f"{lost:,.1f}"
    return figures
