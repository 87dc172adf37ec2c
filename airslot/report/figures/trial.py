"""A trial is one run in which policies take turns, so its comparison is by block."""

from matplotlib.figure import Figure

from airslot.field.trial import Trial, read_trial
from airslot.report.figures import style
from airslot.report.series import Series
from node.errors import RunError
from node.playing.trial_plan import TRIAL


def trial_of(series: Series) -> Trial | None:
    """That of the median run. None if it is no trial, or one that ended within its first block."""
    record, entry, _ = series.median_run
    try:
        return read_trial(record, entry.run) if series.settings.policy.name == TRIAL else None
    except RunError:
        return None


def trial_figure(trial: Trial) -> Figure:
    figure, legend = style.new_figure(2.2), []
    blocks, means = figure.subplots(1, 2, sharey=True, width_ratios=[3.5, 1])
    for index, policy in enumerate(trial.policies):
        look = style.dot_style(index) | style.line_style(index)
        look.update(markersize=4)
        blocks.plot(policy.rates, **look)
        means.plot(index, policy.rate.mean, **look)
        if policy.rate.low is not None and policy.rate.high is not None:
            means.vlines(index, policy.rate.low, policy.rate.high, style.colour(index))
        legend.append((look, trial.labels[index]))
    top = 1.08 * max(blocks.dataLim.y1, means.dataLim.y1) or 1.0
    blocks.set(xlabel="Block", ylabel="Throughput (reward/slot)", ylim=(0, top))
    style.index_axis(blocks.xaxis, len(trial.order))
    means.set(xlabel="Policy", xticks=[], xlim=(-0.7, len(trial.policies) - 0.3))
    for panel in (blocks, means):
        panel.grid(axis="y")
    style.add_legend(figure, legend)
    return figure
