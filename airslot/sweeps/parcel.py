"""All that a worker needs to play one point of a grid: it may see none of the user's files."""

import hashlib
import inspect
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import channel_emulator
import node
from airslot import policy_setup, references, scoring, simulation
from airslot.backends.emulator import EMULATOR
from airslot.experiment import MAX_FILE_BYTES, Experiment, read_limited
from airslot.policy_code import code_of
from node.catalogue import policy_file
from node.errors import InputError

Files = dict[str, bytes]


class Parcel(NamedTuple):
    key: str  # changes with anything that could change a result
    tables: dict[str, Any]
    data: Files  # that the experiment names, by path as written
    code: Files  # a user's policy and what it needs, by path from its folder


def parcel_of(experiment: Experiment, listed: Sequence[str], seen: dict[bytes, bytes]) -> Parcel:
    """Checks the experiment too. Through `seen`, parcels share one copy of each file."""
    folder, code = experiment.folder, Files()
    if (file := policy_file(experiment.settings.policy.name)) and (folder / file).is_file():
        policy = folder / file
        folder, code = policy.parent, code_of(policy) | _listed_files(policy.parent, listed)
    with importable(folder, code):
        EMULATOR.check(experiment, simulated=True)
        installed = _installed_source(experiment)
    data = {path: seen.setdefault(content, content) for path, content in experiment.files.items()}
    code = {path: seen.setdefault(content, content) for path, content in code.items()}
    settings = experiment.to_dict() | {"name": None}
    contents = [{path: _digest(content) for path, content in f.items()} for f in (data, code)]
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
    packages = [Path(inspect.getfile(each)).parent for each in (node, channel_emulator, scoring)]
    files = [file for package in packages for file in sorted(package.rglob("[!.]*.py"))]
    files += [Path(inspect.getfile(each)) for each in (policy_setup, references, simulation)]
    source = b"".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return f"{metadata.version('airslot')}+{_digest(source)[:8]}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _installed_source(experiment: Experiment) -> str:
    """For a policy that comes from another package."""
    try:
        return _digest(Path(inspect.getfile(policy_setup.find_policy(experiment))).read_bytes())
    except (OSError, TypeError):
        return ""


def _listed_files(folder: Path, names: Sequence[str]) -> Files:
    files = {}
    for name in names:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"files: {name} is outside the policy's folder; move it in")
        try:
            files[name] = read_limited(folder / name, MAX_FILE_BYTES)
        except InputError as error:
            raise InputError(f"files: {error}; paths are relative to the policy's file") from None
    return files
