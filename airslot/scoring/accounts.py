"""What each node did and measured over a run, and the figures of any set of nodes."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from airslot.scoring.summary import last_tenth
from airslot.scoring.windows import (
    ABSENT,
    LISTENING,
    MEASURED,
    QUIET,
    STATES,
    UNKNOWN,
    UNMEASURED,
    EndedSpans,
    Window,
    add_at,
)
from channel_emulator.model import SILENT
from channel_emulator.regime import Integers
from node.contract.network import Network

_LINK_READINGS = "packets", "delivered_packets", "delivered_bits", "sinr_db"


class NodeTotals:
    """What each node sent on and earned, from some slot to the end of the run."""

    def __init__(self, network: Network, first_slot: int) -> None:
        self.first_slot = first_slot
        self.rewards = np.zeros(network.nodes)
        self.slots = np.zeros((network.nodes, len(STATES)))
        self._played = np.zeros((network.nodes, network.channels))

    def add(self, spans: EndedSpans) -> None:
        inside = np.maximum(0, spans.end - np.maximum(spans.start, self.first_slot))
        if inside.any():
            add_at(self.rewards, (spans.node,), spans.total * (inside / (spans.end - spans.start)))
            add_at(self.slots, (spans.node, spans.state), inside)
            sent = spans.state == MEASURED
            add_at(self._played, (spans.node[sent], spans.channel[sent]), inside[sent])

    @property
    def present_slots(self) -> Integers:
        return np.asarray(self.slots.sum(axis=1) - self.slots[:, ABSENT], dtype=np.int64)

    def most_played(self) -> list[int]:
        """Each node's most measured channel, or SILENT if it measured none."""
        played = self._played
        return list(np.where(played.any(axis=1), played.argmax(axis=1), SILENT).tolist())

    def seldom_sent(self) -> bool:
        """Whether some node that sent was silent or listening for longer, as in ALOHA."""
        sent = self.slots[:, :QUIET].sum(axis=1)
        return bool(((sent > 0) & (sent < self.slots[:, [QUIET, LISTENING]].sum(axis=1))).any())

    def in_doubt(self) -> bool:
        """Whether slots of which nothing is known could change what some node played most."""
        if not (unknown := self.slots[:, UNKNOWN]).any():
            return False
        second, first = np.sort(np.pad(self._played, ((0, 0), (1, 0))))[:, -2:].T
        return bool(((unknown > 0) & (unknown >= first - second)).any())


class Accounts:
    """Sums a run by node. Shares that depend on several nodes leave out the slots in doubt."""

    def __init__(
        self, network: Network, slots: int, *, has_primary_users: bool, bernoulli: bool
    ) -> None:
        self.whole, self.tail = NodeTotals(network, 0), NodeTotals(network, last_tenth(slots))
        self.missed = [Counter[str]() for _ in range(network.nodes)]
        self._zeros, self._sent, self._shared, self._on_primary = np.zeros((4, network.nodes))
        self._readings = np.zeros((len(_LINK_READINGS), network.nodes))
        self._has_primary_users, self._bernoulli = has_primary_users, bernoulli
        self._primary_slots = self._primary_hits = 0

    def add(self, window: Window) -> None:
        spans = window.ended
        self.whole.add(spans)
        self.tail.add(spans)
        add_at(self._zeros, (spans.node,), spans.zeros)
        self._add_missed(spans, window.reasons)
        self._add_readings(spans)
        certain, sent = window.certain_lengths, window.on_air != SILENT
        self._sent += certain @ sent
        self._shared += certain @ (sent & (window.sharers > 1))
        if self._has_primary_users:
            self._add_primary_hits(window, certain)

    @property
    def primary_hit_share(self) -> float | None:
        return _share(self._primary_hits, self._primary_slots)

    def figures(self, nodes: Sequence[int], slot_s: float | None) -> dict[str, Any]:
        """The fields of `Figures`, for these nodes together."""
        index = list(nodes)
        slots, reward = self.whole.slots[index].sum(axis=0), sum(self.whole.rewards[index].tolist())
        packets, delivered, bits, sinr_db = self._readings[:, index].sum(axis=1).tolist()
        present, hits = slots.sum() - slots[ABSENT], int(self._on_primary[index].sum())
        known_s = (present - slots[UNKNOWN]) / len(index) * (slot_s or 0)
        delivery = (reward, slots[MEASURED]) if self._slots_are_packets else (delivered, packets)
        return {
            "total_reward": reward,
            "present_slots": int(present),
            "sent_slots": int(slots[MEASURED] + slots[UNMEASURED]),
            "listening_slots": int(slots[LISTENING]),
            "missed_slots": sum(self.missed[node].total() for node in nodes),
            "delivery_share": _share(*delivery),
            "collision_share": _share(self._shared[index].sum(), self._sent[index].sum()),
            "primary_hit_slots": hits if self._has_primary_users else None,
            "delivered_bits_per_s": _share(bits, known_s) if slot_s else None,
            "sinr_db": _share(sinr_db, slots[MEASURED]) if packets else None,
        }

    @property
    def counts_packets(self) -> bool:
        return bool(self._readings[0].any())

    @cached_property
    def _slots_are_packets(self) -> bool:
        """Whether every reward was 0 or 1, and that not merely because all were 0."""
        reward = self.whole.rewards.sum()
        nonzero = self.whole.slots[:, MEASURED].sum() - self._zeros.sum()
        binary = self._bernoulli or (reward > 0 and abs(nonzero - reward) < 1e-6)
        return bool(binary) and not self.counts_packets

    def _add_missed(self, spans: EndedSpans, reasons: list[str | None]) -> None:
        if len(reasons) > 1:
            counts = np.zeros((len(self.missed), len(reasons)))
            add_at(counts, (spans.node, spans.reason), spans.end - spans.start)
            for node, reason in np.argwhere(counts).tolist():
                if name := reasons[reason]:
                    self.missed[node][name] += int(counts[node, reason])

    def _add_readings(self, spans: EndedSpans) -> None:
        rows = np.flatnonzero(spans.readings.astype(bool) & (spans.state == MEASURED))
        for column, name in enumerate(_LINK_READINGS if len(rows) else ()):
            amounts = [readings.get(name, 0) for readings in spans.readings[rows]]
            numbers = [0 if isinstance(amount, list) else amount for amount in amounts]
            add_at(self._readings[column], (spans.node[rows],), numbers * spans.share[rows])

    def _add_primary_hits(self, window: Window, certain: Integers) -> None:
        assert window.timeline is not None
        held = window.timeline.primary_at(window.starts).any(axis=1)
        harming = window.timeline.on_primary(window.starts, window.on_air)
        hit = np.zeros_like(held)
        hit[harming.nonzero()[0], window.on_air[harming]] = True
        self._primary_slots += int(certain @ held.sum(axis=1))
        self._primary_hits += int(certain @ hit.sum(axis=1))
        self._on_primary += certain @ harming


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
