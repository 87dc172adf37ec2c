"""A pipe from a role's supervisor, whose closing ends the role, and the role's exit statuses."""

import os
import signal
import threading
import time

LIFELINE_VARIABLE = "AIRSLOT_LIFELINE_FD"
FINISHED_VARIABLE = "AIRSLOT_FINISHED_STATUS"
POLICY_FAILED = 3  # the exit status by which a node tells its controller of a PolicyError
_STOP_TIMEOUT_S = 3.0


def hold_lifeline() -> int:
    """End this process when its controller is gone. Does nothing if it was started by hand.

    Returns the exit status that means that the role finished. A supervisor asks for another than 0,
    since a policy or a library can end the process with 0 at any time.
    """
    if descriptor := os.environ.pop(LIFELINE_VARIABLE, None):
        threading.Thread(target=_end_with, args=(int(descriptor),), daemon=True).start()
    return int(os.environ.pop(FINISHED_VARIABLE, 0))


def _end_with(descriptor: int) -> None:
    os.read(descriptor, 1)  # returns when the controller's end of the pipe closes
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_STOP_TIMEOUT_S)
    os._exit(1)
