"""Hints to Linux's scheduler, for runs whose pace is set by the CPU. A sandbox may refuse them."""

import os
from contextlib import suppress

from node.contract.network import Timing

_SHORT_SLOT_MS = 5  # below this, a millisecond of other work costs the nodes a slot


def has_short_slots(clock: Timing | None) -> bool:
    return clock is not None and clock.slot_ms < _SHORT_SLOT_MS


def run_as_batch(pid: int) -> None:
    """It no longer interrupts whoever wakes it, so a back end sends all its answers in one go."""
    _set_policy(pid, os.SCHED_BATCH)


def run_when_idle() -> None:
    """The calling thread gives way to every other. Without privileges there is no way back."""
    _set_policy(0, os.SCHED_IDLE)


def _set_policy(pid: int, policy: int) -> None:
    with suppress(OSError):
        os.sched_setscheduler(pid, policy, os.sched_param(0))
