"""The roles of a run. Each is one process, with one key."""

from airslot.backends import backend_named
from airslot.experiment import Experiment
from node.contract.messages import node_role

BEACON = "beacon"


def roles_of(experiment: Experiment, backend: str) -> list[str]:
    nodes = map(node_role, range(experiment.settings.network.nodes))
    return [BEACON, *backend_named(backend).roles(experiment), *nodes]
