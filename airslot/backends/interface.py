"""What the controller needs to know of a back end."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from airslot.experiment import Experiment


@dataclass(frozen=True)
class Wiring:
    """Where the processes of a run on one host find each other."""

    record: Path  # a command takes this in place of the experiment file
    out: Path
    sockets: Path

    def endpoint(self, name: str) -> str:
        return f"ipc://{self.sockets / name}"


def airslot_command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "airslot", *map(str, arguments)]


class Backend(Protocol):
    def check(self, experiment: Experiment) -> None:
        """Raise `InputError` if this back end cannot run the experiment or its policy."""

    def check_host(self, experiment: Experiment) -> None:
        """Raise `InputError` if this host lacks what the back end's own processes need."""

    def roles(self, experiment: Experiment) -> list[str]:
        """Its roles. The beacon waits for them, and each has a key."""

    def role_serving(self, experiment: Experiment, node: int) -> str:
        """The role a node sends its dwells to. It listens on `wiring.endpoint(role)`."""

    def commands(self, experiment: Experiment, wiring: Wiring) -> dict[str, list[str]]:
        """The processes to start, by name. The beacon is at `wiring.endpoint("beacon")`."""
