"""A trial: policies compared in interleaved, randomised blocks of one run."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from airslot.experiment import Experiment
from airslot.experiment.labels import policy_labels
from airslot.record import Record
from airslot.scoring.curves import Sums
from airslot.scoring.groups import groups_of, member_flags
from airslot.scoring.intervals import CONFIDENCE, Interval, mean_interval
from channel_emulator.regime import Floats
from node.contract.network import stream_seed
from node.errors import InputError, RunError
from node.playing.trial_plan import MAX_TURNS, TRIAL, TrialPlan
from node.validation import validate

BLOCKS = 8


@dataclass(frozen=True)
class TrialPolicy:
    """Rates are the network's reward a slot. A missed slot earns nothing."""

    policy: str
    parameters: dict[str, Any]
    rate: Interval
    difference: Interval | None  # its rate less the first policy's, paired by block
    rates: list[float]  # one a block
    missed_slots: int
    group_rates: dict[str, Interval]  # what each group's nodes earn together, if there are groups


@dataclass(frozen=True)
class Trial:
    """Its fields are the keys that `--json` prints."""

    name: str
    backend: str
    turn_slots: int
    order: list[list[int]]  # of the blocks that were played to their end
    planned_blocks: int
    policies: list[TrialPolicy]
    record: str
    notes: list[str]

    @property
    def labels(self) -> list[str]:
        return policy_labels([{"name": each.policy, **each.parameters} for each in self.policies])

    def to_dict(self) -> dict[str, Any]:
        tables: dict[str, Any] = {**asdict(self), "confidence": CONFIDENCE}
        for table, policy, label in zip(
            tables["policies"], self.policies, self.labels, strict=True
        ):
            table["label"] = label
            table["group_rates"] = {name: r._asdict() for name, r in policy.group_rates.items()}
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


def read_trial(record: Record, run: int = 0) -> Trial:
    """The results of a recorded trial. Of one that was cut short, the whole blocks count."""
    settings = record.experiment.settings
    if settings.policy.name != TRIAL:
        raise InputError(
            f"{record.path}: this run is no trial; to play one, give an experiment file"
        )
    plan, groups = validate(TrialPlan, settings.policy.parameters, "policy"), groups_of(settings)
    order = plan.blocks[: record.slots(run) // (plan.turn_slots * len(plan.policies))]
    if not order:
        raise RunError(
            f"{record.path}: the trial ends within its first block, so it compares nothing"
        )
    by_turn = Sums(
        np.arange(np.size(order) + 1) * plan.turn_slots, member_flags(groups).argmax(axis=1)
    )
    notes = record.score(run, [by_turn.add]).summary.notes
    by_group = _by_policy(by_turn.reward, order) / plan.turn_slots
    rates, missed = by_group.sum(axis=0), _by_policy(by_turn.missed, order).sum(axis=0).round()
    policies = [
        TrialPolicy(
            policy["name"],
            {key: value for key, value in policy.items() if key != "name"},
            mean_interval(rates[:, index].tolist()),
            mean_interval((rates[:, index] - rates[:, 0]).tolist()) if index else None,
            rates[:, index].tolist(),
            int(missed[:, index].sum()),
            {
                group.name: mean_interval(own[:, index].tolist())
                for group, own in zip(groups, by_group, strict=True)
                if settings.group
            },
        )
        for index, policy in enumerate(plan.policies)
    ]
    planned, folder = len(plan.blocks), str(record.path.parent)
    return Trial(
        settings.name, record.backend, plan.turn_slots, order, planned, policies, folder, notes
    )


def _by_policy(by_turn: Floats, order: list[list[int]]) -> Floats:
    """From [group][turn] to [group][block][policy]."""
    places = np.argsort(order, axis=1)
    return np.take_along_axis(by_turn.reshape(-1, *places.shape), places[None], axis=2)
