"""A site survey: the run that measures every cell, and the files made from its record."""

import csv
import io
import logging
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from airslot.experiment import Experiment
from airslot.field.site_fit import fit_site
from airslot.record import Record
from airslot.scoring.intervals import CONFIDENCE, mean_interval
from airslot.scoring.truth import EMULATED
from airslot.system.files import replacing
from channel_emulator.model import SILENT
from hw.planning.planner import near_channels
from hw.planning.settings import RadioSettings
from node.errors import InputError, RunError
from node.policies.survey import phase_of, steps_in_round, twin_slots

log = logging.getLogger(__name__)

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
    site: str | None = None  # only radios measure what a twin needs
    site_error_db: float | None = None  # the largest standard error of a lone link's SINR

    def to_dict(self) -> dict[str, Any]:
        cells = [cell._asdict() for cell in self.cells]
        return {**asdict(self), "cells": cells, "confidence": CONFIDENCE}


class _Sent(NamedTuple):
    node: int
    channel: int
    start: int
    end: int
    phase: str
    total: float


@dataclass
class _Visit:
    partners: tuple[int, ...]
    slots: int = 0
    total: float = 0.0


def plan_survey(
    experiment: Experiment,
    rounds: int = ROUNDS,
    visit_slots: int = VISIT_SLOTS,
    backend: str | None = None,
    played: Collection[str] = (),
) -> Experiment:
    """The same site, with the survey in place of every policy.

    On radios it also measures what site.json holds. With no `backend`, radios are assumed unless
    the experiment has only `[channel]`. A survey that is resumed or merged may have begun without
    those measurements, so a plan whose fingerprint is in `played` comes first.
    """
    settings = experiment.settings
    on_radios = backend not in EMULATED if backend else bool(settings.radio or not settings.channel)
    if played:
        other = _plan(experiment, rounds, visit_slots, not on_radios)
        if other.fingerprint in played:
            return other
    return _plan(experiment, rounds, visit_slots, on_radios)


def _plan(experiment: Experiment, rounds: int, visit_slots: int, twin: bool) -> Experiment:
    settings, network = experiment.settings, experiment.settings.network
    slots = visit_slots * steps_in_round(network.nodes, network.channels, network.max_sharing)
    policy = {"name": SURVEY, "visit_slots": visit_slots, "order_seed": settings.seed}
    if twin:
        near = near_channels(settings.radio or RadioSettings(), network.channels)
        policy |= {"near_channels": near, "listening": True}
        slots += twin_slots(network.nodes, network.channels, near, visit_slots)
    changes = {
        "slots": rounds * slots,
        "policy": policy,
        "compare": None,
        "group": None,
        "network.nodes_known": True,
        "radio.survey": None,  # it may name the very file that this survey is to write
        "radio.capture": None,
    }
    return experiment.with_changes(changes)


def read_survey(record: Record) -> Survey:
    """Also writes survey.csv and site.json beside the record, unless they are there already."""
    settings, cells, folder = record.experiment.settings, _cells(record), record.path.parent
    if not _write_once(table := folder / "survey.csv", _as_csv(cells)):
        raise InputError(f"{table}: it differs from this survey, and is kept; move it away")
    return Survey(settings.name, record.backend, str(folder), str(table), cells, *_site_of(record))


def _site_of(record: Record) -> tuple[str | None, float | None]:
    parameters = record.experiment.settings.policy.parameters
    path = record.path.parent / "site.json"
    near = parameters.get("near_channels")
    if near is None or not parameters.get("listening") or record.backend in EMULATED:
        return None, None
    site = fit_site(record, near)
    if not _write_once(path, site.as_json()):  # a later fit may well differ
        log.warning("%s differs from this survey, and is kept; move it away to renew it", path)
    return str(path), max(link.alone.error_db for link in site.links)


def _write_once(path: Path, text: str) -> bool:
    """Writes a file unless it exists, and says whether it now holds this text."""
    if path.exists():
        return path.read_bytes() == text.encode()
    with replacing(path) as draft:
        draft.write_bytes(text.encode())
    return True


def _cells(record: Record) -> list[Cell]:
    """The table's rows. Intervals are over visits, so they include drift and change of partners."""
    settings, network = record.experiment.settings, record.experiment.settings.network
    if settings.policy.name != SURVEY:
        raise InputError(
            f"{record.path}: this run is no survey; to play one, give an experiment file"
        )
    visit_slots = settings.policy.parameters.get("visit_slots", VISIT_SLOTS)
    visits: dict[tuple[int, int, int], dict[int, _Visit]] = defaultdict(dict)
    for span, partners in _clean_spans(record):
        of_cell = visits[span.node, span.channel, len(partners)]
        visit = of_cell.setdefault(span.start // visit_slots, _Visit(partners))
        visit.slots += span.end - span.start
        visit.total += span.total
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


def _clean_spans(record: Record) -> Iterator[tuple[_Sent, tuple[int, ...]]]:
    """Each measured span and its sharers, if all the planned ones were measured throughout it.

    A partner that missed a slot may or may not have sent in it, so that span tells nothing.
    """
    nodes, reached = record.experiment.settings.network.nodes, record.slots()
    spans = [
        _Sent(node, span.channel, span.start, span.end, span.phase, span.total)
        for node in range(nodes)
        for span in chain.from_iterable(record.rows(0, node))
        if span.channel is not None and span.missed is None
    ]
    bounds = np.array([(span.start, span.end) for span in spans])
    edges = np.unique(bounds)
    segments = np.searchsorted(edges, bounds)  # each span's first, and the one after its last
    on_air = np.full((len(edges), nodes), SILENT, dtype=np.int16)  # by [segment][node]
    for span, (first, last) in zip(spans, segments, strict=True):
        on_air[first:last, span.node] = span.channel
    for span, (first, last) in zip(spans, segments, strict=True):
        sharers = np.flatnonzero((on_air[first:last] == span.channel).all(axis=0)).tolist()
        if span.end <= reached and span.phase == phase_of(len(sharers)):
            yield span, tuple(sharers)
