"""Shows a run's progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from airslot.running import Progress
from airslot.terminal import printable


@contextmanager
def simulation_view() -> Iterator[Callable[[str, float], None]]:
    shown_s = time.monotonic()

    def show(policy: str, share: float) -> None:
        nonlocal shown_s
        if time.monotonic() - shown_s > 2:
            shown_s = time.monotonic()
            print(f"{printable(policy)}: {share:.0%}", file=sys.stderr)

    yield show


@contextmanager
def run_view() -> Iterator[Callable[[Progress], None]]:
    with simulation_view() as show:
        yield lambda progress: show(
            progress.experiment.settings.policy.name,
            min(node.slot for node in progress.nodes) / progress.experiment.settings.slots,
        )
