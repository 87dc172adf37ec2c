"""Checks an experiment's policies before a run, and finds the feedback that they declare."""

from dataclasses import replace

import numpy as np

from airslot.experiment import Experiment
from airslot.experiment.identity import pinned
from airslot.experiment.settings import PolicyTable
from airslot.policies.references import REFERENCES
from node.errors import InputError, PolicyCodeError
from node.loading.loaded import LoadedPolicy
from node.loading.parameters import checked_parameters
from node.playing.driver import describe
from node.playing.trial_plan import TRIAL, TrialPlan
from node.policy import Feedback, Node, Setting
from node.validation import validate


def _of_groups(experiment: Experiment) -> dict[int, Experiment]:
    """By the group's index, a copy of the experiment with that group's policy as `[policy]`."""
    found = {}
    for index, group in enumerate(experiment.settings.group):
        if group.policy is not None:
            key, name = f"group[{index}].policy", group.policy.name
            if name in REFERENCES or name == TRIAL:
                with experiment.naming_source():
                    raise InputError(f"{key}.name: {name} plays all nodes; name it in [policy]")
            found[index] = experiment.with_policy_from(key, group.policy.model_dump())
    return found


def taking_turns(experiment: Experiment) -> list[Experiment]:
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


def loaded_policy(experiment: Experiment) -> LoadedPolicy:
    """Loads `[policy]`, which must not be a reference policy."""
    policy = experiment.settings.policy
    with experiment.naming_source():
        return LoadedPolicy(policy.name, policy.parameters, experiment.policy_files)


def declared_feedback(experiment: Experiment) -> list[set[Feedback]]:
    """The feedback that each node's policy needs. In a trial, all that any of them needs."""
    experiment = pinned(experiment)
    declared = map(_feedback, taking_turns(experiment))
    by_node = [set[Feedback]().union(*declared)] * experiment.settings.network.nodes
    for index, own in _of_groups(experiment).items():
        kinds = _feedback(own)
        for node in experiment.settings.group[index].nodes:
            by_node[node] = kinds
    return by_node


def _feedback(experiment: Experiment) -> set[Feedback]:
    if experiment.settings.policy.name in REFERENCES:
        return set()
    return set(loaded_policy(experiment).needs.feedback)


def check_policy(
    experiment: Experiment,
    *,
    offered: tuple[Feedback, ...],
    false_zeros: str | None,
    may_miss: bool = True,
) -> None:
    """Refuse a policy that cannot work with this network, or with the feedback `offered`.

    `false_zeros` says why a reward can be zero on a channel that is not overloaded, if it can.
    """
    experiment = pinned(experiment)
    network = experiment.settings.network
    sizes = network.nodes, network.channels, network.max_sharing
    setting = Setting(*sizes, network.nodes_known, {}, false_zeros, may_miss=may_miss)
    for each in taking_turns(experiment):
        _check_one(each, offered, _among(setting, each, each.settings.policy))
    for each in _of_groups(experiment).values():
        _check_one(each, offered, _among(setting, experiment, each.settings.policy))


def _among(setting: Setting, experiment: Experiment, policy: PolicyTable) -> Setting:
    """`setting` with how many nodes play another policy, and whether this one's come and go."""
    settings = experiment.settings
    keys = policy.model_dump(exclude={"label"})
    groups = [
        settings.group_of(node)
        for node in range(setting.nodes)
        if settings.policy_of(node).model_dump(exclude={"label"}) == keys
    ]
    absences = any(group and (group.present is not None or group.churn) for group in groups)
    return replace(setting, others=setting.nodes - len(groups), comes_and_goes=absences)


def _check_one(experiment: Experiment, offered: tuple[Feedback, ...], setting: Setting) -> None:
    network, name = experiment.settings.network, experiment.settings.policy.name
    with experiment.naming_source():
        if name in REFERENCES:
            checked_parameters(REFERENCES[name], experiment.settings.policy.parameters)
            return
        policy = loaded_policy(experiment)
        needs, known_nodes = policy.needs, network.nodes if network.nodes_known else None
        if lacking := [kind for kind in needs.feedback if kind not in offered]:
            raise InputError(
                f"policy.name: {name} needs {' and '.join(lacking)} feedback, which this back end "
                "cannot give; use the emulator, or another policy"
            )
        if needs.node_count and not network.nodes_known:
            raise InputError(f"network.nodes_known: {name} cannot count the nodes; set it to true")
        if needs.check is not None:
            try:
                with policy.own_modules():
                    needs.check(replace(setting, parameters=policy.parameters))
            except InputError:
                raise
            except Exception as error:
                raise PolicyCodeError(
                    f"policy: the check of {name} failed: {describe(error)}"
                ) from error
        rng = np.random.default_rng(0)
        policy.check_construction(Node(0, network.channels, network.max_sharing, rng, known_nodes))


def refuse_reference(experiment: Experiment) -> None:
    if (name := experiment.settings.policy.name) in REFERENCES:
        with experiment.naming_source():
            raise InputError(
                f"policy.name: {name} is not decentralised, so it cannot run as node processes; "
                "use `airslot simulate`"
            )
