"""Ties a process to the controller that started it, so that it ends when that one is gone."""

import os
import signal
import threading
import time

LIFELINE_VARIABLE = "AIRSLOT_LIFELINE_FD"
POLICY_FAILED = 3  # the exit status by which a node tells its controller of a PolicyError
_PATIENCE_S = 3.0


def hold_lifeline() -> None:
    """Does nothing in a process that was started by hand."""
    if descriptor := os.environ.pop(LIFELINE_VARIABLE, None):
        threading.Thread(target=_end_with, args=(int(descriptor),), daemon=True).start()


def _end_with(descriptor: int) -> None:
    os.read(descriptor, 1)  # returns when the controller's end of the pipe closes
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_PATIENCE_S)
    os._exit(1)
