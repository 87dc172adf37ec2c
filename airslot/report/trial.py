"""A trial is one run in which policies take turns, so its comparison is by block."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from airslot.field.trial import Comparison, Contender, compare_policies
from airslot.report import style
from airslot.report.answer import UNKNOWN, Table
from airslot.report.series import Series
from airslot.scoring.intervals import CONFIDENCE, Interval
from node.errors import RunError
from node.turns import TRIAL


def comparison_of(series: Series) -> Comparison | None:
    """None if it is no trial, or one that ended within its first block."""
    try:
        return compare_policies(series.records[0]) if series.settings.policy.name == TRIAL else None
    except RunError:
        return None


def trial_figure(comparison: Comparison) -> Figure:
    figure, legend = style.new_figure(2.2), []
    blocks, means = figure.subplots(1, 2, sharey=True, width_ratios=[3.5, 1])
    for index, policy in enumerate(comparison.policies):
        look = style.line_style(index)
        look.update(marker=style.MARKERS[index % 8], markersize=4)
        blocks.plot(policy.rates, **look)
        means.plot(index, policy.rate.mean, **look)
        if policy.rate.low is not None and policy.rate.high is not None:
            means.vlines(index, policy.rate.low, policy.rate.high, style.colour(index))
        legend.append((Line2D([], [], **look), _label(policy)))
    blocks.set(xlabel="Block", ylabel="Throughput (reward/slot)", ylim=(0, None))
    style.index_axis(blocks.xaxis, len(comparison.order))
    means.set(xlabel="Policy", xticks=[], xlim=(-0.7, len(comparison.policies) - 0.3))
    for panel in (blocks, means):
        panel.grid(axis="y")
    style.add_legend(figure, legend)
    return figure


def trial_table(comparison: Comparison) -> Table:
    caption = (
        f"Reward a slot over {len(comparison.order)} of {comparison.planned_blocks} blocks, "
        f"with {CONFIDENCE:.0%} confidence intervals. Differences are paired by block."
    )
    rows = [
        [_label(p), _interval(p.rate, ""), _interval(p.difference, "+"), f"{p.missed_slots:,}"]
        for p in comparison.policies
    ]
    return Table(caption, ["Policy", "Throughput", "Less the first policy's", "Missed slots"], rows)


def _label(policy: Contender) -> str:
    settings = ", ".join(f"{key} = {value}" for key, value in policy.parameters.items())
    return style.shortened(f"{policy.policy} ({settings})" if settings else policy.policy, 120)


def _interval(interval: Interval | None, sign: str) -> str:
    if interval is None:
        return UNKNOWN
    mean, low, high = (None if value is None else f"{value:{sign}.3f}" for value in interval)
    return f"{mean} ({low} to {high})" if low else f"{mean}"
