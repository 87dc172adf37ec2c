"""The headlines that a run's report opens with: throughput, settling, timing and the like."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from airslot.display.text import bit_rate, counted, duration, percent
from airslot.report.series import Series
from airslot.report.tables import regret_of
from airslot.scoring.intervals import known_mean
from channel_emulator.medium import DROPPED

_VIRTUAL = "In virtual time, with no deadline to keep."
_BACKENDS = {
    "simulate": "simulation",
    "emulator": "channel emulator",
    "air": "GNU Radio on virtual air",
    "usrp": "USRP back end",
}


class Headline(NamedTuple):
    question: str
    answer: str
    detail: str


def setting(series: Series) -> str:
    """One line on the back end, the network and the length."""
    network, backend, slot_ms = series.settings.network, series.summary.backend, series.slot_ms
    parts = [
        _BACKENDS.get(backend, backend),
        f"{counted(network.nodes, 'node')} on {counted(network.channels, 'channel')}, "
        f"at most {network.max_sharing} on each",
        counted(series.settings.slots, "slot") + (f" of {slot_ms:g} ms" if slot_ms else ""),
        counted(len(series.runs), "run"),
    ]
    return " · ".join(parts)


def headlines_of(series: Series) -> list[Headline]:
    found = (
        _throughput(series),
        _delivery(series),
        _settling(series),
        _primary_users(series),
        _timing(series),
    )
    return list(filter(None, found))


def ranking(played: Sequence[Series]) -> str:
    """One sentence on a comparison."""
    by_share = all(series.share_of_optimum is not None for series in played)

    def score(series: Series) -> float:
        return (series.share_of_optimum or 0.0) if by_share else series.rate

    def shown(series: Series) -> str:
        return f"{score(series):.1%}" if by_share else f"{score(series):.3f}"

    own, rival = played[0], max(played[1:], key=score)
    unit = "of the optimum" if by_share else "a slot"
    which = ", the best of the others" if len(played) > 2 else ""
    return (
        f"{own.label} earns {shown(own)} {unit}, against {shown(rival)} for {rival.label}{which}."
    )


def _throughput(series: Series) -> Headline:
    rate, share = series.rate, series.share_of_optimum
    late = fmean(digest.final_rate for digest in series.digests)
    if share is None:
        detail = f"{late:.3f} in the last tenth. There is no optimum to hold it against."
        return Headline("Throughput", f"{rate:.3f} a slot", detail)
    best = fmean(result.optimal_rate or 0.0 for result in series.results)
    regret = regret_of(series.results)
    about = "estimated " * series.summary.estimated
    detail = (
        f"{rate:.3f} of {best:.3f} a slot, and {late:.3f} in the last tenth. "
        f"{(about + 'regret').capitalize()} {regret}."
    )
    return Headline("Throughput", f"{share:.1%} of the {about}optimum", detail)


def _delivery(series: Series) -> Headline | None:
    share = known_mean(run.delivery_share for run in series.results)
    bits_per_s = known_mean(run.delivered_bits_per_s for run in series.results)
    if share is None:
        return None
    answer, detail = f"{share:.1%} of packets", ""
    if bits_per_s is not None:
        answer, detail = bit_rate(bits_per_s), f"{answer} were delivered. "
    if (shared := known_mean(run.collision_share for run in series.results)) is not None:
        detail += f"{percent(shared)} of the slots sent in were shared with another node."
    return Headline("Delivery", answer, detail)


def _primary_users(series: Series) -> Headline | None:
    if (share := known_mean(run.primary_hit_share for run in series.results)) is None:
        return None
    detail = "Of the slots in which one held a channel, those in which a node in range sent on it."
    return Headline("Primary users", f"{percent(share)} of slots hit", detail)


def _settling(series: Series) -> Headline:
    results, slot, slot_ms = series.results, series.settled_slot, series.slot_ms
    answer = "Not settled" if slot is None else f"At slot {slot:,}"
    if slot is None and any(result.end_in_doubt for result in results):
        answer = "Not known"
    if slot and slot_ms:
        answer += f" ({duration(slot * slot_ms / 1000)})"
    gap = known_mean(result.final_gap for result in results)
    if len(results) > 1:
        settled = sum(result.settled_slot is not None for result in results)
        detail = f"{settled} of {len(results)} runs settled."
        if gap is not None:
            optimal = series.optimal_endings
            detail += f" {optimal} ended on the optimum; the mean final gap is {gap:.3g} a slot."
        return Headline("Settling", answer, detail)
    if gap is None:
        detail = "Whether the final channels are the best is not known."
    elif results[0].ends_on_optimum:
        detail = f"The run ended on the {'estimated ' * series.summary.estimated}optimum."
    else:
        detail = f"The run ended {gap:.3g} a slot below the optimum."
    return Headline("Settling", answer, detail)


def _timing(series: Series) -> Headline:
    missed, slot_ms = series.missed_by_reason, series.slot_ms
    if missed:
        [(reason, _)] = missed.most_common(1)
        cause = f"{'mostly' if len(missed) > 1 else 'all'} {reason}"
        detail = f"{percent(series.missed_share)} of the nodes' slots, {cause}."
        count = f"{counted(missed.total(), 'slot')} missed"
        if slot_ms and set(missed) != {DROPPED}:  # the channel model drops those, not the clock
            return Headline("Timing", "Not held", f"{count}: {detail}")
        return Headline("Timing", count, detail + ("" if slot_ms else f" {_VIRTUAL}"))
    if slot_ms:
        return Headline("Timing", "Held", f"No node missed any slot of {slot_ms:g} ms.")
    return Headline("Timing", "No slot missed", _VIRTUAL)
