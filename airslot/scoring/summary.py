"""The figures of a finished run, as `--json` prints them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from statistics import fmean, median
from typing import TYPE_CHECKING, Any

from airslot.experiment import Settings
from airslot.experiment.labels import plain_label, policy_labels
from airslot.scoring.truth import EMULATED
from node.errors import InputError
from node.validation import choose_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from airslot.simulation.temporary_record import TemporaryRecord


@dataclass(frozen=True)
class Figures:
    """What one node, or the nodes of a group, did and measured. Counts are summed over nodes.

    Attributes:
        policy: The name of its policy.
        label: What legends and tables call that.
        total_reward: The sum of the rewards that it measured.
        present_slots: Slots in which it was present.
        sent_slots: Slots in which it is known to have sent.
        listening_slots: Slots in which it listened.
        missed_slots: Slots that it missed.
        delivery_share: The share of its packets that arrived, if rewards stand for packets.
        collision_share: Of its sent slots, those in which another sent there too.
        primary_hit_slots: Slots that it sent on a channel that a primary user held.
        delivered_bits_per_s: On radios, the payload that passed its CRC while it was present.
        sinr_db: On radios, the mean SINR in dB over its measured slots.
    """

    policy: str = field(compare=False)
    label: str = field(compare=False)
    total_reward: float
    present_slots: int
    sent_slots: int
    listening_slots: int
    missed_slots: int
    delivery_share: float | None
    collision_share: float | None
    primary_hit_slots: int | None
    delivered_bits_per_s: float | None
    sinr_db: float | None

    @property
    def rate(self) -> float | None:
        """A node's reward in a slot in which it is present."""
        return self.total_reward / self.present_slots if self.present_slots else None


@dataclass(frozen=True)
class NodeSummary(Figures):
    group: str | None  # None if the experiment has no groups


@dataclass(frozen=True)
class GroupSummary(Figures):
    name: str
    nodes: list[int]
    # The true mean reward of a node outside it, while some of its own are there and while none is.
    others_rate_with: float | None
    others_rate_without: float | None


@dataclass(frozen=True)
class Recovery:
    """An event, and the slots until the network recovered from it.

    From then up to any later slot, the true means average nine tenths of the optimum. That must
    come before the last tenth of the time to the next event.
    """

    slot: int
    cause: str  # change, arrival or departure, or several of them
    slots: int | None  # None if it did not recover


