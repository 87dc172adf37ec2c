"""A series is what one line of a figure stands for: the runs of one policy on one experiment."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from airslot.display.text import printable
from airslot.experiment import Settings
from airslot.record import Record, RecordedRun
from airslot.report.cells import CellSums
from airslot.report.channel_use import ChannelUse, time_edges
from airslot.scoring.curves import Digest
from airslot.scoring.drift import DriftCheck
from airslot.scoring.scorer import Watcher
from airslot.scoring.summary import RunSummary, Summary, labels_of, median_slot
from airslot.simulation import BACKEND as SIMULATE
from channel_emulator.model import ChannelModel


class ScoredRun(NamedTuple):
    record: Record
    entry: RecordedRun
    digest: Digest


class RunDetail:
    """The sums that only the figures of a single run need, gathered while it is scored."""

    def __init__(self, record: Record, run: int) -> None:
        network, slots = record.experiment.settings.network, record.slots(run)
        self.cells, self.drift = CellSums(network), DriftCheck.of(record, run)
        self.channel_use = {
            log: ChannelUse(network, time_edges(slots, log)) for log in (False, True)
        }

    @property
    def watchers(self) -> list[Watcher]:
        parts = [self.cells.add, *(each.add for each in self.channel_use.values())]
        return [*parts, self.drift.add] if self.drift else [*parts]


@dataclass
class Series:
    """Its rate, share and regret are means over the runs that are `included`."""

    records: list[Record]
    runs: list[ScoredRun] = field(default_factory=list)
    label: str = ""
    repeats: int = 0  # runs left out, as another record in the pool holds the same

    def add(self, run: ScoredRun) -> None:
        same_seed = (each for each in self.runs if each.entry.seed == run.entry.seed)
        earlier = [each.digest.summary for each in same_seed if each.record is not run.record]
        if run.digest.summary in earlier:
            self.repeats += 1
        else:
            self.runs.append(run)

    @property
    def settings(self) -> Settings:
        return self.records[0].experiment.settings

    @cached_property
    def summary(self) -> Summary:
        first, runs = self.records[0], [run.digest.summary for run in self.runs]
        summary = Summary.of(self.settings, first.backend, runs, first.path.parent)
        return replace(summary, label=self.label)

    @cached_property
    def cut_short(self) -> list[ScoredRun]:
        return [run for run in self.runs if run.digest.summary.slots < self.settings.slots]

    @cached_property
    def included(self) -> list[ScoredRun]:
        """The runs that figures are taken from: the whole ones, or else whatever there is."""
        whole = [run for run in self.runs if run.digest.summary.slots >= self.settings.slots]
        return whole or [run for run in self.runs if run.digest.summary.slots]

    @property
    def digests(self) -> list[Digest]:
        return [run.digest for run in self.included]

    @property
    def results(self) -> list[RunSummary]:
        return [run.digest.summary for run in self.included]

    @property
    def slots(self) -> int:
        return min((result.slots for result in self.results), default=0)

    @property
    def has_regret(self) -> bool:
        return any(result.regret_high is not None for result in self.results)

    @property
    def slot_ms(self) -> float | None:
        """The length of a slot. None in virtual time."""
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
    def regret_is_exact(self) -> bool:
        return all(result.regret is not None for result in self.results)

    @property
    def settled_slot(self) -> int | None:
        return median_slot(result.settled_slot for result in self.results)

    @property
    def optimal_endings(self) -> int:
        return sum(bool(result.ends_on_optimum) for result in self.results)

    @cached_property
    def missed_by_reason(self) -> Counter[str]:
        """Missed slots, summed over nodes and runs."""
        return sum((Counter(result.missed_by_reason) for result in self.results), Counter())

    @property
    def missed_share(self) -> float:
        slots = sum(result.slots for result in self.results) * self.settings.network.nodes
        return self.missed_by_reason.total() / slots

    @cached_property
    def median_run(self) -> ScoredRun:
        """The run of median regret, or of median reward: the one that single-run figures show."""

        def loss(run: ScoredRun) -> float:
            result = run.digest.summary
            return -(result.rate or 0.0) if result.regret_high is None else result.regret_high

        return sorted(self.included, key=loss)[len(self.included) // 2]

    @cached_property
    def detail(self) -> RunDetail:
        """The `RunDetail` of the median run, which is read again for it."""
        record, entry, _ = self.median_run
        detail = RunDetail(record, entry.run)
        record.score(entry.run, detail.watchers)
        return detail

    @cached_property
    def model(self) -> ChannelModel | None:
        return self.median_run.record.model(self.median_run.entry.run)


def load_series(
    records: Sequence[Record], pool: bool, on_progress: Callable[[str, float], None]
) -> list[Series]:
    by_key: dict[object, Series] = {}
    total, done = sum(len(record.runs) for record in records), 0
    for record in records:
        series = by_key.setdefault(_pool_key(record) if pool else record, Series([]))
        series.records.append(record)
        for entry in record.runs:
            watchers = []
            if len(record.runs) == 1 and not pool:  # a run of days is then read only once
                series.detail = RunDetail(record, entry.run)
                watchers = series.detail.watchers
            series.add(ScoredRun(record, entry, record.score(entry.run, watchers)))
            on_progress("reading runs", (done := done + 1) / total)
    all_series = list(by_key.values())
    labels = labels_of([series.settings.policy.model_dump() for series in all_series])
    for series, label in zip(all_series, labels, strict=True):
        alike = [other for other, same in zip(all_series, labels, strict=True) if same == label]
        series.label = printable(_told_apart(label, series, alike))
    return all_series


def _pool_key(record: Record) -> object:
    tables = record.experiment.to_dict() | {"name": None, "seed": None, "compare": None}
    files = frozenset(record.experiment.files.items())
    return record.backend, json.dumps(tables, sort_keys=True, default=str), files


def _told_apart(label: str, series: Series, alike: Sequence[Series]) -> str:
    """The policy's label, and just enough to tell this series from others with that policy."""
    marks = []
    for difference in _DIFFERENCES:
        if len(set(map(difference, alike))) > 1:
            marks.append(difference(series))
            alike = [other for other in alike if difference(other) == difference(series)]
    if not marks:
        return label
    opened = f"{label[:-1]}, " if label.endswith(")") else f"{label} ("
    return f"{opened}{', '.join(marks)})"


_DIFFERENCES: list[Callable[[Series], str]] = [  # the most telling first
    lambda series: series.records[0].backend,
    lambda series: series.settings.name,
    lambda series: f"seed {series.settings.seed}",
    lambda series: series.records[0].path.resolve().parent.name,
    lambda series: str(series.records[0].path.parent),
]
