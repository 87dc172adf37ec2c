"""Scores one run from its spans as they come, in memory that does not grow with its length."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from airslot.experiment import Experiment, Settings
from airslot.scoring.accounts import Accounts, NodeTotals
from airslot.scoring.curves import Digest, Sums, all_marks, running_sums
from airslot.scoring.groups import OthersRates, groups_of, member_flags, named_nodes
from airslot.scoring.regret import Gaps, Regret, gaps_in
from airslot.scoring.settling import RecoveryTimes, Settling
from airslot.scoring.summary import (
    GroupSummary,
    NodeSummary,
    RunSummary,
    jain_index,
    labels_of,
    last_tenth,
    median_slot,
)
from airslot.scoring.truth import EMULATED, model_and_notes, slot_seconds
from airslot.scoring.windows import MAYBE_SENT, UNKNOWN, Window, Windows
from channel_emulator.model import SILENT
from channel_emulator.notes import collected_notes
from node.contract.span import Span
from node.playing.trial_plan import TRIAL

Watcher = Callable[[Window], None]

MOST_RECOVERIES = 1000  # that a summary lists
_EXACT = 1e-9


class Scorer:
    """Give each node's spans to `add`, in order and in any batches, and then call `finish`.

    It holds spans until the slowest node has caught up, so feed the nodes in step.
    """

    def __init__(
        self,
        experiment: Experiment,
        backend: str,
        seed: int,
        slots: int | None = None,
        watchers: Sequence[Watcher] = (),
    ) -> None:
        """`slots` is for a run that ended early. Each of `watchers` is shown every window."""
        self._experiment, self._seed = experiment, seed
        settings, network = experiment.settings, experiment.settings.network
        self._slots = slots = settings.slots if slots is None else slots
        model, notes = model_and_notes(experiment, backend, seed)
        self._model = model
        notes += _unplayed_comparison_notes(settings)
        self._groups, self._marks = groups_of(settings), all_marks(slots)
        self._group_of_node = member_flags(self._groups).argmax(axis=1)
        channel = settings.channel if backend in EMULATED else None
        changes = [each.slot for each in channel.changes if each.slot < slots] if channel else []
        final_slot = max([last_tenth(slots), *changes])
        self._windows = Windows(
            network.nodes, network.channels, slots, model, [final_slot, *changes]
        )
        self._accounts = Accounts(
            network,
            slots,
            has_primary_users=model is not None and model.has_primary_users,
            bernoulli=channel is not None and channel.noise == "bernoulli",
        )
        self._sums, self._settling = Sums(self._marks, self._group_of_node), Settling()
        self._regret, self._recovery = Regret(self._marks, final_slot), RecoveryTimes(changes)
        self._others = OthersRates(self._groups)
        self._watchers = [self._accounts.add, self._sums.add, self._settling.add, *watchers]
        if model is not None and settings.group:
            self._watchers.append(self._others.add)
        self._final = self._accounts.tail
        if final_slot > self._final.first_slot:
            self._final = NodeTotals(network, final_slot)
            self._watchers.append(lambda window: self._final.add(window.ended))
        self._last: tuple[Window, Gaps] | None = None
        self._inexact: list[str] = []  # the note on the first optimum that is not exact
        self._notes: dict[str, dict[int | None, int]] = {text: {None: 0} for text in notes}

    @property
    def spans_at_once(self) -> int:
        """A good number of one node's spans to `add` at a time."""
        return self._windows.spans_per_node

    def add(self, node: int, spans: Sequence[Span], unfinished: Span | None = None) -> None:
        """`unfinished` is the node's next span so far, so that a long dwell holds nobody up."""
        self._score(self._windows.add(node, spans, unfinished))

    def note(self, node: int | None, slot: int, text: str) -> None:
        """Keep a note for the user on a node, or with None on the whole run."""
        self._notes.setdefault(text, {}).setdefault(node, slot)

    def finish(self) -> Digest:
        self._score(self._windows.finish())
        accounts, sums = self._accounts, self._sums
        tail_slots = self._slots - accounts.tail.first_slot
        tail = zip(
            accounts.tail.rewards.tolist(), accounts.tail.present_slots.tolist(), strict=True
        )
        return Digest(
            summary=self._summary(),
            marks=self._marks,
            group_rewards=running_sums(sums.reward),
            group_present=running_sums(sums.present),
            missed=running_sums(sums.missed).sum(axis=0),
            gaps=self._regret.curves if self._last else None,
            final_rate=float(accounts.tail.rewards.sum()) / max(1, tail_slots),
            final_rates=[reward / slots if slots else None for reward, slots in tail],
            missed_by_node=[dict(missed) for missed in accounts.missed],
        )

    def _score(self, windows: Iterable[Window]) -> None:
        for window in windows:
            for watch in self._watchers:
                watch(window)
            if self._model is not None:
                with collected_notes() as inexact:
                    self._last = window, gaps_in(window, self._experiment.settings.network)
                self._inexact = self._inexact or inexact[:1]
                self._regret.add(*self._last)
                self._recovery.add(*self._last)

    def _summary(self) -> RunSummary:
        accounts, slots = self._accounts, self._slots
        slot_s = slot_seconds(self._experiment) if accounts.counts_packets else None
        nodes, groups = self._nodes_and_groups(slot_s)
        everyone, final = accounts.figures(range(len(nodes)), slot_s), accounts.tail.most_played()
        missed = sum(accounts.missed, Counter[str]())
        can_settle = set(final) != {SILENT} and not accounts.tail.in_doubt()
        recoveries = self._recovery.recoveries(slots)
        present = [node for node in nodes if node.present_slots]
        bits = [(node.delivered_bits_per_s or 0) * node.present_slots for node in nodes]
        return RunSummary(
            seed=self._seed,
            total_reward=everyone["total_reward"],
            final_channels=[None if channel == SILENT else channel for channel in final],
            missed_slots=missed.total(),
            slots=slots,
            missed_by_reason=dict(sorted(missed.items())),
            settled_slot=self._settling.settled_slot(final, slots) if can_settle else None,
            fairness=jain_index([n.total_reward * (slots / n.present_slots) for n in present]),
            unknown_slots=int(accounts.whole.slots[:, [MAYBE_SENT, UNKNOWN]].sum()),
            delivery_share=everyone["delivery_share"],
            collision_share=everyone["collision_share"],
            primary_hit_share=accounts.primary_hit_share,
            delivered_bits_per_s=sum(bits) / slots if slot_s else None,
            recovery_slots=median_slot(each.slots for each in recoveries) if recoveries else None,
            recoveries=recoveries[:MOST_RECOVERIES],
            nodes=nodes,
            groups=groups,
            notes=self._note_lines() + self._inexact,
            **self._against_the_optimum(),
        )

    def _against_the_optimum(self) -> dict[str, Any]:
        if self._last is None:
            return dict.fromkeys(["regret", "regret_by_phase", "final_gap", "optimal_rate"])
        regret, final_gap = self._regret, self._final_gap(*self._last)
        exact = regret.most - regret.least < _EXACT
        return {
            "regret": regret.most if exact else None,
            "regret_bounds": None if exact else [regret.least, regret.most],
            "regret_by_phase": regret.by_phase if exact else None,
            "final_gap": None if final_gap is None else round(final_gap, 12) + 0.0,
            "optimal_rate": regret.optimal_rate(self._slots),
        }

    def _final_gap(self, last: Window, gaps: Gaps) -> float | None:
        """The gap of the final assignment; or where none is final, the late regret a slot."""
        assert self._model is not None
        assert last.timeline is not None
        first_slot = self._final.first_slot
        steady = self._model.regime_at(first_slot)[1] >= self._slots
        network = self._experiment.settings.network
        crowded = last.present[-1].sum() > network.channels * network.max_sharing
        may_take_turns = crowded or network.optimum_may_silence or self._final.seldom_sent()
        if may_take_turns or not steady or self._recovery.last_move_slot > first_slot:
            regret = self._regret
            return None if regret.final_in_doubt else regret.final / (self._slots - first_slot)
        if self._final.in_doubt():
            return None
        rates = last.timeline.rates_of(last.starts[-1:], np.array([self._final.most_played()]))
        return float(gaps.optimum[-1] - rates.sum())

    def _nodes_and_groups(
        self, slot_s: float | None
    ) -> tuple[list[NodeSummary], list[GroupSummary]]:
        settings = self._experiment.settings
        nodes, groups = {}, []
        policies = [settings.policy_of(group.nodes[0]).model_dump() for group in self._groups]
        for index, label in enumerate(labels_of(policies)):
            (name, members), names = self._groups[index], (policies[index]["name"], label)
            for node in members:
                figures = self._accounts.figures([node], slot_s)
                nodes[node] = NodeSummary(*names, **figures, group=name if settings.group else None)
            if settings.group:
                beside, without = self._others.of(index)
                figures = self._accounts.figures(members, slot_s)
                figures |= {"others_rate_with": beside, "others_rate_without": without}
                groups.append(GroupSummary(*names, **figures, name=name, nodes=members))
        return [nodes[node] for node in sorted(nodes)], groups

    def _note_lines(self) -> list[str]:
        """The notes in time order. One that several nodes made comes once, with its first slot."""
        lines = []
        for text, slots in self._notes.items():
            nodes, slot = [node for node in slots if node is not None], min(slots.values())
            who = f"{named_nodes(nodes)}, slot {slot:,}: " if nodes else ""
            lines.append((slot, who + text))
        return [text for _, text in sorted(lines)]


def _unplayed_comparison_notes(settings: Settings) -> list[str]:
    taken = sum(len(group.nodes) for group in settings.group if group.policy)
    if taken < settings.network.nodes or not (settings.compare or settings.policy.name == TRIAL):
        return []
    return ["every node's group has a policy of its own, so none plays those that are compared"]
