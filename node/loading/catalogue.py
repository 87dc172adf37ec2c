"""Finds what a policy's name stands for: a function, or a class in SMPyBandits' style."""

import functools
import importlib
import inspect
import io
import pickle
import pkgutil
import platform
import posixpath
import re
from collections.abc import Callable, Iterable
from importlib.metadata import entry_points
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from node import policies
from node.errors import InputError, PolicyCodeError
from node.loading.classes import check_class, is_class
from node.loading.own_modules import OwnModules
from node.loading.policy_files import PolicyFiles, file_name
from node.playing.driver import describe, first_function, where_defined, where_raised
from node.policy import Policy
from node.validation import choose_from

ENTRY_POINT_GROUP = "airslot.policies"
# Ways to import a module that no import statement shows. Whatever loads a pickle is one.
_HIDDEN_IMPORTS = re.compile(rb"import_module|__import__|load")
# What else may look for a module by name during play: an import or a class that is not at the top
# level, or anything that pickles or inspects.
_LATE_LOOKUPS = re.compile(
    rb"(?m)^(?!import |from ).*\bimport\b|;\s*(?:import|from)\b|^[ \t]+class\b"
    rb"|importlib|modules|inspect|hints|pickle|dump|save|shelve|joblib|process|Process|jit"
)


class Found(NamedTuple):
    policy: Callable[..., Any]
    modules: OwnModules | None = None  # the user's
    needs_modules_in_play: bool = False


@functools.cache
def bundled_names() -> tuple[str, ...]:
    modules = pkgutil.iter_modules(policies.__path__)
    return tuple(module.name.replace("_", "-") for module in modules if module.name[0] != "_")


def policy(name: str) -> Policy:
    """A bundled policy's generator function, to wrap or to call.

    Args:
        name: As in an experiment, such as `"selfish-klucb"`.
    """
    if name not in bundled_names():
        raise InputError(
            f"there is no bundled policy {name!r}; {choose_from(name, bundled_names())}"
        )
    original = _bundled(name)
    # A copy, so that `needs` on it leaves the bundled policy as it is.
    copy = FunctionType(original.__code__, original.__globals__, closure=original.__closure__)
    copy.__defaults__, copy.__kwdefaults__ = original.__defaults__, original.__kwdefaults__
    return functools.update_wrapper(copy, original)


def _bundled(name: str) -> Any:
    identifier = name.replace("-", "_")
    return getattr(importlib.import_module(f"node.policies.{identifier}"), identifier)


def policy_file(name: str) -> str | None:
    """The file in a name such as `mine.py:my_policy`."""
    file = name.rpartition(":")[0]
    return file if file.lower().endswith(".py") else None


def policy_module(name: str) -> str | None:
    """The module in a name such as `package.module:Agent`."""
    module = name.rpartition(":")[0]
    dotted = all(part.isidentifier() for part in module.split("."))
    return module if dotted and not policy_file(name) and name not in _entry_point_names() else None


@functools.cache
def _entry_point_names() -> set[str]:
    return entry_points(group=ENTRY_POINT_GROUP).names


def pickle_file(name: str) -> str | None:
    """The file that keeps a policy such as `<my_policy>`, which was given as a Python object."""
    return f"{name[1:-1]}.pickle" if re.fullmatch(r"<[\w-]+>", name) else None


def pickle_header() -> bytes:
    """The first line of a kept policy. Another version of Python would misread its bytecode."""
    return "Python {}.{}\n".format(*platform.python_version_tuple()).encode()


def find(name: str, files: PolicyFiles) -> Found:
    """The policy of this name. A user's files run anew each time, so nodes share no globals."""
    if name in files.objects:
        found = Found(files.objects[name])
    elif file := pickle_file(name):
        found = Found(_from_pickle(name, file, files))
    elif file := policy_file(name):
        found = _from_file(file, name.rpartition(":")[2], files)
    elif name in bundled_names():
        found = Found(_imported(lambda: _bundled(name), name))
    elif module := policy_module(name):
        found = _from_module(module, name.rpartition(":")[2], files)
    elif name in (installed := entry_points(group=ENTRY_POINT_GROUP)).names:
        found = Found(_imported(installed[name].load, installed[name].value))
    elif name.lower().endswith(".py"):
        raise InputError(f'policy.name: name the function too, as in "{name}:my_function"')
    else:
        known = [*bundled_names(), *sorted(installed.names)]
        raise InputError(
            f"policy.name: there is no policy {name!r}; {choose_from(name, known)} "
            '(for your own, write "my_file.py:my_function")'
        )
    if is_class(found.policy):
        check_class(found.policy)
    elif not inspect.isgeneratorfunction(found.policy):
        place = f"{where_defined(found.policy)}: " if inspect.isfunction(found.policy) else ""
        fix = "write `def my_policy(node):` and `yield Dwell(channel)` in a loop"
        if hasattr(found.policy, "choice"):
            fix = "give its class, as each node needs an instance of its own"
        raise InputError(f"policy.name: {place}{name} is not a generator function; {fix}")
    return found


