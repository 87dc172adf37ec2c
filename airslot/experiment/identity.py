"""What a run is: its settings, and the content of every file that they name.

`pinned` reads those files once: data, policies with the modules they import, and what parameters
name. From then on the copies are what plays, and what is recorded, packed and compared. Hosts and
journals compare the settings by `Experiment.fingerprint`, and the files by `file_hashes`.
"""

import hashlib
import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from airslot.experiment import FILE_KEYS, Experiment, refuse_other_types
from airslot.experiment.policy_code import Files, code_of, is_package_entry
from airslot.experiment.policy_objects import pickled
from airslot.policies.references import REFERENCES
from airslot.system.files import read_limited
from node.errors import InputError
from node.loading.catalogue import pickle_file
from node.loading.loaded import LoadedPolicy
from node.loading.policy_files import PolicyFiles, file_name
from node.playing.trial_plan import TRIAL

log = logging.getLogger(__name__)

Tables = dict[str, Any]


def pinned(experiment: Experiment, *, load_policies: bool = True) -> Experiment:
    """The experiment with a copy of each of its files. One from a record keeps the record's.

    Only its policies know which of their parameters name files. Without `load_policies` none of
    their code runs, and such files are kept if it already holds them, but not looked for.
    """
    refuse_other_types(experiment)
    if experiment.files_are == "pinned":
        return experiment
    folder, tables = experiment.folder, experiment.to_dict()
    held = experiment.files_by_name()
    files = {} if load_policies else {n: c for n, c in held.items() if not is_package_entry(n)}
    for table, key in data_keys(tables):
        with suppress(InputError):  # whatever needs it will say so, and a node needs none
            files[file_name(folder, table[key])] = experiment.read_file(key, table[key])
    for policy in policy_tables(tables):
        with experiment.naming_source():
            files |= code_of(policy["name"], folder, held)
    if load_policies:
        with_code = PolicyFiles(folder, held | files, experiment.objects)
        for policy in policy_tables(tables):
            for key, paths in parameter_paths(policy, with_code).items():
                for path in paths:
                    files |= _parameter_file(key, path, with_code)
    if experiment.files_are == "recorded":
        _warn_of_changes(experiment.source, held, files)
    return replace(experiment, files=files, files_are="pinned")


def sendable(experiment: Experiment) -> Experiment:
    """A pinned copy for other processes: policies from `with_policy` become pickled files."""
    experiment = pinned(experiment)
    played = {policy["name"] for policy in policy_tables(experiment.to_dict())}
    with experiment.naming_source():
        pickles = {
            str(pickle_file(name)): pickled(name, policy)
            for name, policy in experiment.objects.items()
            if name in played
        }
    return replace(experiment, files=experiment.files | pickles, objects={})


def recordable(experiment: Experiment) -> Experiment:
    """As `sendable`, but a policy that cannot be pickled is left out with a warning."""
    experiment = pinned(experiment)
    try:
        return sendable(experiment)
    except InputError as error:
        log.warning("%s; until then, its record cannot be simulated again", error)
        return experiment


def file_hashes(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest()[:16] for name, content in files.items()}


def data_keys(tables: Tables) -> Iterator[tuple[Tables, str]]:
    """Each table of the channels and radios that names a file, and the key that does."""
    pending = [tables.get("channel"), tables.get("radio")]
    while pending:
        if isinstance(value := pending.pop(), dict):
            yield from ((value, key) for key in FILE_KEYS if isinstance(value.get(key), str))
            pending += value.values()
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            pending += value


def policy_tables(tables: Tables) -> Iterator[Tables]:
    """Every policy table: `[policy]`, `[[compare]]`, the groups', and those within a trial."""
    groups = [group["policy"] for group in tables.get("group", []) if group.get("policy")]
    for table in [tables["policy"], *tables.get("compare", []), *groups]:
        turns = table.get("policies") if table["name"] == TRIAL else [table]
        for each in turns if isinstance(turns, list) else []:
            if isinstance(each, dict) and isinstance(each.get("name"), str):
                yield each


def policy_contents(experiment: Experiment) -> Files:
    """The files that a node may see: all but the channels' data."""
    tables, files = experiment.to_dict(), experiment.policy_files
    data = {file_name(experiment.folder, table[key]) for table, key in data_keys(tables)}
    for policy in policy_tables(tables) if data else ():
        for paths in parameter_paths(policy, files).values():
            data -= {file_name(experiment.folder, path) for path in paths}
    return {name: content for name, content in files.contents.items() if name not in data}


def parameter_paths(policy: Tables, files: PolicyFiles) -> dict[str, list[Path]]:
    """The paths that each `Path` parameter names. Empty if the policy does not load."""
    parameters = dict(policy)
    if (name := parameters.pop("name")) not in REFERENCES:
        with suppress(InputError):
            return LoadedPolicy(name, parameters, files).paths
    return {}


def _parameter_file(key: str, written: Path, files: PolicyFiles) -> Files:
    if (name := file_name(files.folder, written)) in files.contents:
        return {name: files.contents[name]}
    try:
        if not (path := files.locate(written)).is_file():
            raise InputError(f"{path} is {'no plain file' if path.exists() else 'not there'}")
        return {name: read_limited(path)}
    except InputError as error:
        log.warning("policy.%s: %s, so it is neither recorded nor sent to hosts", key, error)
        return {}


def _warn_of_changes(record: str, held: Files, files: Files) -> None:
    for name, content in files.items():
        if name not in held:
            log.warning("%s holds no copy of %s, so today's is used", record, name)
        elif content != held[name]:
            log.warning("%s has changed since %s was recorded, and today's is used", name, record)
