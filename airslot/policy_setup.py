"""Checks an experiment's policy, and writes each node's brief."""

from collections.abc import Callable
from typing import Any

from airslot.experiment import Experiment
from airslot.references import REFERENCES
from node.brief import Brief
from node.catalogue import load_policy, policy_file
from node.contract.network import stream_seed
from node.driver import Driver, describe
from node.errors import InputError
from node.parameters import checked_parameters
from node.policy import Feedback, Setting, needs_of
from node.turns import TRIAL, TrialPlan
from node.validation import validate


def contenders(experiment: Experiment) -> list[Experiment]:
    """The experiment itself, or of a trial, one for each policy that takes turns."""
    policy = experiment.settings.policy
    if policy.name != TRIAL:
        return [experiment]
    with experiment.naming_source():
        plan = validate(TrialPlan, policy.parameters, "policy")
        for each in plan.policies:
            if str(each["name"]) in REFERENCES:
                raise InputError(
                    f"{each['name']} is not decentralised, so it cannot take part in a trial; "
                    "compare with it by `airslot simulate`"
                )
    first, *others = plan.policies
    compared = (experiment.with_compared(index, each) for index, each in enumerate(others))
    return [experiment.with_changes({"policy": first}), *compared]


def find_policy(experiment: Experiment) -> Callable[..., Any]:
    name = experiment.settings.policy.name
    with experiment.naming_source():
        if name in REFERENCES:
            return REFERENCES[name]
        if file := policy_file(name):
            experiment.read_file("policy.name", file)  # so that the record keeps a copy
        return load_policy(name, experiment.folder)


def declared_feedback(experiment: Experiment) -> tuple[Feedback, ...]:
    declared = (needs_of(find_policy(each)).feedback for each in contenders(experiment))
    return tuple(dict.fromkeys(kind for kinds in declared for kind in kinds))


def check_policy(
    experiment: Experiment, *, offered: tuple[Feedback, ...], false_zeros: str | None
) -> None:
    """Refuse a policy that cannot work with this network, or with the feedback `offered`."""
    for each in contenders(experiment):
        _check_one(each, offered, false_zeros)


def _check_one(
    experiment: Experiment, offered: tuple[Feedback, ...], false_zeros: str | None
) -> None:
    settings, policy = experiment.settings, find_policy(experiment)
    network, name, needs = settings.network, settings.policy.name, needs_of(policy)
    with experiment.naming_source():
        parameters = checked_parameters(policy, settings.policy.parameters)
        if lacking := [kind for kind in needs.feedback if kind not in offered]:
            raise InputError(
                f"policy.name: {name} needs {' and '.join(lacking)} feedback, which this back end "
                "cannot give; use the emulator, or another policy"
            )
        if needs.node_count and not network.nodes_known:
            raise InputError(f"network.nodes_known: {name} cannot count the nodes; set it to true")
        if needs.check is not None:
            sizes = network.nodes, network.channels, network.max_sharing
            try:
                needs.check(Setting(*sizes, network.nodes_known, parameters, false_zeros))
            except InputError:
                raise
            except Exception as error:
                raise InputError(
                    f"policy: the check of {name} failed: {describe(error)}"
                ) from error


def refuse_reference(experiment: Experiment) -> None:
    if (name := experiment.settings.policy.name) in REFERENCES:
        with experiment.naming_source():
            raise InputError(
                f"policy.name: {name} is not decentralised, so it cannot run as node processes; "
                "use `airslot simulate`"
            )


def brief_for(experiment: Experiment, node: int, seed: int) -> Brief:
    network, policy = experiment.settings.network, experiment.settings.policy
    return Brief(
        node=node,
        channels=network.channels,
        max_sharing=network.max_sharing,
        known_nodes=network.nodes if network.nodes_known else None,
        seed=stream_seed(seed, "node", node),
        policy=policy.name,
        policy_folder=str(experiment.folder),
        parameters=policy.parameters,
    )


def start_drivers(experiment: Experiment, seed: int) -> list[Driver]:
    """Every node's policy, in this process."""
    network, policy = experiment.settings.network, experiment.settings.policy
    if reference := REFERENCES.get(policy.name):
        world = experiment.context(seed), experiment.model(seed)
        plans = reference(world, **checked_parameters(reference, policy.parameters))
        return [Driver(plan, node, network.channels) for node, plan in enumerate(plans)]
    return [brief_for(experiment, node, seed).start() for node in range(network.nodes)]
