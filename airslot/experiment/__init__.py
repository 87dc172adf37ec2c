"""An experiment: its validated settings, and the files that they name."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, Literal

import numpy as np

from airslot.experiment.policy_objects import Objects, name_for, policy_table
from airslot.experiment.settings import Settings as Settings
from airslot.experiment.toml_text import naming_file, read_toml
from airslot.system.files import read_limited
from channel_emulator.model import ChannelModel, Context
from node.errors import InputError
from node.loading.policy_files import PolicyFiles, file_name
from node.validation import validate

FILE_KEYS = ("file", "survey")  # those that name a file, anywhere in [channel] and [radio]


@dataclass(frozen=True)
class Experiment:
    """Validated settings, with the files they name. Holding one runs none of the user's code.

    Attributes:
        settings: The keys as attributes, such as `settings.network.nodes`.
        folder: What paths are relative to.
        source: What errors call it.
        text: The file as written. Empty if there was none, or once a key has been changed.
    """

    settings: Settings
    folder: Path = Path()
    source: str = "experiment"
    text: str = ""
    files: dict[str, bytes] = field(default_factory=dict)  # copies, which win over the disk
    origin: tuple[str, str] | None = None  # of a compared policy: its table's key, and the text
    # "pinned" once `files` has them all, which `airslot.experiment.identity` sees to.
    files_are: Literal["on disk", "recorded", "pinned"] = "on disk"
    objects: Objects = field(default_factory=dict)  # the policies of `with_policy`

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], *, folder: Path | str = ".") -> "Experiment":
        """An experiment from the same keys as the file has.

        Args:
            tables: The keys. A policy's `name` may also be a function or a class.
            folder: What paths are relative to.
        """
        objects = Objects()
        settings = validate(Settings, as_written(tables, objects))
        return cls(settings, Path(folder).absolute(), objects=objects)

    def to_dict(self) -> dict[str, Any]:
        """Every key, with the defaults filled in."""
        return self.settings.model_dump(exclude_none=True)

    def with_changes(self, changes: Mapping[str, Any]) -> "Experiment":
        """A validated copy with some keys set, as in `{"seed": 2, "policy.t0": 50}`.

        Args:
            changes: By dotted key. None removes a key, and a table replaces the old one whole.
                numpy's numbers and arrays become plain numbers and lists.
        """
        tables, objects = self.settings.model_dump(exclude_unset=True), dict(self.objects)
        for key, value in changes.items():
            *parents, last = key.split(".")
            table = tables
            for parent in parents:
                # Removing a key must not add its table: an empty [radio] is not the same as none.
                table = table.get(parent, {}) if value is None else table.setdefault(parent, {})
                if not isinstance(table, dict):
                    raise InputError(f"{key}: {parent} is not a table; set {parent} as a whole")
            if value is None:
                table.pop(last, None)
            else:
                table[last] = as_written(value, objects, last)
        with naming_file(self.source, ""):  # the changed keys are on no line
            settings = validate(Settings, tables)
        files_are = "on disk" if self.files_are == "pinned" else self.files_are
        return replace(
            self, settings=settings, text="", origin=None, files_are=files_are, objects=objects
        )

    def with_policy(self, policy: Callable[..., Any] | str, /, **parameters: Any) -> "Experiment":
        """A copy whose `[policy]` is this function, class or name. Its groups and `[[compare]]`
        stay.

        The experiment calls a function `<my_policy>`, or by its `label`. After running a notebook's
        cell again, call this again. A function or class will also do for a policy in `compare`, a
        group or a sweep's grid.

        `simulate` plays the object itself, so its nodes share the notebook's globals. `run`,
        `sweep` and the record get a copy by cloudpickle, with the globals it uses as they are then,
        and only the same minor version of Python reads that copy. `run` and `sweep` refuse a policy
        that cannot be copied.

        Args:
            policy: A generator function, a class in SMPyBandits' style, or a policy's name.
            parameters: Its parameters, which may be any objects, and optionally a `label`.
        """
        return self.with_changes({"policy": policy_table(policy, parameters)})

    def compared(self) -> list["Experiment"]:
        """The same experiment with each policy of `[[compare]]`."""
        tables = [policy.model_dump() for policy in self.settings.compare]
        return [self.with_compared(index, table) for index, table in enumerate(tables)]

    def with_compared(self, index: int, policy: Mapping[str, Any]) -> "Experiment":
        """A copy that plays this policy, whose errors name the `[[compare]]` it came from."""
        return self.with_policy_from(f"compare[{index}]", policy)

    def with_policy_from(self, key: str, policy: Mapping[str, Any]) -> "Experiment":
        """A copy that plays this policy, whose errors name the table `key` in its place."""
        changed = self.with_changes({"policy": policy, "compare": None})
        origin = key, self.origin[1] if self.origin else self.text
        return replace(changed, origin=origin, files_are=self.files_are)

    def model(self, seed: int) -> ChannelModel:
        """The emulated channels of the run with this seed."""
        if seed not in self._models:
            with self.naming_source():
                if self.settings.channel is None:
                    raise InputError('channel: missing; add [channel] with, say, model = "paper"')
                self._models.clear()
                self._models[seed] = self.settings.channel.build(self.context(seed))
        return self._models[seed]

    def context(self, seed: int) -> Context:
        return Context(self.settings.network, self.settings.seed, seed, self.read_file)

    def read_file(self, key: str, path: str) -> bytes:
        """A file's content, from `files` or else the disk. Errors name `key`."""
        name = file_name(self.folder, path)
        if (content := self.files.get(name, self.files.get(path))) is not None:
            return content
        try:
            content = read_limited(self.folder / path)
        except InputError as error:
            raise InputError(f"{key}: {error}; paths are relative to the experiment file") from None
        return self.files.setdefault(name, content) if self.files_are == "pinned" else content

    def files_by_name(self) -> dict[str, bytes]:
        """`files` by `file_name`. A record of version 1 has them by their paths as written."""
        return {file_name(self.folder, path): content for path, content in self.files.items()}

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the settings. Journals keep it, so no release may change it for old files."""
        written = self.settings.model_dump(exclude_defaults=True)
        canonical = json.dumps(written, sort_keys=True, default=str)
        return hashlib.sha256(canonical.encode()).hexdigest()[:16]

    def naming_source(self) -> AbstractContextManager[None]:
        """A context in which an `InputError` gets this experiment's file and line."""
        policy_key, text = self.origin or ("policy", self.text)
        return naming_file(self.source, text, policy_key)

    @cached_property
    def policy_files(self) -> PolicyFiles:
        return PolicyFiles(self.folder, self.files, self.objects)

    @cached_property
    def _models(self) -> dict[int, ChannelModel]:
        return {}


def load_experiment(path: Path | str) -> Experiment:
    """Reads and validates an `Experiment`.

    Args:
        path: The TOML file, of up to 16 MB. Paths in it are relative to it.
    """
    path = Path(path)
    text, tables = read_toml(path)
    with naming_file(str(path), text):
        if "experiment" in tables and "network" not in tables:
            raise InputError("this is a sweep file; give it to `airslot sweep`")
        settings = validate(Settings, tables)
    return Experiment(settings, path.absolute().parent, str(path), text)


def refuse_other_types(experiment: object) -> None:
    if not isinstance(experiment, Experiment):
        raise InputError(
            f"experiment: {experiment!r:.60} will not do; give what load_experiment, load_example "
            "or Experiment.from_dict returns"
        )


def as_written(value: Any, objects: Objects, key: str = "") -> Any:
    """A value from Python, as a file would have it. A policy goes into `objects`, by a name."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {inner: as_written(each, objects, str(inner)) for inner, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(as_written(each, objects, key) for each in value)
    if callable(value) and key.rpartition(".")[2] in ("name", "policy", "compare"):
        name = name_for(value, objects)
        return name if key.endswith("name") else {"name": name}
    return str(value) if isinstance(value, PurePath) and key in FILE_KEYS else value
