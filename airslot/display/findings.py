"""Prints what a survey or a trial found."""

import json
from collections import Counter
from pathlib import Path

from rich.console import Console
from rich.table import Table

from airslot.display.terminal import plain, printable
from airslot.field.survey import as_csv, survey_cells
from airslot.field.trial import Contender, compare_policies
from airslot.record import Record
from airslot.scoring.intervals import CONFIDENCE, Interval
from node.errors import InputError

TABLE_NAME = "survey.csv"
_NOTABLE_SPREAD = 0.05


def report_survey(record: Record, as_json: bool) -> None:
    """Also writes the table beside the record."""
    cells, folder = survey_cells(record), record.path.parent
    _write_once(path := folder / TABLE_NAME, as_csv(cells))
    name = record.experiment.settings.name
    if as_json:
        about = {"name": name, "backend": record.backend, "record": str(folder), "table": str(path)}
        rows = [cell._asdict() for cell in cells]
        print(json.dumps({**about, "confidence": CONFIDENCE, "cells": rows}))
        return
    measured = [cell for cell in cells if cell.visits]
    fewest = min(cell.slots for cell in measured)
    print(
        printable(f"{name} ({record.backend}): {len(measured)} cells of {fewest:,} slots or more")
    )
    bounded = [(c.high - c.low, c) for c in measured if c.low is not None and c.high is not None]
    if bounded:
        node, channel, sharers, mean, low, high, *_ = max(bounded)[1]
        print(
            f"widest {CONFIDENCE:.0%} interval: node {node}, channel {channel}, sharers {sharers}: "
            + _shown(Interval(mean, low, high))
        )
    if uneven := [cell for cell in cells if cell.partner_spread > _NOTABLE_SPREAD]:
        worst = max(uneven, key=lambda cell: cell.partner_spread)
        print(
            f"in {len(uneven)} cells it matters who shares, by up to {worst.partner_spread:.2f} "
            f"(node {worst.node}, channel {worst.channel}); the table has the mean over partners, "
            "so it replays a shared channel only roughly"
        )
    print(printable(f"table: {path}"))


def report_trial(record: Record, as_json: bool) -> None:
    comparison = compare_policies(record)
    if as_json:
        print(json.dumps(comparison.to_dict(), default=str))
        return
    played, planned = len(comparison.order), comparison.planned_blocks
    blocks = f"{played} blocks" if played == planned else f"{played} of {planned} blocks"
    console = Console(highlight=False)
    title = f"{comparison.name} ({comparison.backend}): {blocks}"
    console.print(
        plain(f"{title}, {comparison.turn_slots:,} slots a turn, {CONFIDENCE:.0%} intervals"),
        soft_wrap=True,
    )
    table = Table(box=None, padding=(0, 0, 0, 2))
    labels = _labels(comparison.policies)
    for heading in ("policy", "reward a slot", "less the first's", "missed"):
        table.add_column(heading, overflow="fold")
    for label, policy in zip(labels, comparison.policies, strict=True):
        difference = _shown(policy.difference, "+") if policy.difference else ""
        table.add_row(plain(label), _shown(policy.rate), difference, f"{policy.missed_slots:,}")
    console.print(table)
    console.print(plain(f"record: {comparison.record}"), soft_wrap=True)


def _labels(policies: list[Contender]) -> list[str]:
    """Parameters are shown where the name alone does not tell two apart."""
    uses = Counter(each.policy for each in policies)
    return [
        " ".join([each.policy, *(f"{key}={value}" for key, value in each.parameters.items())])
        if uses[each.policy] > 1
        else each.policy
        for each in policies
    ]


def _shown(interval: Interval, sign: str = "") -> str:
    mean, low, high = interval
    bounds = "" if low is None else f" ({low:{sign}.3f} to {high:{sign}.3f})"
    return f"{mean:{sign}.3f}{bounds}"


def _write_once(path: Path, text: str) -> None:
    if not path.exists():
        draft = path.with_suffix(".tmp")
        draft.write_bytes(text.encode())
        draft.replace(path)
    elif path.read_bytes() != text.encode():
        raise InputError(f"{path} exists and differs from this survey; move it away")
