"""The roles of a run, and the command line of each. A role is one process, with one key."""

import json
import pickle
import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from airslot.backends import Backend, Wiring, backend_named
from airslot.experiment import Experiment
from airslot.experiment.identity import file_hashes, pinned, policy_contents
from airslot.policies.starting import config_for
from airslot.record import journal_folder, record_path
from node.contract import streams
from node.contract.follower import Membership
from node.contract.keys import keys_in
from node.contract.messages import node_role
from node.loading.policy_files import PolicyFiles

BEACON = "beacon"


def roles_of(experiment: Experiment, backend: str) -> list[str]:
    nodes = map(node_role, range(experiment.settings.network.nodes))
    return [BEACON, *backend_named(backend).roles(experiment), *nodes]


def membership(
    experiment: Experiment, role: str, beacon: str, keys: Path | None = None
) -> Membership:
    """What a role needs to join the run: its name, keys, beacon and the experiment's hashes."""
    files = file_hashes(pinned(experiment, load_policies=False).files)
    member = Membership(role, beacon, experiment.fingerprint, keys_in(keys, role), files=files)
    clock = experiment.settings.clock
    return member._replace(holdover_s=clock.holdover_s) if clock else member


def role_arguments(
    experiment: Experiment,
    backend: str,
    role: str,
    wiring: Wiring,
    *,
    file: str,
    out: str,
    keys: str | None = None,
    started: Backend | None = None,
) -> list[str]:
    """The role's command line after `airslot`. `file`, `out` and `keys` are paths on its host.

    `started` is the back end as it is started, if that is not with a process for each role.
    """
    started = started or backend_named(backend)
    kind, _, number = role.partition("-")
    words = [kind, file, *(["--keys", keys] if keys else []), *(["--id", number] if number else [])]
    if role == BEACON:
        return [*words, "--backend", backend, "--out", out, "--listen", wiring.listen(role)]
    words += ["--beacon", wiring.connect(role, BEACON)]
    if kind == "node":
        server = wiring.connect(role, started.role_serving(experiment, int(number)))
        return [*words, "--backend", backend, "--out", out, "--connect", server]
    options = started.options(experiment, role, wiring, out)
    return [*words, "--listen", wiring.listen(role), *options]


def airslot_command(arguments: Sequence[str]) -> list[str]:
    return [sys.executable, "-m", "airslot", *arguments]


@dataclass(frozen=True)
class LocalWiring:
    """Every role is on this host, and its socket is a file in one private folder."""

    folder: Path
    plain: Collection[str] = ()  # the sockets that go without ZeroMQ

    def listen(self, socket: str) -> str:
        scheme = streams.SCHEME if socket in self.plain and streams.AVAILABLE else "ipc://"
        return f"{scheme}{self.folder / socket}"

    def connect(self, role: str, socket: str) -> str:
        return self.listen(socket)


def local_commands(
    experiment: Experiment, backend: str, out: Path, sockets: Path
) -> dict[str, list[str]]:
    """Each role's command under `run`. Nodes get only their config, other roles the record."""
    paths = {"file": str(record_path(out)), "out": str(out)}
    started = backend_named(backend).on_one_host(experiment)
    nodes = range(experiment.settings.network.nodes)
    servers = [started.role_serving(experiment, node) for node in nodes]
    wiring = LocalWiring(sockets, plain=servers)
    commands = {
        role: airslot_command(
            role_arguments(experiment, backend, role, wiring, **paths, started=started)
        )
        for role in [BEACON, *started.roles(experiment)]
    }
    files = sockets / "policy-files.pickle"
    files.write_bytes(pickle.dumps(PolicyFiles(experiment.folder, policy_contents(experiment))))
    member = membership(experiment, "", "")
    for node, server in enumerate(servers):
        role, config = node_role(node), config_for(experiment, node, experiment.settings.seed)
        launch = {
            "config": vars(config) | {"files": str(files)},
            "membership": member._replace(role=role, beacon=wiring.connect(role, BEACON))._asdict(),
            "backend": wiring.connect(role, server),
            "backend_role": server,
            "folder": str(journal_folder(out)),
        }
        # In a file, since a policy's parameters may be longer than a command line can be.
        (path := sockets / f"{role}.json").write_text(json.dumps(launch, default=str))
        commands[role] = [sys.executable, "-m", "node", str(path)]
    return commands
