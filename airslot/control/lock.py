"""The lock on a run's folder. The kernel holds it, so it ends with its owner, even on a kill."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from airslot.system.extras import can_import
from airslot.system.files import writing_to
from node.errors import InputError

_TRIES, _PAUSE_S = 10, 0.02  # `is_locked` holds the lock for an instant


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and keep every other run out of it."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    try:
        for _ in range(_TRIES):
            if _take(descriptor, shared=False):
                break
            time.sleep(_PAUSE_S)
        else:
            raise _in_use(folder)
        yield
    finally:
        os.close(descriptor)


def refuse_live(folder: Path) -> None:
    if is_locked(folder):
        raise _in_use(folder)


def is_locked(folder: Path) -> bool:
    if not folder.is_dir():
        return False
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        return not _take(descriptor, shared=True)
    finally:
        os.close(descriptor)


def refuse_other_systems() -> None:
    if not can_import("fcntl"):
        raise InputError(
            "roles run as processes only on Linux and macOS; here use `simulate` or `sweep`, or WSL"
        )


def _in_use(folder: Path) -> InputError:
    return InputError(f"{folder} is in use by a run that is still going; wait for it, or stop it")


def _take(descriptor: int, *, shared: bool) -> bool:
    import fcntl  # here, so that commands which start no role work without it

    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
