from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.backends import backend_named
from airslot.commands._options import (
    BackendName,
    BeaconEndpoint,
    File,
    KeyFolder,
    experiment_from,
)
from airslot.control.roles import membership
from airslot.experiment.identity import pinned
from airslot.policies.checks import refuse_reference
from airslot.policies.starting import config_for
from airslot.record import journal_folder
from node.contract.messages import node_role
from node.contract.sockets import BACKEND_ENDPOINT, BEACON_ENDPOINT
from node.errors import InputError
from node.process.running import run_node


def command(
    file: File,
    node: Annotated[int, Option("--id", metavar="K", help="Which node this is, from 0.")],
    out: Annotated[Path, Option(metavar="DIR", help="The journal goes in DIR/journals.")],
    backend: BackendName = "emulator",
    beacon: BeaconEndpoint = BEACON_ENDPOINT,
    connect: Annotated[
        str, Option(metavar="ENDPOINT", help="The emulator, or this node's radio.")
    ] = BACKEND_ENDPOINT,
    keys: KeyFolder = None,
) -> None:
    """Run one node. Started again with the same --out, it replays its journal and rejoins."""
    experiment = experiment_from(file)
    settings = experiment.settings
    if not 0 <= node < settings.network.nodes:
        raise InputError(f"--id: there is no node {node}; use 0 to {settings.network.nodes - 1}")
    refuse_reference(experiment)
    experiment = pinned(experiment)
    run_node(
        config_for(experiment, node, settings.seed),
        membership(experiment, node_role(node), beacon, keys),
        connect,
        backend_named(backend).role_serving(experiment, node),
        journal_folder(out),
    )
