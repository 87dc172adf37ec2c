"""The back ends that `run` can start, and what the controller needs to know of each."""

import importlib
from typing import Protocol

from airslot.experiment import Experiment
from node.errors import InputError
from node.validation import choose_from

_MODULES = {"emulator": "emulator", "air": "radio", "usrp": "radio"}


class Wiring(Protocol):
    """Where roles find each other: on one host, or across several.

    Each role that others call has a socket of its own name. Radios also have `peer-K`.
    """

    def listen(self, socket: str) -> str:
        """The endpoint that the socket's owner listens on."""

    def connect(self, role: str, socket: str) -> str:
        """The endpoint by which `role` reaches the socket."""


class Backend(Protocol):
    """A subclass needs `check`, `roles` and `role_serving`. The rest have defaults."""

    def check(self, experiment: Experiment) -> None:
        """Raise `InputError` if this back end cannot run the experiment or its policy."""

    def check_host(self, experiment: Experiment) -> None:
        """Raise `InputError` if this host cannot play all of the back end's roles."""
        return

    def roles(self, experiment: Experiment) -> list[str]:
        """Its roles, each KIND or KIND-K. `airslot KIND` plays one, and the beacon waits for it."""

    def on_one_host(self, experiment: Experiment) -> "Backend":
        """Itself as `run` starts it, where one process may play several of its roles."""
        return self

    def role_serving(self, experiment: Experiment, node: int) -> str:
        """The role that a node sends its dwells to."""

    def options(self, experiment: Experiment, role: str, wiring: Wiring, out: str) -> list[str]:
        """What one of its roles takes on its command line, beyond what every role does."""
        return []


def backend_named(name: str) -> Backend:
    if name == "simulate":
        raise InputError("--backend: a simulation has no processes; use `airslot simulate`")
    if name not in _MODULES:
        raise InputError(f"--backend: {name!r} is unknown; {choose_from(name, _MODULES)}")
    module = importlib.import_module(f"airslot.backends.{_MODULES[name]}")
    backend: Backend = getattr(module, name.upper())
    return backend
