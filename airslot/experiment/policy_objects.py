"""Policies that are given as Python objects, such as a function from a notebook's cell."""

import functools
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any

import numpy as np

from node.errors import InputError
from node.loading.catalogue import bundled_names, pickle_header
from node.loading.classes import class_of
from node.loading.own_modules import OUR_PACKAGES, is_library
from node.playing.driver import describe, first_function
from node.policy import needs_of

Objects = dict[str, Callable[..., Any]]  # by the name that stands for each in the settings


def name_for(policy: Callable[..., Any], objects: Objects) -> str:
    """A name for the settings: one that any process can import, or else a new key of `objects`."""
    home, attribute = getattr(policy, "__module__", None) or "", getattr(policy, "__name__", "")
    installed: Any = getattr(sys.modules.get(home), attribute, None)
    if home.startswith("node.policies.") and attribute.replace("_", "-") in bundled_names():
        same_code = getattr(policy, "__code__", None) is getattr(installed, "__code__", False)
        if same_code and needs_of(policy) == needs_of(installed):  # else it wraps the bundled one
            return attribute.replace("_", "-")
    elif installed is policy and home != "__main__" and is_library(home.partition(".")[0]):
        return f"{home}:{attribute}"
    stem = re.sub(r"\W", "", getattr(class_of(policy), "__name__", "")) or "policy"
    name, copies = f"<{stem}>", 1
    while objects.setdefault(name, policy) is not policy:
        copies += 1
        name = f"<{stem}-{copies}>"
    return name


def policy_table(policy: Callable[..., Any] | str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The table for `with_policy`. A parameter that TOML cannot hold is bound to the policy."""
    if "name" in parameters:
        raise InputError("name: it is the policy's own key; use `label`, or rename the parameter")
    if not callable(policy):
        if not isinstance(policy, str):
            raise InputError(
                f"with_policy: {policy!r:.60} will not do; give a function or a class itself, "
                "without calling it"
            )
        return {"name": policy, **parameters}
    bound = {key: value for key, value in parameters.items() if not _is_plain(value)}
    plain = {key: value for key, value in parameters.items() if key not in bound}
    return {"name": functools.partial(policy, **bound) if bound else policy, **plain}


def _is_plain(value: object) -> bool:
    if type(value) is list:
        return all(map(_is_plain, value))
    if type(value) is dict:
        return all(isinstance(key, str) and _is_plain(each) for key, each in value.items())
    return type(value) in (bool, int, float, str) or isinstance(value, PurePath | np.generic)


def pickled(name: str, policy: Callable[..., Any]) -> bytes:
    """The policy pickled by value, with its globals and the user's modules that they come from."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    own = [each for key, each in sys.modules.copy().items() if _is_users(key, each)]
    own = [module for module in own if module.__name__ not in registered]
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        return pickle_header() + bytes(cloudpickle.dumps((policy, _annotated(policy))))
    except Exception as error:
        raise InputError(
            f"policy.name: {name} cannot be copied to another process ({describe(error)}); "
            "create that object inside the policy, or move the policy to a file"
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _annotated(policy: Callable[..., Any]) -> dict[str, Any]:
    """The globals that its annotations name as text, which cloudpickle would leave behind."""
    function = first_function(policy)
    scope, written = getattr(function, "__globals__", {}), getattr(function, "__annotations__", {})
    words = re.findall(r"\w+", " ".join(each for each in written.values() if isinstance(each, str)))
    return {word: scope[word] for word in words if word in scope}


def _is_users(name: str, module: object) -> bool:
    file = vars(module).get("__file__") if type(module) is ModuleType else None
    if not isinstance(file, str) or not file.endswith(".py") or vars(module)["__name__"] != name:
        return False
    top = name.partition(".")[0]
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return not (installed or top in OUR_PACKAGES or top in sys.stdlib_module_names)
