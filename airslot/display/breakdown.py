"""Figures by group, by node and by event, as tables of text for the terminal and the report."""

from collections.abc import Callable, Sequence

from airslot.display.text import UNKNOWN, TextTable, bit_rate
from airslot.scoring.intervals import known_mean
from airslot.scoring.summary import Figures, RunSummary, median_slot

MOST_ROWS = 64

Shown = Callable[[float], str]

# A heading and a format for each figure that the network, a group and a node all have.
LINK_FIGURES: dict[str, tuple[str, Shown]] = {
    "delivered_bits_per_s": ("delivered", bit_rate),
    "delivery_share": ("packets delivered", "{:.1%}".format),
    "collision_share": ("sent slots shared", "{:.1%}".format),
}
RUN_FIGURES = LINK_FIGURES | {"primary_hit_share": ("primary users' slots hit", "{:.1%}".format)}


def group_tables(runs: Sequence[RunSummary]) -> list[TextTable]:
    """The groups' figures, and what those that come and go cost the others, if known."""
    figures, costs = [], []
    for same in zip(*(run.groups for run in runs), strict=True):
        figures.append({"group": same[0].name} | _cells(same, runs))
        without = known_mean(each.others_rate_without for each in same)
        beside = known_mean(each.others_rate_with for each in same)
        if without is not None and beside is not None:
            rates = {"without it": f"{without:.4f}", "with it": f"{beside:.4f}"}
            costs.append({"group": same[0].name, **rates, "change": f"{beside - without:+.4f}"})
    captions = "By group", "The true mean rate of a node outside each group"
    return [
        TextTable.of(caption + _over(runs), rows[:MOST_ROWS], len(rows))
        for caption, rows in zip(captions, (figures, costs), strict=True)
        if rows
    ]


def node_table(runs: Sequence[RunSummary]) -> TextTable:
    by_node = list(zip(*(run.nodes for run in runs), strict=True))
    rows = [{"node": str(k)} | _cells(same, runs) for k, same in enumerate(by_node[:MOST_ROWS])]
    if len({row["policy"] for row in rows}) == 1:
        rows = [row | {"policy": UNKNOWN} for row in rows]
    return TextTable.of("By node" + _over(runs), rows, len(by_node))


def recovery_table(runs: Sequence[RunSummary]) -> TextTable:
    """Times to recover: a row an event if all runs had the same few, and else a row a cause."""
    times: dict[tuple[str, str], list[int | None]] = {}
    alike = len({tuple(each.slot for each in run.recoveries) for run in runs}) == 1
    listed = alike and len(runs[0].recoveries) <= 12
    for run in runs:
        for each in run.recoveries:
            slot = f"{each.slot:,}" if listed else UNKNOWN
            times.setdefault((each.cause, slot), []).append(each.slots)
    rows = [
        {
            "event": cause,
            "at slot": slot,
            "recovered": f"{sum(time is not None for time in taken):,} of {len(taken):,}",
            "median slots to recover": slots_or_never(median_slot(taken)),
        }
        for (cause, slot), taken in times.items()
    ]
    return TextTable.of("Back to nine tenths of the optimum", rows)


def settled_at(runs: Sequence[RunSummary]) -> str:
    slot = median_slot(run.settled_slot for run in runs)
    in_doubt = slot is None and any(run.end_in_doubt for run in runs)
    return "unknown" if in_doubt else slots_or_never(slot)


def slots_or_never(slots: int | None) -> str:
    return "never" if slots is None else f"{slots:,}"


def _cells(same: Sequence[Figures], runs: Sequence[RunSummary]) -> dict[str, str]:
    """The row of one node or group. `same` has its figures in each of the runs."""

    def shown(name: str, form: Shown) -> str:
        mean = known_mean(getattr(each, name) for each in same)
        return UNKNOWN if mean is None else form(mean)

    present = sum(each.present_slots for each in same)
    possible = sum(run.slots for run in runs) * len(getattr(same[0], "nodes", [0]))
    comes_and_goes = any(node.present_slots < run.slots for run in runs for node in run.nodes)
    listening = sum(each.listening_slots for each in same)
    return {
        "policy": same[0].label,
        "present": f"{present / possible:.1%}" if comes_and_goes else UNKNOWN,
        "reward a slot": shown("rate", "{:.4f}".format),
        **{heading: shown(name, form) for name, (heading, form) in LINK_FIGURES.items()},
        "SINR": shown("sinr_db", "{:.1f} dB".format),
        "listening": f"{listening / present:.1%}" if listening else UNKNOWN,
        "slots on primary users": shown("primary_hit_slots", "{:,.0f}".format),
    }


def _over(runs: Sequence[RunSummary]) -> str:
    return f", the mean of {len(runs)} runs" if len(runs) > 1 else ""
