"""Prints what a survey or a trial found."""

from airslot.display.terminal import new_table, plain, print_json, print_table, say
from airslot.display.text import counted, interval
from airslot.field.survey import Survey
from airslot.field.trial import Trial
from airslot.scoring.intervals import CONFIDENCE

_NOTABLE_SPREAD = 0.05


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
        )
    say(f"table: {survey.table}")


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
    table = new_table()
    for heading in ("policy", "reward a slot", "less the first's", "missed"):
        table.add_column(heading, overflow="fold")
    for row in trial_rows(trial):
        table.add_row(*map(plain, row))
    print_table(table)
    say(f"record: {trial.record}")


def trial_rows(trial: Trial) -> list[list[str]]:
    """For each policy: its label, its rate, that less the first policy's, and its missed slots."""
    return [
        [
            label,
            interval(*policy.rate),
            interval(*policy.difference, signed=True) if policy.difference else "",
            f"{policy.missed_slots:,}",
        ]
        for label, policy in zip(trial.labels, trial.policies, strict=True)
    ]
