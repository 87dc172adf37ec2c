"""The back ends that `run` can start."""

import importlib

from airslot.backends.interface import Backend
from node.errors import InputError
from node.validation import choose_from

_MODULES = {"emulator": "emulator", "air": "radio", "usrp": "radio"}


def backend_named(name: str) -> Backend:
    if name == "simulate":
        raise InputError("--backend: a simulation has no processes; use `airslot simulate`")
    if name not in _MODULES:
        raise InputError(f"--backend: {name!r} is unknown; {choose_from(name, _MODULES)}")
    module = importlib.import_module(f"airslot.backends.{_MODULES[name]}")
    backend: Backend = getattr(module, name.upper())
    return backend
