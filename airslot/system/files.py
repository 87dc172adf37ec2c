"""Reads and writes files. A failure is an `InputError` that names the file."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter

from channel_emulator.readers.text import MAX_TEXT_BYTES
from node.errors import InputError

Stored = TypeVar("Stored")


def read_limited(path: Path, limit_bytes: int = MAX_TEXT_BYTES) -> bytes:
    try:
        if path.stat().st_size <= limit_bytes:
            with path.open("rb") as file:
                content = file.read(limit_bytes + 1)  # a pipe or a device states no size
            if len(content) <= limit_bytes:
                return content
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path} ({getattr(error, 'strerror', error)})") from None
    raise InputError(f"{path} is larger than the limit of {limit_bytes >> 20} MB")


def read_versioned(path: Path, kind: type[Stored], version: int, writer: str) -> Stored | None:
    """A JSON file that `writer` keeps, whose key `version` must match. None if it is not there."""
    if not path.exists():
        return None
    try:
        written = json.loads(read_limited(path, 16 << 20))
        if written["version"] != version:
            raise InputError(f"{path} has version {written['version']!r:.20}; upgrade airslot")
        return TypeAdapter(kind).validate_python(written)
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{path} is not as {writer} wrote it; move it away") from None


@contextmanager
def writing_to(path: Path, fix: str = "choose another --out") -> Iterator[None]:
    """Turns an `OSError` into an `InputError`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror or error}); {fix}") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write, which then replaces `path`. A failure leaves the earlier file."""
    with writing_to(path, "choose another place"):
        if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
            yield path
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".airslot-{os.getpid()}{target.suffix}")
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
