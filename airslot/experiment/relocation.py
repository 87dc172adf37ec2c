"""An experiment as one folder, for a host or a worker that has none of the user's files."""

import posixpath
import re
from pathlib import Path, PurePath
from typing import Any

from airslot.experiment import Experiment
from airslot.experiment.identity import Tables, data_keys, parameter_paths, policy_tables
from airslot.experiment.policy_code import Files
from node.loading.catalogue import policy_file
from node.loading.policy_files import file_name


def relocated(experiment: Experiment) -> tuple[Tables, Files]:
    """The keys that were set in a pinned experiment, and its files by their path in the folder.

    A file from outside the experiment's folder moves inside, and the keys that name it follow.
    """
    folder = experiment.folder
    tables = experiment.settings.model_dump(exclude_unset=True, exclude_none=True)

    def moved(written: PurePath | str) -> str:
        name = file_name(folder, written)
        stays = name not in experiment.files or _inside(name) == posixpath.normpath(written)
        return str(written) if stays else _inside(name)

    for table, key in data_keys(tables):
        table[key] = moved(table[key])
    for policy in policy_tables(tables):
        for key, paths in parameter_paths(policy, experiment.policy_files).items():
            if key in policy:
                policy[key] = _repointed(policy[key], {path: moved(path) for path in paths})
            elif len(paths) == 1 and _inside(name := file_name(folder, paths[0])) != name:
                policy[key] = moved(paths[0])  # its default would lead to the old place
        if file := policy_file(policy["name"]):
            policy["name"] = moved(file) + policy["name"].removeprefix(file)
    return tables, {_inside(name): content for name, content in experiment.files.items()}


def _inside(name: str) -> str:
    """A file's path within the new folder. Files that were beside each other stay so."""
    if PurePath(name).is_absolute():
        return f"outside/{name.replace(':', '').lstrip('/')}"
    rest = re.sub(r"^(\.\./)+", "", name)
    return name if rest == name else f"outside-{(len(name) - len(rest)) // len('../')}/{rest}"


def _repointed(value: Any, moves: dict[Path, str]) -> Any:
    if isinstance(value, dict):
        return {key: _repointed(each, moves) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_repointed(each, moves) for each in value]
    if isinstance(value, str | PurePath) and (path := Path(value)) in moves:
        return value if moves[path] == str(path) else moves[path]
    return value
