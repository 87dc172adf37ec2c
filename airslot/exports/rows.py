"""The rows of the exported tables, one at a time, in the order of columns.py."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import chain

from airslot.display.text import printable
from airslot.exports.columns import group_cells, own_cells, result_cells
from airslot.exports.formats import Cells
from airslot.exports.undeclared_feedback import undeclared_zeros
from airslot.record import Record
from airslot.scoring.curves import Digest
from airslot.scoring.groups import groups_of
from airslot.scoring.summary import labels_of
from airslot.scoring.truth import EMULATED
from node.contract.span import was_sent


class Rows:
    """Has a method `_NAME` for each table. Each run is scored at most once for all of them."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._records = records
        self._digests: dict[tuple[Record, int], Digest] = {}

    def of(self, table: str) -> Iterator[Cells]:
        policies = [record.experiment.settings.policy.model_dump() for record in self._records]
        for record, policy, label in zip(self._records, policies, labels_of(policies), strict=True):
            folder = printable(str(record.path.parent))  # a path need not be valid Unicode
            for run, seed, _ in record.runs:
                key = folder, record.experiment.settings.name, policy["name"], seed
                rows = getattr(self, f"_{table}")(record, run)
                yield from ((*key, *row, label) for row in rows)

    def _digest(self, record: Record, run: int) -> Digest:
        if (record, run) not in self._digests:
            self._digests[record, run] = record.score(run)
        return self._digests[record, run]

    def _runs(self, record: Record, run: int) -> Iterator[Cells]:
        result = self._digest(record, run).summary
        parameters = json.dumps(record.experiment.settings.policy.parameters, default=str)
        estimated = record.backend not in EMULATED and result.optimal_rate is not None
        yield record.backend, record.runs[run].status, parameters, estimated, *result_cells(result)

    def _nodes(self, record: Record, run: int) -> Iterator[Cells]:
        digest = self._digest(record, run)
        for node, own in enumerate(digest.summary.nodes):
            final = digest.final_rates[node], digest.summary.final_channels[node]
            yield node, own.rate, *final, own.missed_slots, own.group, *own_cells(own)

    def _groups(self, record: Record, run: int) -> Iterator[Cells]:
        return map(group_cells, self._digest(record, run).summary.groups)

    def _curves(self, record: Record, run: int) -> Iterator[Cells]:
        digest = self._digest(record, run)
        optimum, least, most = (
            [curve.tolist() for curve in digest.gaps]
            if digest.gaps
            else [[None] * len(digest.marks)] * 3
        )
        regret = [high if low == high else None for low, high in zip(least, most, strict=True)]
        slots, reward, missed = digest.marks, digest.reward, digest.missed.round().astype(int)
        curves = slots.tolist(), reward.tolist(), optimum, regret, missed.tolist(), least, most
        return zip(*curves, strict=True)

    def _group_curves(self, record: Record, run: int) -> Iterator[Cells]:
        if record.experiment.settings.group:
            digest, groups = self._digest(record, run), groups_of(record.experiment.settings)
            for index, group in enumerate(groups):
                present = digest.group_present[index].round().astype(int)
                curves = digest.marks, digest.group_rewards[index], present
                rows = zip(*(curve.tolist() for curve in curves), strict=True)
                yield from ((group.name, *row) for row in rows)

    def _phases(self, record: Record, run: int) -> Iterator[Cells]:
        return iter((self._digest(record, run).summary.regret_by_phase or {}).items())

    def _recoveries(self, record: Record, run: int) -> Iterator[Cells]:
        return map(astuple, self._digest(record, run).summary.recoveries)

    def _missed(self, record: Record, run: int) -> Iterator[Cells]:
        for node, own in enumerate(self._digest(record, run).missed_by_node):
            yield from ((node, *item) for item in sorted(own.items()))

    def _spans(self, record: Record, run: int) -> Iterator[Cells]:
        blank = undeclared_zeros(record, run, lambda: self._digest(record, run).summary)
        for node in _nodes_of(record):
            no_collisions, no_sensed = blank[node]
            for span in chain.from_iterable(record.plain_rows(run, node)):
                collisions, sensed, readings, activity = span[8:]
                yield (
                    node,
                    *span[:8],
                    None if no_collisions else collisions,
                    None if no_sensed else sensed,
                    activity,
                    was_sent(activity, span[4]),
                    json.dumps(readings) if readings else None,
                )

    def _slots(self, record: Record, run: int) -> Iterator[Cells]:
        for node in _nodes_of(record):
            for batch in record.rows(run, node):
                for span in batch:
                    measured = span.activity == "send" and span.missed is None
                    reward = span.total / span.slots if measured else None
                    cells = span.activity, span.channel, span.phase, span.missed, reward
                    yield from ((node, slot, *cells) for slot in range(span.start, span.end))

    def _clocks(self, record: Record, run: int) -> Iterator[Cells]:
        for node in _nodes_of(record):
            yield from ((node, *row) for row in record.clock_rows(run, node))

    def _values(self, record: Record, run: int) -> Iterator[Cells]:
        for node in _nodes_of(record):
            for slot, name, value in record.logged(run, node):
                entries = enumerate(value) if isinstance(value, list) else [(None, value)]
                yield from ((node, slot, name, *entry) for entry in entries)

    def _notes(self, record: Record, run: int) -> Iterator[Cells]:
        return map(tuple, record.notes(run))


def _nodes_of(record: Record) -> range:
    return range(record.experiment.settings.network.nodes)
