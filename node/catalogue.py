"""Finds a policy by name: bundled, installed as an entry point, or in the user's own file."""

import importlib
import inspect
import pkgutil
import sys
from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from node import policies
from node.driver import describe, where_defined, where_raised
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
    return file if file.lower().endswith(".py") else None


def load_policy(name: str, folder: Path) -> Policy:
    if file := policy_file(name):
        found = _from_file(folder / file, name.rpartition(":")[2])
    elif name in bundled_names():
        identifier = name.replace("-", "_")
        found = getattr(importlib.import_module(f"node.policies.{identifier}"), identifier)
    else:
        found = _from_entry_point(name)
    if not inspect.isgeneratorfunction(found):
        place = f"{where_defined(found)}: " if inspect.isfunction(found) else ""
        raise InputError(
            f"policy.name: {place}{name} is not a generator function; "
            "write `def my_policy(node):` and `yield Dwell(channel)` in a loop"
        )
    policy: Policy = found
    return policy


def _from_entry_point(name: str) -> Any:
    if name.lower().endswith(".py"):
        raise InputError(f'policy.name: name the function too, as in "{name}:my_function"')
    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        known = [*bundled_names(), *sorted(installed.names)]
        raise InputError(
            f"policy.name: there is no policy {name!r}; {choose_from(name, known)} "
            '(for your own, write "my_file.py:my_function")'
        )
    return _imported(installed[name].load, installed[name].value)


def _from_file(path: Path, function: str) -> Any:
    if not path.is_file():
        raise InputError(
            f"policy.name: there is no file {path}; paths are relative to the experiment file"
        )
    module = ModuleType(f"airslot_policy_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that its neighbours cannot shadow a library
    _imported(lambda: exec(_compiled(path), vars(module)), str(path))
    if not hasattr(module, function):
        known = [key for key, value in vars(module).items() if inspect.isgeneratorfunction(value)]
        fix = choose_from(function, known) if known else "define it, with a `yield` in it"
        raise InputError(f"policy.name: {path} has no function {function!r}; {fix}")
    return getattr(module, function)


def _compiled(path: Path) -> CodeType:
    """From the source each time: cached bytecode can miss an edit made within the same second."""
    if b"\0" in (source := path.read_bytes()):
        raise InputError("Python cannot read this encoding; save the file as UTF-8")
    return compile(source, str(path), "exec", dont_inherit=True)


def _imported(load: Callable[[], Any], source: str) -> Any:
    try:
        return load()
    except SyntaxError as error:
        place = f"{error.filename or source}, line {error.lineno or 1}"
        raise InputError(f"policy.name: {place}: SyntaxError: {error.msg}") from error
    except (Exception, SystemExit) as error:
        place = where_raised(error, source)
        raise InputError(f"policy.name: {place}: {describe(error)}") from error
