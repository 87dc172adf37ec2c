"""The experiment file: its keys, and the files it names."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from airslot.experiment.groups import Group, check_groups
from airslot.experiment.policy_objects import Objects, name_for, policy_table
from airslot.experiment.policy_table import PolicyTable
from airslot.experiment.toml_text import parse_toml, with_lines
from channel_emulator.model import ChannelModel, Context
from channel_emulator.models import AnyChannel
from channel_emulator.readers.text import MAX_TEXT_BYTES, decode
from hw.settings import RadioSettings
from node.contract.network import Network, Timing
from node.errors import InputError
from node.loading.policy_files import PolicyFiles, file_name
from node.validation import Table, validate

MAX_SLOTS = 10**11
MAX_EXPERIMENT_BYTES = 16 << 20
MAX_FILE_BYTES = MAX_TEXT_BYTES
FILE_KEYS = ("file", "survey")  # those that name a file, anywhere in [channel] and [radio]


class Settings(Table):
    """The keys that come before the first table of an experiment file."""

    name: str = Field(
        default="experiment",
        min_length=1,
        max_length=200,
        description="What summaries and reports call the experiment.",
    )
    seed: int = Field(default=0, ge=0, lt=1 << 62, description="Seeds every random stream.")
    slots: int = Field(
        ge=1, le=MAX_SLOTS, description="The horizon, up to 10^11. No policy is told it."
    )
    network: Network = Field(description="The size of the network.")
    policy: PolicyTable = Field(description="The policy of every node whose group gives it none.")
    compare: list[PolicyTable] = Field(
        default_factory=list,
        max_length=32,
        description="Further policy tables. Each replaces `[policy]` in turn, with the same "
        "system, groups and seeds.",
    )
    channel: AnyChannel | None = Field(
        default=None, description="The channel model, for `simulate` and the emulator."
    )
    clock: Timing | None = Field(
        default=None, description="Real time. Leave it out for virtual time."
    )
    radio: RadioSettings | None = Field(
        default=None, description="The radios, for `air` and `usrp`."
    )
    group: list[Group] = Field(
        default_factory=list,
        max_length=1024,
        description="Nodes with a policy of their own, or that come and go.",
    )

    @model_validator(mode="after")
    def _groups_fit(self) -> "Settings":
        check_groups(self.group, self.network.nodes)
        return self

    def group_of(self, node: int) -> Group | None:
        return next((group for group in self.group if node in group.nodes), None)

    def policy_of(self, node: int) -> PolicyTable:
        group = self.group_of(node)
        return (group and group.policy) or self.policy


@dataclass(frozen=True)
class Experiment:
    """Validated settings, with the files they name. Holding one runs none of the user's code."""

    settings: Settings
    folder: Path = Path()  # that paths are relative to
    source: str = "experiment"  # what errors call it
    text: str = ""  # the file as written, if there was one and nothing has been changed since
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
                table = table.setdefault(parent, {})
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
        name = file_name(self.folder, path)
        if (content := self.files.get(name, self.files.get(path))) is not None:
            return content
        try:
            content = read_limited(self.folder / path, MAX_FILE_BYTES)
        except InputError as error:
            raise InputError(f"{key}: {error}; paths are relative to the experiment file") from None
        return self.files.setdefault(name, content) if self.files_are == "pinned" else content

    @cached_property
    def fingerprint(self) -> str:
        """Of the settings alone. Journals keep it, so no release may change it for an old file."""
        written = self.settings.model_dump(exclude_defaults=True)
        canonical = json.dumps(written, sort_keys=True, default=str)
        return hashlib.sha256(canonical.encode()).hexdigest()[:16]

    def naming_source(self) -> AbstractContextManager[None]:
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
    text = decode(read_limited(path, MAX_EXPERIMENT_BYTES), str(path))
    tables = parse_toml(text, str(path))
    with naming_file(str(path), text):
        if "experiment" in tables and "network" not in tables:
            raise InputError("this is a sweep file; give it to `airslot sweep`")
        settings = validate(Settings, tables)
    return Experiment(settings, path.absolute().parent, str(path), text)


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


@contextmanager
def naming_file(name: str, text: str, policy_key: str = "policy") -> Iterator[None]:
    """Put the file's name before each line of an `InputError`, and its key's line after."""
    try:
        yield
    except InputError as error:
        prefix = f"{name}: "
        problems = "\n".join(line.removeprefix(prefix) for line in str(error).splitlines())
        problems = re.sub(r"(?m)^policy(?=[.:])", policy_key, problems)
        raise InputError("\n".join(prefix + line for line in with_lines(problems, text))) from None


def read_limited(path: Path, limit_bytes: int) -> bytes:
    try:
        if path.stat().st_size <= limit_bytes:
            with path.open("rb") as file:
                content = file.read(limit_bytes + 1)  # a pipe or a device states no size
            if len(content) <= limit_bytes:
                return content
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path} ({getattr(error, 'strerror', error)})") from None
    raise InputError(f"{path} is larger than the limit of {limit_bytes >> 20} MB")
