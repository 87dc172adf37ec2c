"""A series is what one line of a figure stands for: the runs of one policy on one experiment."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import Any, NamedTuple

from airslot.display.text import printable
from airslot.experiment import Settings
from airslot.record import Record, RecordedRun
from airslot.scoring.curves import Digest, digest
from airslot.scoring.history import History
from airslot.scoring.summary import RunSummary, Summary, median_slot
from airslot.simulation import BACKEND as SIMULATE
from channel_emulator.model import ChannelModel

_LONGEST_VALUE = 24


class Run(NamedTuple):
    record: Record
    entry: RecordedRun
    digest: Digest


@dataclass
class Series:
    """Its rate, share and regret are means over the runs that are `counted`."""

    records: list[Record]
    runs: list[Run] = field(default_factory=list)
    label: str = ""

    @property
    def settings(self) -> Settings:
        return self.records[0].experiment.settings

    @cached_property
    def summary(self) -> Summary:
        settings, first = self.settings, self.records[0]
        runs, folder = [run.digest.summary for run in self.runs], str(first.path.parent)
        policy = settings.policy.name
        return Summary(settings.name, first.backend, policy, settings.slots, runs, folder)

    @cached_property
    def cut_short(self) -> list[Run]:
        return [run for run in self.runs if run.digest.summary.slots < self.settings.slots]

    @cached_property
    def counted(self) -> list[Run]:
        """The runs that figures are taken from: the whole ones, or else whatever there is."""
        whole = [run for run in self.runs if run.digest.summary.slots >= self.settings.slots]
        return whole or [run for run in self.runs if run.digest.summary.slots]

    @property
    def digests(self) -> list[Digest]:
        return [run.digest for run in self.counted]

    @property
    def results(self) -> list[RunSummary]:
        return [run.digest.summary for run in self.counted]

    @property
    def slots(self) -> int:
        return min((result.slots for result in self.results), default=0)

    @property
    def has_regret(self) -> bool:
        return any(result.regret is not None for result in self.results)

    @property
    def slot_ms(self) -> float | None:
        """None in virtual time."""
        clock = self.settings.clock
        return clock.slot_ms if clock and self.summary.backend != SIMULATE else None

    @property
    def rate(self) -> float:
        return fmean(result.rate or 0.0 for result in self.results)

    @property
    def share_of_optimum(self) -> float | None:
        shares = [r.share_of_optimum for r in self.results if r.share_of_optimum is not None]
        return fmean(shares) if shares else None

    @property
    def regret(self) -> float | None:
        return fmean(result.regret or 0.0 for result in self.results) if self.has_regret else None

    @property
    def settled_slot(self) -> int | None:
        return median_slot(result.settled_slot for result in self.results)

    @property
    def optimal_endings(self) -> int:
        return sum(bool(result.ends_on_optimum) for result in self.results)

    @cached_property
    def missed_by_reason(self) -> Counter[str]:
        """Summed over nodes and runs."""
        return sum((Counter(result.missed_by_reason) for result in self.results), Counter())

    @property
    def missed_share(self) -> float:
        slots = sum(result.slots for result in self.results) * self.settings.network.nodes
        return self.missed_by_reason.total() / slots

    @cached_property
    def typical(self) -> Run:
        """The run of median regret, or of median reward: the one that single-run figures show."""

        def loss(run: Run) -> float:
            result = run.digest.summary
            return -(result.rate or 0.0) if result.regret is None else result.regret

        return sorted(self.counted, key=loss)[len(self.counted) // 2]

    @cached_property
    def history(self) -> History:
        return self.typical.record.history(self.typical.entry.run)

    @cached_property
    def model(self) -> ChannelModel | None:
        return self.typical.record.model(self.typical.entry.run)


def load_series(
    records: Sequence[Record], pool: bool, on_progress: Callable[[str, float], None]
) -> list[Series]:
    by_key: dict[object, Series] = {}
    total, done = sum(len(record.runs) for record in records), 0
    for record in records:
        series = by_key.setdefault(_pool_key(record) if pool else record, Series([]))
        series.records.append(record)
        for entry in record.runs:
            reduced = digest(record.history(entry.run), record.model(entry.run), entry.seed)
            series.runs.append(Run(record, entry, reduced))
            on_progress("reading runs", (done := done + 1) / total)
    everything = list(by_key.values())
    for series in everything:
        series.label = printable(_label(series, everything))
    return everything


def _pool_key(record: Record) -> object:
    tables = record.experiment.to_dict() | {"name": None, "seed": None, "compare": None}
    files = frozenset(record.experiment.files.items())
    return record.backend, json.dumps(tables, sort_keys=True, default=str), files


def _label(series: Series, everything: Sequence[Series]) -> str:
    """The policy's name, and just enough to tell it from others with that policy."""
    policy = series.settings.policy.name
    alike = [other for other in everything if other.settings.policy.name == policy]
    marks = []
    for trait in _traits(alike):
        if len(set(map(trait, alike))) > 1:
            marks.append(trait(series))
            alike = [other for other in alike if trait(other) == trait(series)]
    return f"{policy} ({', '.join(marks)})" if marks else policy


def _traits(alike: Sequence[Series]) -> Iterator[Callable[[Series], str]]:
    """What may tell series apart, the most telling first."""

    def parameter(key: str) -> Callable[[Series], str]:
        return lambda series: _setting(key, series.settings.policy.parameters.get(key))

    yield lambda series: series.records[0].backend
    yield lambda series: series.settings.name
    yield from map(parameter, {k: 0 for s in alike for k in s.settings.policy.parameters})
    yield lambda series: f"seed {series.settings.seed}"
    yield lambda series: series.records[0].path.resolve().parent.name
    yield lambda series: str(series.records[0].path.parent)


def _setting(key: str, value: Any) -> str:
    return f"default {key}" if value is None else f"{key} = {value!s:.{_LONGEST_VALUE}}"
