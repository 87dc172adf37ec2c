"""All that a worker needs to play one point of a grid: it may see none of the user's files."""

import ast
import hashlib
import inspect
import json
import site
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from importlib.machinery import PathFinder
from itertools import filterfalse
from pathlib import Path
from typing import Any, NamedTuple

import channel_emulator
import node
from airslot import references, simulation
from airslot.backends.emulator import EMULATOR
from airslot.experiment import MAX_FILE_BYTES, Experiment, read_limited
from airslot.policy_setup import find_policy
from airslot.scoring import regret, summary
from node.catalogue import policy_file
from node.errors import InputError

Files = dict[str, bytes]

_OWN_PACKAGES = ("airslot", "channel_emulator", "hw", "node")


class Parcel(NamedTuple):
    key: str  # changes with anything that could change a result
    tables: dict[str, Any]
    data: Files  # that the experiment names, by path as written
    code: Files  # a user's policy and what it needs, by path from its folder


def pack(experiment: Experiment, extra_files: Sequence[str], seen: dict[bytes, bytes]) -> Parcel:
    """Checks the experiment too. Through `seen`, parcels share one copy of each file."""
    policy = experiment.folder / (policy_file(experiment.settings.policy.name) or "")
    code = _code_of(policy, extra_files) if policy.is_file() else {}
    with importable(policy.parent, code):
        EMULATOR.check(experiment, simulated=True)
        installed = _installed_source(experiment)
    data = {path: seen.setdefault(content, content) for path, content in experiment.files.items()}
    code = {path: seen.setdefault(content, content) for path, content in code.items()}
    settings = experiment.to_dict() | {"name": None}
    contents = [{path: digest_of(content) for path, content in f.items()} for f in (data, code)]
    identity = [settings, contents, code_version(), installed]
    key = hashlib.sha256(json.dumps(identity, sort_keys=True, default=str).encode()).hexdigest()
    return Parcel(key[:32], experiment.settings.model_dump(exclude_unset=True), data, code)


@contextmanager
def importable(folder: Path, code: Files) -> Iterator[None]:
    """Afterwards its modules are forgotten, so no run sees another's state or an older version."""
    own = {name.partition("/")[0].removesuffix(".py") for name in code}
    loaded, path = set(sys.modules), sys.path.copy()
    if code:
        sys.path.insert(0, str(folder))  # ahead of any stale copy that the host has
    try:
        yield
    finally:
        for name in set(sys.modules) - loaded:
            if name.partition(".")[0] in own:
                del sys.modules[name]
        sys.path[:] = path
        sys.path_importer_cache.pop(str(folder), None)


@cache
def code_version() -> str:
    """The version number alone would not tell that a policy or a model in a clone was edited."""
    packages = [Path(inspect.getfile(package)).parent for package in (node, channel_emulator)]
    files = [file for package in packages for file in sorted(package.rglob("[!.]*.py"))]
    files += [Path(inspect.getfile(each)) for each in (references, regret, simulation, summary)]
    source = b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return f"{metadata.version('airslot')}+{digest_of(source)[:8]}"


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _installed_source(experiment: Experiment) -> str:
    """For a policy that comes from another package."""
    try:
        return digest_of(Path(inspect.getfile(find_policy(experiment))).read_bytes())
    except (OSError, TypeError):
        return ""


def _code_of(policy: Path, extra_files: Sequence[str]) -> Files:
    """The policy's file, the modules beside it that it imports at any depth, and `extra_files`."""
    folder, code, pending = policy.parent, {}, [policy]
    while pending:
        path = pending.pop()
        if (name := path.relative_to(folder).as_posix()) not in code:
            code[name] = read_limited(path, MAX_FILE_BYTES)
            for module in _imports(code[name]):
                pending += [*folder.glob(f"{module}.py"), *folder.glob(f"{module}/**/*.py")]
    for name in extra_files:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"files: {name} is outside the policy's folder; move it in")
        try:
            code[name] = read_limited(folder / name, MAX_FILE_BYTES)
        except InputError as error:
            raise InputError(f"files: {error}; paths are relative to the policy's file") from None
    return code


def _imports(source: bytes) -> Iterator[str]:
    """Top-level names. A relative import stays within a package, which goes whole."""
    try:
        statements = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return  # Python will say so, should the policy ever import it
    for statement in statements:
        names = []
        if isinstance(statement, ast.Import):
            names = [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and not statement.level:
            names = [statement.module or ""]
        yield from filterfalse(_is_library, (name.partition(".")[0] for name in names))


def _is_library(name: str) -> bool:
    """A library wins over a file of the same name beside the policy, as it does in a run."""
    known = name in _OWN_PACKAGES or name in sys.stdlib_module_names
    return known or PathFinder.find_spec(name, site.getsitepackages()) is not None
