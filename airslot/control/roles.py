"""The roles of a run. Each is one process, with one key."""

from pathlib import Path

from airslot.backends import backend_named
from airslot.experiment import Experiment
from node.contract.follower import Membership
from node.contract.keys import keys_in
from node.contract.messages import node_role

BEACON = "beacon"


def roles_of(experiment: Experiment, backend: str) -> list[str]:
    nodes = map(node_role, range(experiment.settings.network.nodes))
    return [BEACON, *backend_named(backend).roles(experiment), *nodes]


def membership(
    experiment: Experiment, role: str, beacon: str, keys: Path | None = None
) -> Membership:
    joining = Membership(role, beacon, experiment.fingerprint, keys_in(keys, role))
    clock = experiment.settings.clock
    return joining._replace(holdover_s=clock.holdover_s) if clock else joining
