"""The figures of a finished run, as `--json` prints them."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from statistics import fmean
from typing import Any

import numpy as np

from airslot.history import History, Spans
from airslot.optimum import optimum_of
from airslot.regret import regret_of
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

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "backend": self.backend,
            "policy": self.policy,
            "slots": self.slots,
            "optimal_rate": self.optimal_rate,
            "runs": [asdict(run) for run in self.runs],
            "record": self.record,
            "compared": [summary.to_dict() for summary in self.compared],
        }


def summarise(history: History, model: ChannelModel | None, seed: int) -> RunSummary:
    slots = history.slots
    final = [_most_played(spans, slots - max(1, slots // 10), slots) for spans in history.spans]
    missed, total_reward = Counter[str](), 0.0
    for spans in history.spans:
        within = _overlap(spans, 0, slots)
        total_reward += float((spans["total"] * (within / spans["slots"])).sum())
        counts = np.bincount(spans["missed"], within, len(history.reasons))
        missed.update({r: int(n) for r, n in zip(history.reasons, counts, strict=True) if r and n})
    regret = final_gap = None
    if model is not None and slots:
        regret = regret_of(history, model)
        regime, _ = model.regime_at(slots - 1)
        earned = sum(regime.rates([SILENT if channel is None else channel for channel in final]))
        final_gap = round(optimum_of(regime).rate - earned, 12) + 0.0
    return RunSummary(
        seed=seed,
        regret=regret.total if regret else None,
        total_reward=total_reward,
        final_channels=final,
        final_gap=final_gap,
        missed_slots=missed.total(),
        slots=slots,
        optimal_rate=regret.optimal_rate if regret else None,
        regret_by_phase=regret.by_phase if regret else None,
        missed_by_reason=dict(sorted(missed.items())),
    )


def _overlap(spans: Spans, start: int, stop: int) -> Spans:
    ends = np.minimum(spans["start"] + spans["slots"], stop)
    return np.asarray(np.maximum(0, ends - np.maximum(spans["start"], start)))


def _most_played(spans: Spans, start: int, stop: int) -> int | None:
    """None if the node sent nothing in these slots."""
    sent = spans[(spans["channel"] != SILENT) & (spans["missed"] == 0)]
    slots = np.bincount(sent["channel"], _overlap(sent, start, stop))
    return int(slots.argmax()) if slots.any() else None