@dataclass(frozen=True)
class RunSummary:
    """The figures of one run. Those that are unknown are None.

    Where slots are in doubt, recovery times take the worst case, and collision and harm shares
    leave them out. `final_gap` and `settled_slot` are None if they could change what a node played
    most.

    Python also has `rate`, `share_of_optimum`, `ends_on_optimum`, `regret_low` and `regret_high`.

    Attributes:
        seed: The run's seed.
        slots: Those that every node accounted for: fewer than asked if the run was cut short.
        total_reward: What the nodes measured. Noise can take it a little above the optimum.
        optimal_rate: The optimum of the nodes present, averaged over the run.
        regret: Pseudo-regret: over all slots, the optimal rate less the true means of what was
            played.
        regret_by_phase: The same by phase. Nodes in different phases carry equal shares.
        regret_bounds: The least and the most that regret can be, if slots are in doubt.
        unknown_slots: Those in which a node may or may not have sent, summed over nodes.
        final_channels: What each node played most in the last tenth; null if it sent nothing then.
        final_gap: How far below the optimal rate the run ended. It takes what the nodes played most
            in the last tenth, or since a later scheduled change. If channels or nodes still come
            and go then, a node seldom sends, or the optimum may leave some silent, it is the regret
            a slot.
        settled_slot: The first slot from which all nodes keep to their final channels nine times in
            ten. It must come before the last tenth. Those channels need not be the best.
        recoveries: For the first 1,000 scheduled changes, arrivals and departures: the `slot`, the
            `cause`, and the `slots` until the rate stays at nine tenths of the optimum.
        recovery_slots: The median of those times, if most events were recovered from.
        fairness: Jain's index of the nodes' rates while present: 1 if equal, 1/K if one has
            everything.
        missed_slots: Summed over nodes. A missed slot earns nothing.
        missed_by_reason: The same by reason.
        delivery_share: Of the packets in measured slots. Without radios, a slot is a packet if
            every reward is 0 or 1.
        collision_share: Of the slots that a node sent in, those in which another sent on its
            channel.
        delivered_bits_per_s: On radios, the payload that passed its CRC. Virtual slots count as
            back to back.
        primary_hit_share: Of a primary user's slots, those in which a node in its range sent on its
            channel.
        nodes: The figures of each node, with its `group`.
        groups: Those of each group, with its `name` and `nodes`. Unlisted nodes are the first
            group.
        notes: What you should know, such as that a policy was started afresh.
    """

    seed: int
    regret: float | None
    total_reward: float
    final_channels: list[int | None]
    final_gap: float | None
    missed_slots: int
    slots: int
    optimal_rate: float | None
    regret_by_phase: dict[str, float] | None
    missed_by_reason: dict[str, int]
    settled_slot: int | None
    fairness: float | None
    regret_bounds: list[float] | None = None
    unknown_slots: int = 0
    delivery_share: float | None = None
    collision_share: float | None = None
    primary_hit_share: float | None = None
    delivered_bits_per_s: float | None = None
    recovery_slots: int | None = None
    recoveries: list[Recovery] = field(default_factory=list)
    nodes: list[NodeSummary] = field(default_factory=list)
    groups: list[GroupSummary] = field(default_factory=list)
    notes: list[str] = field(default_factory=list, compare=False)

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any]) -> "RunSummary":
        """From one of the `runs` that `--json` prints."""
        kinds = {"recoveries": Recovery, "nodes": NodeSummary, "groups": GroupSummary}
        lists: dict[str, Any] = {
            key: [kind(**each) for each in keys.get(key, ())] for key, kind in kinds.items()
        }
        return cls(**{**keys, **lists})

    @property
    def rate(self) -> float | None:
        """The total reward a slot."""
        return self.total_reward / self.slots if self.slots else None

    @property
    def regret_low(self) -> float | None:
        """The lower bound of regret, or regret itself where that is known."""
        return self.regret_bounds[0] if self.regret_bounds else self.regret

    @property
    def regret_high(self) -> float | None:
        """The upper bound of regret, or regret itself where that is known."""
        return self.regret_bounds[1] if self.regret_bounds else self.regret

    @property
    def share_of_optimum(self) -> float | None:
        """`rate` over `optimal_rate`. It is measured, so noise can take it a little above 1."""
        return (self.rate or 0.0) / self.optimal_rate if self.optimal_rate else None

    @property
    def end_in_doubt(self) -> bool:
        """Whether `settled_slot` may be None only because some node's spans are lacking."""
        return bool(self.unknown_slots) and self.settled_slot is None and self.final_gap is None

    @property
    def ends_on_optimum(self) -> bool | None:
        """Whether `final_gap` is 0."""
        return None if self.final_gap is None else self.final_gap < 1e-9


