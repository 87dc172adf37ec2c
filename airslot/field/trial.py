"""A trial: policies compared in interleaved, randomised blocks of one run."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airslot.experiment import Experiment
from airslot.record import Record
from airslot.scoring.history import History
from airslot.scoring.intervals import CONFIDENCE, Interval, mean_interval
from node.contract.network import stream_seed
from node.errors import InputError, RunError
from node.turns import MAX_TURNS, TRIAL, TrialPlan
from node.validation import validate

BLOCKS = 8


@dataclass(frozen=True)
class Contender:
    """Rates are the network's reward a slot. A missed slot earns nothing."""

    policy: str
    parameters: dict[str, Any]
    rate: Interval
    difference: Interval | None  # its rate less the first policy's, paired by block
    rates: list[float]  # one a block
    missed_slots: int


@dataclass(frozen=True)
class Trial:
    """Its fields are the keys that `--json` prints."""

    name: str
    backend: str
    turn_slots: int
    order: list[list[int]]  # of the blocks that were played to their end
    planned_blocks: int
    policies: list[Contender]
    record: str

    @property
    def labels(self) -> list[str]:
        """Parameters are given where the name alone does not tell two policies apart."""
        uses = Counter(each.policy for each in self.policies)
        return [
            " ".join([each.policy, *(f"{key}={value}" for key, value in each.parameters.items())])
            if uses[each.policy] > 1
            else each.policy
            for each in self.policies
        ]

    def to_dict(self) -> dict[str, Any]:
        tables: dict[str, Any] = {**asdict(self), "confidence": CONFIDENCE}
        for table, policy in zip(tables["policies"], self.policies, strict=True):
            table["rate"] = policy.rate._asdict()
            table["difference"] = policy.difference and policy.difference._asdict()
        return tables


def plan_trial(experiment: Experiment, blocks: int = BLOCKS) -> Experiment:
    """In each block, every policy plays the experiment's `slots` once, from a fresh start."""
    settings = experiment.settings
    policies = [policy.model_dump() for policy in (settings.policy, *settings.compare)]
    if len(policies) < 2:
        raise InputError(
            f"{experiment.source}: compare: a trial needs a second policy; "
            'add [[compare]] with, say, name = "random"'
        )
    if not 2 <= blocks <= (most := MAX_TURNS // len(policies)):
        raise InputError(f"--blocks: {blocks} will not do; ask for 2 to {most}")
    rng = np.random.default_rng(stream_seed(settings.seed, "blocks"))
    plan = {
        "name": TRIAL,
        "turn_slots": settings.slots,
        "policies": policies,
        "blocks": [rng.permutation(len(policies)).tolist() for _ in range(blocks)],
    }
    slots = settings.slots * blocks * len(policies)
    return experiment.with_changes({"slots": slots, "policy": plan, "compare": None})


def read_trial(record: Record) -> Trial:
    """Of a trial that was cut short, the whole blocks count."""
    settings = record.experiment.settings
    if settings.policy.name != TRIAL:
        raise InputError(
            f"{record.path}: this run is no trial; to play one, give an experiment file"
        )
    plan, history = validate(TrialPlan, settings.policy.parameters, "policy"), record.history()
    order = plan.blocks[: history.slots // (plan.turn_slots * len(plan.policies))]
    if not order:
        raise RunError(
            f"{record.path}: the trial ends within its first block, so it compares nothing"
        )
    rewards, missed = _by_policy(history, order, plan.turn_slots)
    rates = rewards / plan.turn_slots
    contenders = [
        Contender(
            policy["name"],
            {key: value for key, value in policy.items() if key != "name"},
            mean_interval(rates[:, index].tolist()),
            mean_interval((rates[:, index] - rates[:, 0]).tolist()) if index else None,
            rates[:, index].tolist(),
            int(missed[:, index].sum()),
        )
        for index, policy in enumerate(plan.policies)
    ]
    planned, folder = len(plan.blocks), str(record.path.parent)
    return Trial(settings.name, record.backend, plan.turn_slots, order, planned, contenders, folder)


def _by_policy(history: History, order: list[list[int]], turn_slots: int) -> NDArray[np.float64]:
    """Rewards and missed slots, each as [block][policy]."""
    places = np.argsort(order, axis=1)
    edges = np.arange(places.size + 1) * turn_slots
    by_turn = np.zeros((2, places.size))
    for spans in history.spans:
        ends = np.concatenate([[0], spans["start"] + spans["slots"]])
        amounts = spans["total"], spans["slots"] * (spans["missed"] > 0)
        for sums, amount in zip(by_turn, amounts, strict=True):
            # An absent node's span may cover many turns, so it is shared out among them.
            sums += np.diff(np.interp(edges, ends, np.concatenate([[0], np.cumsum(amount)])))
    by_turn[1] = by_turn[1].round()
    return np.take_along_axis(by_turn.reshape(2, *places.shape), places[None], axis=2)
