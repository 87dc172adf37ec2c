"""Starts a run's processes, and leaves none behind, however the controller ends."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from node.errors import InputError, PolicyError, RunError
from node.lifeline import LIFELINE_VARIABLE, POLICY_FAILED

MAX_RESTARTS = 3
_STOP_PATIENCE_S = 3.0
_LOG_LINES_SHOWN = 12
# A library's worker threads would multiply by the number of nodes.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Ctrl-C is for the controller, which ends the run in order. A session of its own is second best, as
# Linux may schedule each session apart, which is slower.
_OWN_GROUP: dict[str, Any] = (
    {"process_group": 0} if sys.version_info >= (3, 11) else {"start_new_session": True}
)
_ERRORS = {InputError.exit_status: InputError, POLICY_FAILED: PolicyError}  # by exit status


class Supervisor:
    """Use as a context manager. Each process logs to NAME.log in `logs`.

    A `batch` process does not interrupt whoever wakes it, so a back end sends all its answers in
    one go.
    """

    def __init__(self, logs: Path, *, batch: bool = False) -> None:
        self.restarts: dict[str, int] = {}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._logs = logs
        self._batch = batch
        self._commands: dict[str, list[str]] = {}

    def __enter__(self) -> "Supervisor":
        self._logs.mkdir(parents=True, exist_ok=True)
        # Only this process holds the writing end, so even SIGKILL closes it.
        self._lifeline, self._held = os.pipe()
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._held)
        os.close(self._lifeline)
        running = [process for process in self.processes.values() if process.poll() is None]
        for process in running:
            process.terminate()
            process.send_signal(signal.SIGCONT)
        self.wait(_STOP_PATIENCE_S)
        for process in running:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()

    def start(self, name: str, command: list[str]) -> None:
        self._commands[name] = command
        self.restarts.setdefault(name, 0)
        with self._log_path(name).open("ab") as log:
            self.processes[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self._logs,  # where no file of the user's can shadow a package
                env={**_ONE_THREAD, **os.environ, LIFELINE_VARIABLE: str(self._lifeline)},
                pass_fds=[self._lifeline],
                **_OWN_GROUP,
            )
        if self._batch:
            with suppress(OSError):  # only a hint, which a sandbox may refuse
                os.sched_setscheduler(self.processes[name].pid, os.SCHED_BATCH, os.sched_param(0))

    def running(self, name: str) -> bool:
        return self.processes[name].poll() is None

    def wait(self, timeout_s: float) -> None:
        """Give the processes time to end by themselves."""
        deadline_s = time.monotonic() + timeout_s
        for process in self.processes.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, deadline_s - time.monotonic()))

    def check(self) -> None:
        """Restart any process that was killed, and raise for one that failed by itself."""
        for name, process in self.processes.items():
            if not (status := process.poll()):
                continue
            if status < 0 and self.restarts[name] < MAX_RESTARTS:
                self.restarts[name] += 1
                self.start(name, self._commands[name])
                continue
            raise _ERRORS.get(status, RunError)(f"{name} {self._last_words(name, status)}")

    def _last_words(self, name: str, status: int) -> str:
        log = self._log_path(name)
        if status < 0:
            return f"was killed by signal {-status}, {MAX_RESTARTS + 1} times; see {log}"
        text = log.read_text(errors="replace")
        if not text.strip():
            return f"failed, and {log} is empty; check that its disk has room"
        _, found, message = f"\n{text}".rpartition("\nerror: ")
        if found:
            return f"failed: {message.strip()}"
        return f"failed; {log} ends:\n" + "\n".join(text.splitlines()[-_LOG_LINES_SHOWN:])

    def _log_path(self, name: str) -> Path:
        return self._logs / f"{name}.log"
