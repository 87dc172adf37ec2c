"""The figures of a finished run, as `--json` prints them."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from statistics import fmean, median
from typing import Any

import numpy as np

from airslot.scoring.history import History, Spans, overlap
from airslot.scoring.optimum import optimum_of
from airslot.scoring.regret import Regret, regret_of
from airslot.scoring.truth import EMULATED
from channel_emulator.model import SILENT, ChannelModel


@dataclass(frozen=True)
class RunSummary:
    """Figures that need the true means are None where those are unknown."""

    seed: int
    regret: float | None
    total_reward: float
    final_channels: list[int | None]
    final_gap: float | None
    missed_slots: int
    slots: int  # accounted for by every node; fewer than asked for if the run was cut short
    optimal_rate: float | None
    regret_by_phase: dict[str, float] | None
    missed_by_reason: dict[str, int]
    settled_slot: int | None  # None if it did not settle before the last tenth
    fairness: float | None  # Jain's index of the nodes' rewards; None if nobody earned any

    @property
    def rate(self) -> float | None:
        """The total reward a slot."""
        return self.total_reward / self.slots if self.slots else None

    @property
    def share_of_optimum(self) -> float | None:
        """Measured over expected, so noise can take it a little above 1."""
        return (self.rate or 0.0) / self.optimal_rate if self.optimal_rate else None

    @property
    def ends_on_optimum(self) -> bool | None:
        return None if self.final_gap is None else self.final_gap < 1e-9


@dataclass(frozen=True)
class Summary:
    name: str
    backend: str  # or "simulate"
    policy: str
    slots: int
    runs: list[RunSummary]
    record: str | None = None  # the folder, if one was written
    compared: list["Summary"] = field(default_factory=list)

    @property
    def optimal_rate(self) -> float | None:
        rates = [run.optimal_rate for run in self.runs if run.optimal_rate is not None]
        return None if not rates else rates[0] if len(set(rates)) == 1 else fmean(rates)

    @property
    def estimated(self) -> bool:
        """Whether the optimum and regret rest on a survey instead of the true means."""
        return self.backend not in EMULATED and self.optimal_rate is not None

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "backend": self.backend,
            "policy": self.policy,
            "slots": self.slots,
            "optimal_rate": self.optimal_rate,
            "estimated": self.estimated,
            "runs": [asdict(run) for run in self.runs],
            "record": self.record,
            "compared": [summary.to_dict() for summary in self.compared],
        }


def summarise(
    history: History, model: ChannelModel | None, seed: int, regret: Regret | None = None
) -> RunSummary:
    """Pass `regret` if it is at hand, to save working it out again."""
    slots, rewards = history.slots, history.rewards()
    final = [_most_played(spans, history.last_tenth, slots) for spans in history.spans]
    profile = [SILENT if channel is None else channel for channel in final]
    missed = Counter[str]()
    for node in range(len(history.spans)):
        missed.update(history.missed(node))
    final_gap = None
    if model is not None and slots:
        regret = regret or regret_of(history, model)
        regime, _ = model.regime_at(slots - 1)
        final_gap = round(optimum_of(regime).rate - sum(regime.rates(profile)), 12) + 0.0
    return RunSummary(
        seed=seed,
        regret=regret.total if regret else None,
        total_reward=sum(rewards),
        final_channels=final,
        final_gap=final_gap,
        missed_slots=missed.total(),
        slots=slots,
        optimal_rate=regret.optimal_rate if regret else None,
        regret_by_phase=regret.by_phase if regret else None,
        missed_by_reason=dict(sorted(missed.items())),
        settled_slot=_settled_slot(history, profile),
        fairness=jain_index(rewards),
    )


def jain_index(rates: Sequence[float]) -> float | None:
    """1 if all rates are equal, and 1/K if one node has everything."""
    squares = sum(rate * rate for rate in rates)
    return min(1.0, sum(rates) ** 2 / (len(rates) * squares)) if squares else None


def median_slot(slots: Iterable[int | None]) -> int | None:
    """The median of slots at which something happened. None means never, which sorts last."""
    middle = median(math.inf if slot is None else slot for slot in slots)
    return None if middle == math.inf else round(middle)


def _most_played(spans: Spans, start: int, stop: int) -> int | None:
    """None if the node sent nothing in these slots."""
    sent = spans[(spans["channel"] != SILENT) & (spans["missed"] == 0)]
    slots = np.bincount(sent["channel"], overlap(sent, start, stop))
    return int(slots.argmax()) if slots.any() else None


def _settled_slot(history: History, final: Sequence[int]) -> int | None:
    """The first slot from which, up to any later one, all nodes choose `final` in 9 slots of 10.

    Policies go back to exploring now and then, so the last change of channel would say little.
    """
    if all(channel == SILENT for channel in final):
        return None
    away = [s[s["channel"] != channel] for s, channel in zip(history.spans, final, strict=True)]
    starts = np.minimum(np.concatenate([spans["start"] for spans in away]), history.slots)
    stops = np.minimum(starts + np.concatenate([spans["slots"] for spans in away]), history.slots)
    order = np.argsort(starts, kind="stable")
    returns = np.append(0, np.maximum.accumulate(stops[order]))
    slots_away = np.append(0, np.cumsum(returns[1:] - np.maximum(starts[order], returns[:-1])))
    # This walk gains 1 in a slot at home and loses 9 in one away; it never again sinks so low.
    settled = int(returns[np.argmin(returns - 10 * slots_away)])
    return settled if settled < max(1, history.last_tenth) else None
