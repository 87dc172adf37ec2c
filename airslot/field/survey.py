"""A site survey: the run that measures every cell, and the table made from its record."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from airslot.experiment import Experiment
from airslot.files import replacing
from airslot.record import Record
from airslot.scoring.history import History
from airslot.scoring.intervals import CONFIDENCE, mean_interval
from channel_emulator.model import SILENT
from node.errors import InputError, RunError
from node.policies.survey import phase_of, steps_in_round

SURVEY = "survey"  # the policy's name
SURVEY_VERSION = 1
ROUNDS = 20
VISIT_SLOTS = 10
_CHANCE = 1e-4  # the F test's level: small, because a site has hundreds of cells


class Cell(NamedTuple):
    """One row of the table."""

    node: int
    channel: int
    sharers: int
    mean: float
    low: float | None
    high: float | None
    slots: int
    visits: int
    partner_spread: float  # between its best and worst partners; 0 unless that is beyond chance


@dataclass(frozen=True)
class Survey:
    """Its fields are the keys that `--json` prints."""

    name: str
    backend: str
    record: str
    table: str
    cells: list[Cell]

    def to_dict(self) -> dict[str, Any]:
        cells = [cell._asdict() for cell in self.cells]
        return {**asdict(self), "cells": cells, "confidence": CONFIDENCE}


@dataclass
class _Visit:
    partners: tuple[int, ...]
    slots: int = 0
    total: float = 0.0


def plan_survey(
    experiment: Experiment, rounds: int = ROUNDS, visit_slots: int = VISIT_SLOTS
) -> Experiment:
    """The same site, with the survey in place of the policy."""
    settings, network = experiment.settings, experiment.settings.network
    steps = steps_in_round(network.nodes, network.channels, network.max_sharing)
    changes = {
        "slots": rounds * steps * visit_slots,
        "policy": {"name": SURVEY, "visit_slots": visit_slots, "order_seed": settings.seed},
        "compare": None,
        "network.nodes_known": True,
    }
    if settings.radio is not None:  # the table may not exist yet, and captures are the run's
        changes |= {"radio.survey": None, "radio.capture": None}
    return experiment.with_changes(changes)


def read_survey(record: Record) -> Survey:
    """Also writes the table beside the record, unless it is there already."""
    cells, folder = _cells(record), record.path.parent
    table, content = folder / "survey.csv", _as_csv(cells).encode()
    if not table.exists():
        with replacing(table) as draft:
            draft.write_bytes(content)
    elif table.read_bytes() != content:
        raise InputError(f"{table}: it differs from this survey, and is kept; move it away")
    return Survey(record.experiment.settings.name, record.backend, str(folder), str(table), cells)


def _cells(record: Record) -> list[Cell]:
    """Visits are the independent samples, so an interval includes drift and change of partners."""
    settings, network = record.experiment.settings, record.experiment.settings.network
    if settings.policy.name != SURVEY:
        raise InputError(
            f"{record.path}: this run is no survey; to play one, give an experiment file"
        )
    visit_slots = settings.policy.parameters.get("visit_slots", VISIT_SLOTS)
    visits: dict[tuple[int, int, int], dict[int, _Visit]] = defaultdict(dict)
    for cell, partners, start, slots, total in _clean_spans(record.history()):
        visit = visits[cell].setdefault(start // visit_slots, _Visit(partners))
        visit.slots += slots
        visit.total += total
    cells = []
    levels = range(1, network.max_sharing + 1)
    for cell in product(range(network.nodes), range(network.channels), levels):
        node, channel, sharers = cell
        if sharers > network.nodes:  # it cannot be played, but a table lists every cell
            cells.append(Cell(*cell, 0.0, None, None, 0, 0, 0.0))
        elif not visits[cell]:
            raise RunError(
                f"{record.path}: node {node} was never measured on channel {channel} with "
                f"{sharers} sharing it; mend the missed slots that `airslot report` shows, "
                "or survey with more --rounds"
            )
        else:
            cells.append(_estimate(cell, list(visits[cell].values())))
    return cells


def _as_csv(cells: list[Cell]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*Cell._fields, "version"])  # a column, since any reader of CSV can pass it by
    writer.writerows([*cell, SURVEY_VERSION] for cell in cells)
    return text.getvalue()


def _estimate(cell: tuple[int, int, int], visits: list[_Visit]) -> Cell:
    slots = [visit.slots for visit in visits]
    mean, low, high = mean_interval([visit.total / visit.slots for visit in visits], slots)
    if low is not None and high is not None:
        low, high = _rate(low), _rate(high)
    return Cell(*cell, _rate(mean), low, high, sum(slots), len(visits), _partner_spread(visits))


def _partner_spread(visits: list[_Visit]) -> float:
    """A one-way analysis of variance, by who shared the channel."""
    from scipy.special import fdtrc

    groups = defaultdict(list)
    for visit in visits:
        groups[visit.partners].append(visit.total / visit.slots)
    if not 1 < len(groups) < len(visits):
        return 0.0
    within = sum(float(np.var(rates)) * len(rates) for rates in groups.values())
    between = float(np.var(np.concatenate(list(groups.values())))) * len(visits) - within
    freedom = len(groups) - 1, len(visits) - len(groups)
    ratio = max(between, 0) / freedom[0] / max(within / freedom[1], 1e-12)
    means = [float(np.mean(rates)) for rates in groups.values()]
    return _rate(max(means) - min(means)) if fdtrc(*freedom, ratio) < _CHANCE else 0.0


def _rate(value: float) -> float:
    return round(min(1.0, max(0.0, value)), 6)


def _clean_spans(
    history: History,
) -> Iterator[tuple[tuple[int, int, int], tuple[int, ...], int, int, float]]:
    """Measured spans throughout which all the planned sharers were measured too.

    Each is its (node, channel, sharers), who those were, its start, its slots and its total.
    A partner that missed a slot may or may not have sent in it, so that span tells nothing.
    """
    if not (chunks := list(history.segments())):
        return
    edges = np.concatenate([starts for starts, *_ in chunks])
    profiles = np.concatenate([profiles for _, _, profiles, _ in chunks])
    for node, spans in enumerate(history.spans):
        ends = spans["start"] + spans["slots"]
        spans = spans[
            (spans["channel"] != SILENT) & (spans["missed"] == 0) & (ends <= history.slots)
        ]
        firsts = np.searchsorted(edges, spans["start"], side="right") - 1
        lasts = np.searchsorted(edges, spans["start"] + spans["slots"])
        rows = spans[["start", "slots", "channel", "phase", "total"]].tolist()
        for (start, slots, channel, phase, total), first, last in zip(
            rows, firsts, lasts, strict=True
        ):
            sharers = np.flatnonzero((profiles[first:last] == channel).all(axis=0)).tolist()
            if history.phases[phase] == phase_of(len(sharers)):
                yield (node, channel, len(sharers)), tuple(sharers), start, slots, total
