"""Prints what a survey or a trial found."""

from airslot.display.summary import print_notes
from airslot.display.terminal import print_json, print_table, say
from airslot.display.text import UNKNOWN, TextTable, counted, interval
from airslot.field.survey import Survey
from airslot.field.trial import Trial
from airslot.scoring.intervals import CONFIDENCE

_NOTABLE_SPREAD = 0.05
_NOTABLE_ERROR_DB = 0.5


def print_survey(survey: Survey, as_json: bool) -> None:
    if as_json:
        print_json(survey.to_dict())
        return
    measured = [cell for cell in survey.cells if cell.visits]
    cells, fewest = counted(len(measured), "cell"), min(cell.slots for cell in measured)
    say(f"{survey.name} ({survey.backend}): {cells} of {fewest:,} slots or more")
    widths = {c: c.high - c.low for c in measured if c.low is not None and c.high is not None}
    if widths:
        node, channel, sharers, mean, low, high, *_ = max(widths, key=widths.__getitem__)
        say(
            f"widest {CONFIDENCE:.0%} interval: node {node}, channel {channel}, sharers {sharers}: "
            + interval(mean, low, high)
        )
    if uneven := [cell for cell in measured if cell.partner_spread > _NOTABLE_SPREAD]:
        worst = max(uneven, key=lambda cell: cell.partner_spread)
        say(
            f"in {counted(len(uneven), 'cell')} it matters who shares, by up to "
            f"{worst.partner_spread:.2f} (node {worst.node}, channel {worst.channel}); the table "
            "has the mean over partners, so it replays a shared channel only roughly"
            + ("; the twin tells partners apart" if survey.site else "")
        )
    if (survey.site_error_db or 0) > _NOTABLE_ERROR_DB:
        say(
            f"the site varies, so a link's SINR has a standard error of up to "
            f"{survey.site_error_db:.1f} dB; for a closer twin, survey with more --rounds"
        )
    say(f"table: {survey.table}")
    say(f"twin: {survey.site or 'none; that takes a new survey with --backend air or usrp'}")


def print_trial(trial: Trial, as_json: bool) -> None:
    if as_json:
        print_json(trial.to_dict())
        return
    played, planned = len(trial.order), trial.planned_blocks
    blocks = f"{played} blocks" if played == planned else f"{played} of {planned} blocks"
    say(
        f"{trial.name} ({trial.backend}): {blocks}, {trial.turn_slots:,} slots a turn, "
        f"{CONFIDENCE:.0%} intervals"
    )
    print_table(trial_table(trial))
    print_notes(trial.notes)
    say(f"record: {trial.record}")


def trial_table(trial: Trial) -> TextTable:
    caption = (
        f"Over {len(trial.order)} of {trial.planned_blocks} blocks, "
        f"with {CONFIDENCE:.0%} confidence intervals. Differences are paired by block."
    )
    rows = [
        {
            "policy": label,
            "reward a slot": interval(*policy.rate),
            f"difference from {trial.labels[0]}": (
                interval(*policy.difference, signed=True) if policy.difference else UNKNOWN
            ),
            "missed": f"{policy.missed_slots:,}",
            **{f"reward of {name}": interval(*rate) for name, rate in policy.group_rates.items()},
        }
        for label, policy in zip(trial.labels, trial.policies, strict=True)
    ]
    return TextTable.of(caption, rows)
