"""Finds the files that a run across hosts played, for its record. No policy's code is run."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from airslot.experiment import Experiment
from airslot.experiment.identity import file_hashes, pinned
from airslot.experiment.policy_code import is_package_entry
from airslot.record.layout import record_path
from airslot.record.reader import Record
from airslot.system.files import read_limited
from node.contract.hashes import FileHashes, differing
from node.errors import InputError

_FIX = "restore it, or give the copy that was played: the bundles' experiment, or the run's record"


def with_played_files(
    experiment: Experiment, claims: Sequence[FileHashes], sources: Sequence[Path]
) -> tuple[Experiment, list[str]]:
    """The experiment with the files whose hashes the roles recorded, and the names of others."""
    experiment, played = pinned(experiment, load_policies=False), FileHashes()
    for claim in claims:
        if name := differing(claim, played):
            raise InputError(f"these hosts played different copies of {name}; run it again")
        played |= claim
    if not played:  # the first release's journals name no files, but its records hold some
        played = _recorded_beside(experiment, sources)
    files = dict(experiment.files)
    for name, played_hash in played.items():
        if is_package_entry(name):  # what is installed here is beside the point
            if name in files and file_hashes({name: files[name]})[name] != played_hash:
                del files[name]
        elif name not in files:
            files[name] = _read(experiment, name)
    if name := differing(file_hashes(files), played):
        raise InputError(f"{experiment.folder / name} has changed since this run; {_FIX}")
    unconfirmed = [name for name in files if name not in played and not is_package_entry(name)]
    return replace(experiment, files=files), unconfirmed


def _recorded_beside(experiment: Experiment, sources: Sequence[Path]) -> FileHashes:
    for path in filter(Path.is_file, map(record_path, sources)):
        with suppress(InputError):  # a damaged record may be the very reason for this merge
            if (recorded := Record(path).experiment).fingerprint == experiment.fingerprint:
                return file_hashes(recorded.files_by_name())
    return {}


def _read(experiment: Experiment, name: str) -> bytes:
    if not (path := experiment.policy_files.locate(Path(name))).is_file():
        raise InputError(f"this run played {experiment.folder / name}, which is not there; {_FIX}")
    return read_limited(path)