def _from_file(file: str, attribute: str, files: PolicyFiles) -> Found:
    path, source = files.folder / file, files.code(file)
    beside = _sources_in(posixpath.dirname(file_name(files.folder, file)), files)
    modules = OwnModules(path.parent, beside)
    with modules:
        module = _imported(lambda: modules.run_file(path.name, source), str(path))
    alone = beside.keys() <= {path.name} and not _HIDDEN_IMPORTS.search(source)
    needed = not alone and _needed_in_play([source, *beside.values()])
    return Found(_attribute(module, attribute, str(path)), modules, needed)


def _from_module(name: str, attribute: str, files: PolicyFiles) -> Found:
    modules = OwnModules(files.folder, sources := _sources_in("", files))
    if name.partition(".")[0] not in modules:
        module = _imported(lambda: importlib.import_module(name), name)
        return Found(_attribute(module, attribute, name))
    with modules:
        file = files.folder / f"{name.replace('.', '/')}.py"
        module = _imported(lambda: importlib.import_module(name), str(file))
    return Found(_attribute(module, attribute, name), modules, _needed_in_play(sources.values()))


def _needed_in_play(sources: Iterable[bytes]) -> bool:
    """Whether they may look a module up during play, which then costs time at every decision."""
    return any(_HIDDEN_IMPORTS.search(each) or _LATE_LOOKUPS.search(each) for each in sources)


def _sources_in(folder: str, files: PolicyFiles) -> dict[str, bytes]:
    prefix = f"{folder.rstrip('/')}/" if folder else ""
    return {
        name.removeprefix(prefix): content
        for name, content in files.contents.items()
        if name.startswith(prefix) and name.endswith(".py")
    }


def _attribute(module: ModuleType, name: str, source: str) -> Any:
    if hasattr(module, name):
        return getattr(module, name)
    known = [
        key
        for key, value in vars(module).items()
        if inspect.isgeneratorfunction(value) or (is_class(value) and hasattr(value, "choice"))
    ]
    fix = choose_from(name, known) if known else "define it, with a `yield` in it"
    kind = "class" if name[:1].isupper() else "function"
    raise InputError(f"policy.name: {source} has no {kind} {name!r}; {fix:.400}")


class _Unpickler(pickle.Unpickler):
    """Makes each class anew. cloudpickle would overwrite the original, if it lives here."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if module.startswith("cloudpickle") and name.startswith("_make_skeleton_"):
            return lambda *arguments: found(*arguments[:-2], None, arguments[-1])
        return found


def _from_pickle(name: str, file: str, files: PolicyFiles) -> Any:
    if file not in files.contents:
        raise InputError(
            f"policy.name: {name} was defined in a Python session, and no copy of it was kept; "
            "give it again to `experiment.with_policy`"
        )
    stream = io.BytesIO(files.contents[file])
    if (header := stream.readline()) != pickle_header():
        python = header.decode(errors="replace").strip()
        raise InputError(
            f"policy.name: {name} was kept as bytecode of {python:.20}; "
            "use that version, or move the policy to a file"
        )
    found, annotated = _imported(_Unpickler(stream).load, file)
    getattr(first_function(found), "__globals__", {}).update(annotated)
    return found


def _imported(load: Callable[[], Any], source: str) -> Any:
    try:
        return load()
    except SyntaxError as error:
        place = f"{error.filename or source}, line {error.lineno or 1}"
        raise PolicyCodeError(f"policy.name: {place}: SyntaxError: {error.msg}") from error
    except (Exception, SystemExit) as error:
        place = where_raised(error, source) if Path(source).is_absolute() else source
        lacking = isinstance(error, ModuleNotFoundError)
        fix = "; install it, or put it beside the policy" if lacking else ""
        raise PolicyCodeError(f"policy.name: {place}: {describe(error)}{fix}") from error
