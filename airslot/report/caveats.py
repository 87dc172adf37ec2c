"""What a reader must know before trusting the report's figures."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

from airslot.display.summary import notes_on
from airslot.display.text import counted
from airslot.report.series import Series
from airslot.scoring.truth import EMULATED
from node.playing.trial_plan import TRIAL

_MOST_NOTES = 40
_CONDITIONS = attrgetter("slots", "network", "channel", "radio", "group")  # of a fair comparison


def caveats(all_series: Sequence[Series]) -> list[str]:
    """The warnings for the top of the page. One that applies to every series is given once."""
    by_caveat: dict[str, list[str]] = {}
    for series in all_series:
        for caveat in _caveats(series):
            by_caveat.setdefault(caveat, []).append(series.label)
    said = [
        caveat if len(labels) == len(all_series) else f"{', '.join(labels)}: {caveat}"
        for caveat, labels in by_caveat.items()
    ]
    conditions = [_CONDITIONS(series.settings) for series in all_series]
    optima = {f"{s.summary.optimal_rate:.9f}" for s in all_series if s.summary.optimal_rate}
    if len(optima) > 1 or any(each != conditions[0] for each in conditions):
        said.append(
            "These runs differ in network, groups, channels or length, so compare them with care."
        )
    return said


def _caveats(series: Series) -> Iterator[str]:
    slots, short = series.settings.slots, series.cut_short
    notes = notes_on(series.summary)
    yield from (f"{note[:1].upper()}{note[1:]}." for note in notes[:_MOST_NOTES])
    if len(notes) > _MOST_NOTES:
        yield f"And {len(notes) - _MOST_NOTES:,} more notes, which `airslot export` writes."
    if not series.included:
        yield "Cut short before any slot was played by every node."
        return
    if series.repeats:
        yield f"{counted(series.repeats, 'run')} left out, for repeating another's seed and result."
    if 0 < len(short) < len(series.runs):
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
        unknown = "there is throughput but no optimum and no regret"
        advice = " To estimate them, run `airslot survey` and name its file in radio.survey."
        on_radios = series.summary.backend not in EMULATED
        yield f"The true means are not known, so {unknown}.{advice * on_radios}"
        return
    if series.summary.estimated:
        surveyed = series.settings.radio and series.settings.radio.survey
        source = "what a survey measured" if surveyed else "the virtual air's link budget"
        yield f"The optimum and regret are estimates: they rest on {source}."
    if series.detail.drift and (notice := series.detail.drift.comparison().notice):
        yield notice
