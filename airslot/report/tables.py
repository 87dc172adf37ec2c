"""The tables of a run's report."""

from collections.abc import Callable, Iterable, Sequence
from statistics import fmean, median, stdev

from airslot.display.breakdown import RUN_FIGURES, settled_at, slots_or_never
from airslot.display.text import UNKNOWN, TextTable, amount, between, percent
from airslot.report.series import Series
from airslot.scoring.intervals import CONFIDENCE, figure_interval
from airslot.scoring.summary import RunSummary, median_slot

_MOST_PHASES = 16
_MOST_RUNS = 200


def headline_tables(played: Sequence[Series]) -> list[TextTable]:
    """The tables at the top of the page, with a row for each series."""
    several = any(len(series.included) > 1 for series in played)
    caption = f"Means over runs, with {CONFIDENCE:.0%} confidence intervals" if several else ""
    first = TextTable.of(caption, list(map(_learning_row, played)))
    second = TextTable.of("", list(map(_link_row, played)))
    return [first, second] if len(second.header) > 1 else [first]


def regret_table(all_series: Sequence[Series]) -> TextTable | None:
    if not (known := [series for series in all_series if series.regret_is_exact]):
        return None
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
    rows.append(["in all", *(amount(fmean(values)) for values in totals)])
    caption = "Regret by phase" + (", the costliest only" if len(by_phase) > _MOST_PHASES else "")
    if any(len(values) > 1 for values in totals):
        caption += ": the mean over runs"
        rows.append(["standard deviation", *(amount(_spread(values)) for values in totals)])
        rows.append(["median", *(amount(median(values)) for values in totals)])
    return TextTable(caption, ["Regret (reward)", *(series.label for series in known)], rows)


def missed_table(all_series: Sequence[Series]) -> TextTable:
    counts = [series.missed_by_reason for series in all_series]
    reasons = sorted({reason for count in counts for reason in count})
    rows = [[reason, *(f"{count[reason]:,}" for count in counts)] for reason in reasons]
    rows.append(["share of all slots", *(percent(series.missed_share) for series in all_series)])
    header = ["Reason", *(series.label for series in all_series)]
    return TextTable("Missed slots, summed over nodes and runs", header, rows)


def runs_table(series: Series) -> TextTable:
    header = ["Seed", "Status", "Slots", "Reward/slot", "Regret", "Final gap", "Settled at slot"]
    rows = [
        [
            str(result.seed),
            "unfinished" if entry.status == "running" else entry.status,
            f"{result.slots:,}",
            _fixed(result.rate),
            regret_of([result]),
            _fixed(result.final_gap),
            UNKNOWN if result.settled_slot is None else f"{result.settled_slot:,}",
            _fixed(result.fairness),
            f"{result.missed_slots:,}",
        ]
        for entry, result in [(run.entry, run.digest.summary) for run in series.runs[:_MOST_RUNS]]
    ]
    cut = len(series.runs) > _MOST_RUNS
    caption = f"The first {_MOST_RUNS} runs; `airslot export` writes all" if cut else ""
    return TextTable(caption, [*header, "Fairness", "Missed slots"], rows)


def regret_of(results: Sequence[RunSummary]) -> str:
    """The mean regret as text, or the means of its bounds."""
    if any(result.regret_high is None for result in results):
        return UNKNOWN
    low = fmean(result.regret_low or 0.0 for result in results)
    return between(amount(low), amount(fmean(result.regret_high or 0.0 for result in results)))


def with_interval(values: Iterable[float | None], shown: Callable[[float], str]) -> str:
    """The mean of those that are known, and under it its interval."""
    if not (known := [value for value in values if value is not None]):
        return UNKNOWN
    mean, low, high = figure_interval(known)
    if low is None or high is None:
        return shown(mean)
    return f"{shown(mean)}\n({shown(low)} to {shown(high)})"


def _learning_row(series: Series) -> dict[str, str]:
    runs = series.results
    regret = with_interval((run.regret for run in runs), amount)
    optimal = f"{series.optimal_endings} of {len(runs)}"
    return {
        "Policy": series.label,
        "Throughput (reward/slot)": with_interval((run.rate for run in runs), "{:.3f}".format),
        "Share of the optimum": with_interval((r.share_of_optimum for r in runs), "{:.1%}".format),
        "Regret (reward)": regret if series.regret_is_exact else regret_of(runs),
        "Settled at slot": settled_at(runs).replace("never", "not settled"),
        "Runs ending optimal": optimal if any(r.final_gap is not None for r in runs) else UNKNOWN,
        "Missed slots": percent(series.missed_share) if series.missed_by_reason else "none",
    }


def _link_row(series: Series) -> dict[str, str]:
    runs, row = series.results, {"Policy": series.label}
    for name, (heading, shown) in RUN_FIGURES.items():
        row[heading.capitalize()] = with_interval((getattr(run, name) for run in runs), shown)
    if recoveries := [each.slots for run in runs for each in run.recoveries]:
        row["Slots to recover"] = slots_or_never(median_slot(recoveries))
    return row


def _spread(values: Sequence[float]) -> float | None:
    return stdev(values) if len(values) > 1 else None


def _fixed(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:.4f}"
