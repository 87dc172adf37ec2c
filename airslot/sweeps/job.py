"""All that a worker needs to play one point of a grid: it may see none of the user's files."""

import hashlib
import json
import posixpath
from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from airslot.backends.emulator import EMULATOR
from airslot.experiment import Experiment
from airslot.experiment.identity import Tables, file_hashes, policy_tables, sendable
from airslot.experiment.policy_code import Files
from airslot.experiment.relocation import relocated
from airslot.system.files import read_limited
from node.errors import InputError
from node.loading.catalogue import policy_file
from node.loading.own_modules import OUR_PACKAGES
from node.loading.policy_files import file_name
from node.process.journal import library_versions


class SweepJob(NamedTuple):
    key: str  # changes with anything that could change a result
    tables: Tables
    files: Files  # by path from the experiment's folder


class SweepRun(NamedTuple):
    job: SweepJob
    seed: int


Outcomes = Generator[tuple[SweepRun, dict[str, Any]], None, None]  # each as `worker.play` answers


def job_for(experiment: Experiment, listed: Sequence[str], seen: dict[bytes, bytes]) -> SweepJob:
    """Checks the experiment, and makes its job. Through `seen`, jobs share one copy of a file."""
    experiment = sendable(experiment)
    EMULATOR.check(experiment, simulated=True)
    experiment = replace(experiment, files=experiment.files | _listed_files(experiment, listed))
    tables, files = relocated(experiment)
    libraries = [library_versions()[name] for name in ("python", "numpy", "scipy")]
    settings = experiment.to_dict() | {"name": None}
    identity = [settings, file_hashes(files), code_version(), libraries]
    key = hashlib.sha256(json.dumps(identity, sort_keys=True, default=str).encode()).hexdigest()
    shared = {name: seen.setdefault(content, content) for name, content in files.items()}
    return SweepJob(key[:32], tables, shared)


@cache
def code_version() -> str:
    """The version with a hash of our source, since the number would not show an edited clone."""
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    for package in OUR_PACKAGES:
        for file in sorted((root / package).rglob("[!.]*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{library_versions()['airslot']}+{digest.hexdigest()[:8]}"


def _listed_files(experiment: Experiment, names: Sequence[str]) -> Files:
    """The sweep file's `files`, from beside each of the user's policies that has them."""
    written = (policy_file(policy["name"]) for policy in policy_tables(experiment.to_dict()))
    folder, files = experiment.folder, Files()
    homes = sorted({posixpath.dirname(file_name(folder, file)) for file in written if file})
    for name in names if homes else ():
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"files: {name} is outside the policy's folder; move it in")
        places = [file_name(folder, posixpath.join(home, name)) for home in homes]
        for place in [place for place in places if (folder / place).exists()] or places:
            try:
                files[place] = read_limited(folder / place)
            except InputError as error:
                raise InputError(
                    f"files: {error}; paths are relative to the policy's file"
                ) from None
    return files
