"""The channel emulator as a back end."""

from itertools import pairwise
from typing import get_args

from airslot.backends import Backend
from airslot.experiment import Experiment
from airslot.policies.checks import check_policy, declared_feedback, refuse_reference
from channel_emulator.medium import Medium
from channel_emulator.server import ROLE
from node.policy import Feedback

_SLOTS_LOOKED_AT = 100_000  # for a zero mean, from the start and from each scheduled change


class EmulatorBackend(Backend):
    def check(self, experiment: Experiment, *, simulated: bool = False) -> None:
        experiment.model(experiment.settings.seed)
        if not simulated:
            refuse_reference(experiment)
        channel, clock = experiment.settings.channel, experiment.settings.clock
        assert channel is not None
        may_miss = channel.miss_rate > 0 or (clock is not None and not simulated)
        zeros = _false_zeros(experiment, may_miss)
        check_policy(experiment, offered=get_args(Feedback), false_zeros=zeros, may_miss=may_miss)

    def roles(self, experiment: Experiment) -> list[str]:
        return [ROLE]

    def role_serving(self, experiment: Experiment, node: int) -> str:
        return ROLE


EMULATOR = EmulatorBackend()


def medium_for(experiment: Experiment, seed: int) -> Medium:
    model, channel = experiment.model(seed), experiment.settings.channel
    assert channel is not None
    return Medium(
        model,
        channel.make_noise,
        nodes=experiment.settings.network.nodes,
        seed=seed,
        miss_rate=channel.miss_rate,
        feedback=declared_feedback(experiment),
        false_alarm=channel.false_alarm,
        missed_detection=channel.missed_detection,
    )


def _false_zeros(experiment: Experiment, may_miss: bool) -> str | None:
    """Why a zero reward would not prove that a channel is overloaded. None if it would."""
    settings = experiment.settings
    assert settings.channel is not None
    if settings.channel.noise == "bernoulli":
        return "a Bernoulli reward is also zero when a packet is lost"
    if may_miss:
        return "a missed slot would hide an overload"
    model, changes = experiment.model(settings.seed), settings.channel.changes
    edges = sorted({0, settings.slots, *(min(change.slot, settings.slots) for change in changes)})
    for start, stop in pairwise(edges):
        timelines = model.timelines(start, min(stop, start + _SLOTS_LOOKED_AT))
        if any(timeline.has_zero_means for timeline in timelines):
            return "on these channels a node can earn zero without one"
    return None
