"""Finds a policy by name: bundled, installed as an entry point, or in the user's own file."""

import importlib
import importlib.util
import inspect
import pkgutil
import sys
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from node import policies
from node.driver import describe, where_raised
from node.errors import InputError
from node.policy import Policy
from node.validation import choose_from

ENTRY_POINT_GROUP = "airslot.policies"


def bundled_names() -> list[str]:
    modules = pkgutil.iter_modules(policies.__path__)
    return [module.name.replace("_", "-") for module in modules if module.name[0] != "_"]


def policy_file(name: str) -> str | None:
    """The file in a name such as `mine.py:my_policy`."""
    file = name.rpartition(":")[0]
    return file if file.endswith(".py") else None


def load_policy(name: str, folder: Path) -> Policy:
    if file := policy_file(name):
        found = _from_file(folder / file, name.rpartition(":")[2])
    elif name in bundled_names():
        identifier = name.replace("-", "_")
        found = getattr(importlib.import_module(f"node.policies.{identifier}"), identifier)
    else:
        found = _from_entry_point(name)
    if not inspect.isgeneratorfunction(found):
        raise InputError(
            f"policy.name: {name} is not a generator function; "
            "write `def my_policy(node):` and `yield Dwell(channel)` in a loop"
        )
    policy: Policy = found
    return policy


def _from_entry_point(name: str) -> Any:
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        known = [*bundled_names(), *sorted(installed.names)]
        raise InputError(
            f"policy.name: there is no policy {name!r}; {choose_from(name, known)}. "
            'For your own, write "my_file.py:my_function"'
        )
    return _imported(installed[name].load, installed[name].value)


def _from_file(path: Path, function: str) -> Any:
    if not path.is_file():
        raise InputError(
            f"policy.name: there is no file {path}; paths are relative to the experiment file"
        )
    spec = importlib.util.spec_from_file_location(f"airslot_policy_{path.stem}", path)
    assert spec is not None
    loader = spec.loader
    assert loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that its neighbours cannot shadow a library
    _imported(lambda: loader.exec_module(module), str(path))
    if not hasattr(module, function):
        known = [key for key, value in vars(module).items() if inspect.isgeneratorfunction(value)]
        raise InputError(
            f"policy.name: {path} has no function {function!r}; {choose_from(function, known)}"
        )
    return getattr(module, function)


def _imported(load: Callable[[], Any], source: str) -> Any:
    try:
        return load()
    except SyntaxError as error:
        place = f"{error.filename}, line {error.lineno}"
        raise InputError(f"policy.name: {place}: SyntaxError: {error.msg}") from error
    except (Exception, SystemExit) as error:
        place = where_raised(error, source)
        raise InputError(f"policy.name: {place}: {describe(error)}") from error
