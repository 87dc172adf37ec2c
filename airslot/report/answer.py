"""The report in words and tables: the answer that it opens with, and what qualifies it."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean, median, stdev
from typing import NamedTuple

from airslot.display.terminal import duration, median_slot
from airslot.report.over_time import slot_ms_of
from airslot.report.series import Series
from airslot.report.timing import missed_by_reason
from airslot.scoring.optimum import optimum_of
from channel_emulator.medium import DROPPED
from node.turns import TRIAL

UNKNOWN = "\N{EN DASH}"
_VIRTUAL = "In virtual time, with no deadline to keep."
_MOST_PHASES = 16
_MOST_RUNS = 200
_BACKENDS = {
    "simulate": "simulation",
    "emulator": "channel emulator",
    "air": "GNU Radio on virtual air",
    "usrp": "USRP back end",
}


class Finding(NamedTuple):
    question: str
    headline: str
    detail: str


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def setting(series: Series) -> str:
    network, backend = series.settings.network, series.summary.backend
    slot_ms = slot_ms_of([series])
    parts = [
        _BACKENDS.get(backend, backend),
        f"{counted(network.nodes, 'node')} on {counted(network.channels, 'channel')}, "
        f"at most {network.max_sharing} on each",
        counted(series.settings.slots, "slot") + (f" of {slot_ms:g} ms" if slot_ms else ""),
        counted(len(series.runs), "run"),
    ]
    return " · ".join(parts)


def findings(series: Series) -> list[Finding]:
    return [_throughput(series), _settling(series), _timing(series)]


def ranking(played: Sequence[Series]) -> str:
    """One sentence on a comparison."""
    by_share = all(_share(series) is not None for series in played)

    def score(series: Series) -> float:
        return (_share(series) or 0.0) if by_share else _rate(series)

    def shown(series: Series) -> str:
        return f"{score(series):.1%}" if by_share else f"{score(series):.3f}"

    own, rival = played[0], max(played[1:], key=score)
    unit = "of the optimum" if by_share else "a slot"
    which = ", the best of the others" if len(played) > 2 else ""
    return (
        f"{own.label} earns {shown(own)} {unit}, against {shown(rival)} for {rival.label}{which}."
    )


def comparison_table(played: Sequence[Series]) -> Table:
    """The same answers as `findings`, a row a series. A column that nobody knows is left out."""
    rows = [_comparison_row(series) for series in played]
    header = [title for title in rows[0] if any(row[title] != UNKNOWN for row in rows)]
    return Table("", header, [[row[title] for title in header] for row in rows])


def caveats(everything: Sequence[Series]) -> list[str]:
    """What applies to every series is said once."""
    by_caveat: dict[str, list[str]] = {}
    for series in everything:
        for caveat in _caveats(series):
            by_caveat.setdefault(caveat, []).append(series.label)
    said = [
        caveat if len(labels) == len(everything) else f"{', '.join(labels)}: {caveat}"
        for caveat, labels in by_caveat.items()
    ]
    conditions = [
        (s.settings.slots, s.settings.network, s.settings.channel, s.settings.radio)
        for s in everything
    ]
    optima = {f"{s.summary.optimal_rate:.9f}" for s in everything if s.summary.optimal_rate}
    if len(optima) > 1 or any(each != conditions[0] for each in conditions):
        said.append("These runs differ in network, channels or length, so compare them with care.")
    return said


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
        [f"in {phase}", *(_amount(by_phase[phase].get(column)) for column in range(len(known)))]
        for phase in by_phase
        if phase in costliest
    ]
    totals = [[result.regret or 0.0 for result in series.results] for series in known]
    rows.append(["in all", *(_amount(fmean(values)) for values in totals)])
    caption = "Regret by phase" + (", the costliest only" if len(by_phase) > _MOST_PHASES else "")
    if any(len(values) > 1 for values in totals):
        caption += ": the mean over runs"
        rows.append(["standard deviation", *(_amount(_spread(values)) for values in totals)])
        rows.append(["median", *(_amount(median(values)) for values in totals)])
    return Table(caption, ["Regret (reward)", *(series.label for series in known)], rows)


def missed_table(everything: Sequence[Series]) -> Table:
    counts = [missed_by_reason(series) for series in everything]
    reasons = sorted({reason for count in counts for reason in count})
    rows = [[reason, *(f"{count[reason]:,}" for count in counts)] for reason in reasons]
    rows.append(["share of all slots", *(_missed_share(series) for series in everything)])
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
            _amount(result.regret),
            _fixed(result.final_gap),
            UNKNOWN if result.settled_slot is None else f"{result.settled_slot:,}",
            _fixed(result.fairness),
            f"{result.missed_slots:,}",
        ]
        for entry, result in [(run.entry, run.digest.summary) for run in series.runs[:_MOST_RUNS]]
    ]
    more = f"The first {_MOST_RUNS} runs; `airslot export` writes all" * (
        len(series.runs) > len(rows)
    )
    return Table(more, [*header, "Fairness", "Missed slots"], rows)


def _comparison_row(series: Series) -> dict[str, str]:
    results, share = series.results, _share(series)
    regrets = _known(result.regret for result in results)
    slot = median_slot(result.settled_slot for result in results)
    optimal = f"{sum(bool(result.ends_on_optimum) for result in results)} of {len(results)}"
    return {
        "Policy": series.label,
        "Throughput (reward/slot)": f"{_rate(series):.3f}",
        "Share of the optimum": UNKNOWN if share is None else f"{share:.1%}",
        "Regret (reward)": _amount(fmean(regrets) if regrets else None),
        "Settled at slot": "not settled" if slot is None else f"{slot:,}",
        "Runs ending optimal": optimal if regrets else UNKNOWN,
        "Missed slots": _missed_share(series) if missed_by_reason(series) else "none",
    }


def _throughput(series: Series) -> Finding:
    rate, share = _rate(series), _share(series)
    late = fmean(sum(digest.final_rates) for digest in series.digests)
    if share is None:
        detail = f"{late:.3f} in the last tenth. There is no optimum to hold it against."
        return Finding("Throughput", f"{rate:.3f} a slot", detail)
    best = fmean(result.optimal_rate or 0.0 for result in series.results)
    regret = _amount(fmean(result.regret or 0.0 for result in series.results))
    about = "estimated " * series.summary.estimated
    detail = (
        f"{rate:.3f} of {best:.3f} a slot, and {late:.3f} in the last tenth. "
        f"{(about + 'regret').capitalize()} {regret}."
    )
    return Finding("Throughput", f"{share:.1%} of the {about}optimum", detail)


def _settling(series: Series) -> Finding:
    results, slot_ms = series.results, slot_ms_of([series])
    slot = median_slot(result.settled_slot for result in results)
    headline = "Not settled" if slot is None else f"At slot {slot:,}"
    if slot and slot_ms:
        headline += f" ({duration(slot * slot_ms / 1000)})"
    gap = fmean(result.final_gap or 0.0 for result in results)
    if len(results) > 1:
        settled = sum(result.settled_slot is not None for result in results)
        detail = f"{settled} of {len(results)} runs settled."
        if series.has_regret:
            optimal = sum(bool(result.ends_on_optimum) for result in results)
            detail += f" {optimal} ended on the optimum; the mean final gap is {gap:.3g} a slot."
        return Finding("Settling", headline, detail)
    subject = "The channels played most at the end" if slot is None else "The final channels"
    if not series.has_regret:
        detail = "Whether the final channels are the best is not known."
    elif results[0].ends_on_optimum:
        detail = f"{subject} are optimal{' by the survey' * series.summary.estimated}."
    else:
        detail = f"{subject} earn {gap:.3g} a slot less than the optimum."
    return Finding("Settling", headline, detail)


def _timing(series: Series) -> Finding:
    missed, slot_ms = missed_by_reason(series), slot_ms_of([series])
    if missed:
        [(reason, _)] = missed.most_common(1)
        cause = f"{'mostly' if len(missed) > 1 else 'all'} {reason}"
        detail = f"{_missed_share(series)} of the nodes' slots, {cause}."
        count = f"{counted(missed.total(), 'slot')} missed"
        if slot_ms and set(missed) != {DROPPED}:
            return Finding("Timing", "Not held", f"{count}: {detail}")
        return Finding("Timing", count, detail + ("" if slot_ms else f" {_VIRTUAL}"))
    if slot_ms:
        return Finding("Timing", "Held", f"No node missed any slot of {slot_ms:g} ms.")
    return Finding("Timing", "No slot missed", _VIRTUAL)


def _caveats(series: Series) -> Iterator[str]:
    slots, short = series.settings.slots, series.cut_short
    if not series.counted:
        yield "Cut short before any slot was played by every node."
        return
    if len(short) < len(series.runs) and short:
        yield f"{counted(len(short), 'run')} cut short and left out of the figures."
    elif short:
        status = short[0].entry.status.replace("running", "still running, or killed")
        yield (
            f"Cut short ({status}) after {series.slots:,} of {counted(slots, 'slot')}. "
            "Every figure covers only the slots played."
        )
    if series.settings.policy.name == TRIAL:
        yield "In a trial the policies take turns. Only its own section tells them apart."
    if series.model is None:
        yield (
            "The true means are not known, so there is throughput but no optimum and no regret. "
            "To estimate them, run `airslot survey` and name its file in radio.survey."
        )
        return
    if series.summary.estimated:
        yield "The optimum and regret are estimates: they rest on the means that a survey measured."
    if not (best := optimum_of(series.model.regime_at(0)[0])).exact:
        yield (
            f"The search for the optimum stopped at {best.rate:.4f} a slot, and the true one may "
            f"be as high as {best.bound:.4f}. Regret is then a lower bound."
        )


def _rate(series: Series) -> float:
    return fmean(result.rate or 0.0 for result in series.results)


def _share(series: Series) -> float | None:
    shares = _known(result.share_of_optimum for result in series.results)
    return fmean(shares) if shares else None


def _missed_share(series: Series) -> str:
    slots = sum(result.slots for result in series.results) * series.settings.network.nodes
    percent = 100 * missed_by_reason(series).total() / slots
    return "under 0.001%" if 0 < percent < 0.001 else f"{percent:.3g}%"


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _spread(values: Sequence[float]) -> float | None:
    return stdev(values) if len(values) > 1 else None


def _amount(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:,.{0 if abs(value) >= 100 else 1}f}"


def _fixed(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:.4f}"