@dataclass(frozen=True)
class Summary:
    """The runs of one policy, with those of the policies that it was compared with.

    Attributes:
        name: The experiment's name.
        backend: `simulate`, `emulator`, `air` or `usrp`.
        policy: The policy's name.
        label: What legends and tables call it.
        slots: The slots that each run asked for.
        optimal_rate: The optimum's reward a slot, averaged over the runs.
        estimated: Whether the optimum and regret rest on estimated means.
        runs: The figures of each run.
        record: The folder, if one was written.
        compared: A summary for each `[[compare]]`.
    """

    name: str
    backend: str
    policy: str
    slots: int
    runs: list[RunSummary]
    record: str | None = None
    compared: list["Summary"] = field(default_factory=list)
    label: str = ""
    _policy_table: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    # Without a record: where a temporary one comes from, and this policy's place in it.
    _temporary: tuple["TemporaryRecord | None", int] = field(
        default=(None, 0), repr=False, compare=False
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", self.label or self.policy)

    @classmethod
    def of(
        cls, settings: Settings, backend: str, runs: list[RunSummary], folder: Path | None
    ) -> "Summary":
        table, record = settings.policy.model_dump(), str(folder) if folder else None
        named: dict[str, Any] = {"label": plain_label(table), "_policy_table": table}
        return cls(settings.name, backend, table["name"], settings.slots, runs, record, **named)

    def beside(self, others: Sequence["Summary"]) -> "Summary":
        """With `others` as `compared`, and labels that tell them all apart."""
        everyone = [self, *others]
        labels = policy_labels([each._policy_table for each in everyone])
        first, *rest = (replace(e, label=label) for e, label in zip(everyone, labels, strict=True))
        return replace(first, compared=rest)

    def table(self, name: str) -> "DataFrame":
        """A table of the export, as a pandas DataFrame of up to 10 million rows.

        A summary holds no spans. So without a record, the first call of this or of `figures` plays
        the runs again into a temporary one, and refuses if they come out differently.
        `simulate(..., keep=True)` writes that record at once, for runs that are slow or do not
        repeat themselves.

        Args:
            name: Such as "curves", "spans", "slots" or "values".
        """
        from airslot.exports.notebook import table_of

        return table_of(self, name)

    def figures(self, width: str = "double") -> dict[str, "Figure"]:
        """The report's figures by name, as matplotlib objects.

        Args:
            width: A journal's "single" column of 3.5 in, or its "double" of 7.16 in.
        """
        from airslot.exports.notebook import figures_of

        return figures_of(self, width)

    def figure(self, name: str, width: str = "double") -> "Figure":
        """One of the report's figures.

        Args:
            name: Such as "regret".
            width: A journal's "single" column of 3.5 in, or its "double" of 7.16 in.
        """
        if name not in (figures := self.figures(width)):
            raise InputError(f"figure: there is no {name!r}; {choose_from(name, figures)}")
        return figures[name]

    @property
    def notes(self) -> list[str]:
        """The notes of all its runs, each once."""
        return list(dict.fromkeys(note for run in self.runs for note in run.notes))

    @property
    def optimal_rate(self) -> float | None:
        rates = [run.optimal_rate for run in self.runs if run.optimal_rate is not None]
        return None if not rates else rates[0] if len(set(rates)) == 1 else fmean(rates)

    @property
    def estimated(self) -> bool:
        """Whether the optimum and regret rest on a survey or a link budget, not on true means."""
        return self.backend not in EMULATED and self.optimal_rate is not None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "name": self.name,
            "backend": self.backend,
            "policy": self.policy,
            "label": self.label,
            "slots": self.slots,
            "optimal_rate": self.optimal_rate,
            "estimated": self.estimated,
            "runs": [asdict(run) for run in self.runs],
            "record": self.record,
            "compared": [summary.to_dict() for summary in self.compared],
        }


def labels_of(policies: Sequence[dict[str, Any]]) -> list[str]:
    """A label for each policy table. Equal tables share one, and no others do."""
    distinct = [each for at, each in enumerate(policies) if each not in policies[:at]]
    labels = policy_labels(distinct)
    return [labels[distinct.index(each)] for each in policies]


def last_tenth(slots: int) -> int:
    """The first slot of the stretch that final figures are taken from."""
    return max(0, slots - max(1, slots // 10))


def jain_index(rates: Sequence[float]) -> float | None:
    """1 if all rates are equal, and 1/K if one node has everything."""
    squares = sum(rate * rate for rate in rates)
    return min(1.0, sum(rates) ** 2 / (len(rates) * squares)) if squares else None


def median_slot(slots: Iterable[int | None]) -> int | None:
    """The median of slots at which something happened. None means never, which sorts last."""
    middle = median(math.inf if slot is None else slot for slot in slots)
    return None if middle == math.inf else round(middle)
