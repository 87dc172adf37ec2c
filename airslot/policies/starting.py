"""Starts an experiment's policies: a node's config, or every node's schedule in this process."""

from collections.abc import Mapping
from types import MappingProxyType

from airslot.experiment import Experiment
from airslot.experiment.identity import pinned
from airslot.policies.references import REFERENCES, Attendance, GlobalView, schedule_of
from node.config import NodeConfig
from node.contract.network import stream_seed
from node.loading.parameters import checked_parameters
from node.playing.schedule import Schedule
from node.playing.trial_plan import TRIAL


def config_for(experiment: Experiment, node: int, seed: int) -> NodeConfig:
    experiment = pinned(experiment)
    settings, group = experiment.settings, experiment.settings.group_of(node)
    network, policy = settings.network, settings.policy_of(node)
    name, parameters = policy.name, policy.parameters
    if settings.policy.name == TRIAL and name != TRIAL:  # a group's policy restarts each turn too
        name, parameters = TRIAL, settings.policy.parameters
        parameters["policies"] = [policy.model_dump()] * len(parameters["policies"])
    return NodeConfig(
        node=node,
        channels=network.channels,
        max_sharing=network.max_sharing,
        known_nodes=network.nodes if network.nodes_known else None,
        seed=stream_seed(seed, "node", node),
        policy=name,
        files=experiment.policy_files,
        parameters=parameters,
        presence=group.model_dump(include={"present", "churn"}) if group else {},
        replay_limit_s=settings.clock.replay_limit_s if settings.clock else None,
    )


def start_schedules(
    experiment: Experiment, seed: int, given: Mapping[int, Schedule] = MappingProxyType({})
) -> list[Schedule]:
    """Every node's policy, in this process, but for the nodes whose schedules are `given`."""
    experiment = pinned(experiment)
    settings, network = experiment.settings, experiment.settings.network
    configs = [config_for(experiment, node, seed) for node in range(network.nodes)]
    if (reference := REFERENCES.get(settings.policy.name)) is None:
        return [given.get(config.node) or config.schedule() for config in configs]
    played = [config.policy == settings.policy.name for config in configs]
    attendance = Attendance([config.stays() for config in configs])
    view = GlobalView(network, experiment.model(seed), attendance, played)
    starter = reference(view, **checked_parameters(reference, settings.policy.parameters))
    return [
        schedule_of(starter, config.node, config.stays(), network.channels)
        if played[config.node]
        else given.get(config.node) or config.schedule()
        for config in configs
    ]
