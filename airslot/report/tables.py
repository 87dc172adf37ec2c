"""The report's tables, and how it writes numbers."""

from collections.abc import Sequence
from statistics import median, stdev
from typing import NamedTuple

from airslot.report.series import Series

_UNKNOWN = "\N{EN DASH}"
_MOST_PHASES = 16
_MOST_RUNS = 200


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]


def comparison_table(played: Sequence[Series]) -> Table:
    """The answer of a comparison, a row a series. A column that nobody knows is left out."""
    rows = [_comparison_row(series) for series in played]
    header = [title for title in rows[0] if any(row[title] != _UNKNOWN for row in rows)]
    return Table("", header, [[row[title] for title in header] for row in rows])


def regret_table(everything: Sequence[Series]) -> Table:
    known = [series for series in everything if series.has_regret]
    by_phase: dict[str, dict[int, float]] = {}
    for column, series in enumerate(known):
        for result in series.results:
            for phase, lost in (result.regret_by_phase or {}).items():
                cells = by_phase.setdefault(phase, {})
                cells[column] = cells.get(column, 0.0) + lost / len(series.results)
    costliest = sorted(by_phase, key=lambda phase: -max(by_phase[phase].values()))[:_MOST_PHASES]
    rows = [
        [f"in {phase}", *(amount(by_phase[phase].get(column)) for column in range(len(known)))]
        for phase in by_phase
        if phase in costliest
    ]
    totals = [[result.regret or 0.0 for result in series.results] for series in known]
    rows.append(["in all", *(amount(series.regret) for series in known)])
    caption = "Regret by phase" + (", the costliest only" if len(by_phase) > _MOST_PHASES else "")
    if any(len(values) > 1 for values in totals):
        caption += ": the mean over runs"
        rows.append(["standard deviation", *(amount(_spread(values)) for values in totals)])
        rows.append(["median", *(amount(median(values)) for values in totals)])
    return Table(caption, ["Regret (reward)", *(series.label for series in known)], rows)


def missed_table(everything: Sequence[Series]) -> Table:
    counts = [series.missed_by_reason for series in everything]
    reasons = sorted({reason for count in counts for reason in count})
    rows = [[reason, *(f"{count[reason]:,}" for count in counts)] for reason in reasons]
    rows.append(["share of all slots", *(percent(series.missed_share) for series in everything)])
    header = ["Reason", *(series.label for series in everything)]
    return Table("Missed slots, summed over nodes and runs", header, rows)


def runs_table(series: Series) -> Table:
    header = ["Seed", "Status", "Slots", "Reward/slot", "Regret", "Final gap", "Settled at slot"]
    rows = [
        [
            str(result.seed),
            "unfinished" if entry.status == "running" else entry.status,
            f"{result.slots:,}",
            _fixed(result.rate),
            amount(result.regret),
            _fixed(result.final_gap),
            _UNKNOWN if result.settled_slot is None else f"{result.settled_slot:,}",
            _fixed(result.fairness),
            f"{result.missed_slots:,}",
        ]
        for entry, result in [(run.entry, run.digest.summary) for run in series.runs[:_MOST_RUNS]]
    ]
    cut = len(series.runs) > _MOST_RUNS
    caption = f"The first {_MOST_RUNS} runs; `airslot export` writes all" if cut else ""
    return Table(caption, [*header, "Fairness", "Missed slots"], rows)


def amount(value: float | None) -> str:
    return _UNKNOWN if value is None else f"{value:,.{0 if abs(value) >= 100 else 1}f}"


def percent(share: float) -> str:
    return "under 0.001%" if 0 < share < 1e-5 else f"{100 * share:.3g}%"


def _comparison_row(series: Series) -> dict[str, str]:
    share, slot = series.share_of_optimum, series.settled_slot
    optimal = f"{series.optimal_endings} of {len(series.counted)}"
    return {
        "Policy": series.label,
        "Throughput (reward/slot)": f"{series.rate:.3f}",
        "Share of the optimum": _UNKNOWN if share is None else f"{share:.1%}",
        "Regret (reward)": amount(series.regret),
        "Settled at slot": "not settled" if slot is None else f"{slot:,}",
        "Runs ending optimal": optimal if series.has_regret else _UNKNOWN,
        "Missed slots": percent(series.missed_share) if series.missed_by_reason else "none",
    }


def _spread(values: Sequence[float]) -> float | None:
    return stdev(values) if len(values) > 1 else None


def _fixed(value: float | None) -> str:
    return _UNKNOWN if value is None else f"{value:.4f}"
