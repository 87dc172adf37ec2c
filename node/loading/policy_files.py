"""The user's files that policies need, held by content: their code, and what parameters name."""

import atexit
import logging
import os
import posixpath
import shutil
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PurePath
from typing import Any

from node.errors import InputError

log = logging.getLogger(__name__)


def file_name(folder: Path, written: PurePath | str) -> str:
    """The one name of a file on every host: its path from the experiment's folder, if it can be."""
    path = PurePath(written)
    if path.is_absolute() and path.is_relative_to(folder):
        path = path.relative_to(folder)
    return posixpath.normpath(path.as_posix())


@dataclass(frozen=True)
class PolicyFiles:
    """The files of an experiment's policies. Those in `contents` win over those on the disk."""

    folder: Path = field(default_factory=Path.cwd)  # the experiment's
    contents: Mapping[str, bytes] = field(default_factory=dict)  # by `file_name`
    objects: Mapping[str, Callable[..., Any]] = field(default_factory=dict)  # from `with_policy`
    working_folder: Path = field(default_factory=Path.cwd)  # the user's, where a node has its own
    _located: dict[Path, Path] = field(default_factory=dict, repr=False, compare=False)

    def code(self, written: str) -> bytes:
        if (content := self.contents.get(file_name(self.folder, written))) is not None:
            return content
        try:
            return (self.folder / written).read_bytes()
        except (OSError, ValueError):
            raise InputError(
                f"policy.name: there is no file {self.folder / written}; "
                "paths are relative to the experiment file"
            ) from None

    def locate(self, written: Path) -> Path:
        """Where a policy finds the file that its parameter names."""
        if written not in self._located:
            self._located[written] = self._find(written)
        return self._located[written]

    def _find(self, written: Path) -> Path:
        places = [self.folder / written, self.working_folder / written]
        content = self.contents.get(file_name(self.folder, written))
        if content is None:
            return next(filter(os.path.exists, places), places[-1])
        for place in places:
            if holds(place, content):
                return place
        if changed := next(filter(os.path.exists, places), None):
            _warn_of_change(changed)
        if not holds(copy := _copy_for(written.name, hash(content)), content):
            copy.write_bytes(content)
        return copy


@cache
def _copy_for(name: str, content_hash: int) -> Path:
    """A temporary path, which is the same for the same name and content."""
    folder = tempfile.mkdtemp(prefix="airslot-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder, name)


@cache
def _warn_of_change(path: Path) -> None:
    log.warning("%s has changed since the run began, so the policy gets a copy of the old", path)


def holds(path: Path, content: bytes) -> bool:
    """Whether the file exists, and has exactly this content."""
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False
