"""Limits on a result, which set a command's exit status."""

import math
from dataclasses import dataclass
from enum import Enum
from statistics import fmean, median
from typing import NamedTuple

from airslot.scoring.summary import Summary
from node.errors import InputError, RunError


class Judge(str, Enum):
    """Which figure of several runs has to keep the limit."""

    WORST = "worst"
    MEAN = "mean"
    MEDIAN = "median"


class Verdict(NamedTuple):
    figure: str
    limit: float
    value: float | None
    passed: bool
    message: str


@dataclass(frozen=True)
class Thresholds:
    regret: float | None = None
    final_gap: float | None = None
    missed_slots: int | None = None
    judge: Judge = Judge.WORST

    def __post_init__(self) -> None:
        if self.judge is not Judge.WORST and not self._limits():
            raise InputError("--judge: there is nothing to judge; add a limit such as --max-regret")
        for figure, limit in self._limits().items():
            if not 0 <= limit < math.inf:
                raise InputError(f"{_flag(figure)}: {limit} will not do; give a number from 0 up")

    def verdicts(self, summary: Summary) -> list[Verdict]:
        """One for each limit, on the experiment's own policy and not on those compared with it."""
        return [self._verdict(summary, *limit) for limit in self._limits().items()]

    def _limits(self) -> dict[str, float]:
        limits = {name: getattr(self, name) for name in ("regret", "final_gap", "missed_slots")}
        return {figure: limit for figure, limit in limits.items() if limit is not None}

    def _verdict(self, summary: Summary, figure: str, limit: float) -> Verdict:
        name, asked = figure.replace("_", " "), f"{_flag(figure)} {limit:.12g}"
        runs = summary.runs
        values = [getattr(run, "regret_high" if figure == "regret" else figure) for run in runs]
        if not values or any(run.slots < summary.slots for run in runs):
            unknown = "a run was cut short; finish it"
        elif None in values and summary.optimal_rate is None:
            unknown = "the true means are not known; run `airslot survey` and set radio.survey"
        elif None in values:
            unknown = "what some node did at the end is not known; merge all the journals"
        else:
            if self.judge is Judge.WORST:
                value = max(values)
                scope = f"with seed {runs[values.index(value)].seed}"
            else:
                value = fmean(values) if self.judge is Judge.MEAN else median(values)
                scope = f"as the {self.judge.value} of the runs"
            passed = value <= limit + 1e-9  # the solver's own tolerance
            bounded = figure == "regret" and any(run.regret is None for run in runs)
            verb = "is" if not bounded else "is at most" if passed else "may be as much as"
            side = "within" if passed else "above"
            message = f"{name} {verb} {value:.10g} {scope}, {side} {asked}"
            return Verdict(figure, limit, value, passed, message)
        message = f"{name} is unknown, so it cannot pass {asked}: {unknown}"
        return Verdict(figure, limit, None, False, message)


def enforce(verdicts: list[Verdict]) -> None:
    if failed := [verdict.message for verdict in verdicts if not verdict.passed]:
        raise RunError("\n".join(failed))


def _flag(figure: str) -> str:
    return "--max-" + figure.replace("_", "-")
