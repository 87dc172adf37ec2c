"""Starts roles as processes, and leaves none behind, however the supervisor itself ends."""

import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from node.contract.lifeline import FINISHED_VARIABLE, LIFELINE_VARIABLE, POLICY_FAILED
from node.errors import AirslotError, InputError, PolicyError, RunError

FINISHED = 90  # the exit status asked of a role that has played its part; also in deploy/'s units
_STOP_TIMEOUT_S = 3.0
_LOG_BYTES_READ, _LOG_LINES_SHOWN = 1 << 14, 12
# UHD marks each late packet, underflow, overflow or lost packet with a letter, and no newline.
_UHD_MARKS = re.compile(r"^[LUODS]+(?=error: |\Z)", re.MULTILINE)
# A library's worker threads would multiply by the number of nodes.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Ctrl-C is for the supervisor, which ends the run in order. A session of its own is second best, as
# Linux may schedule each session apart, which is slower.
_OWN_GROUP: dict[str, Any] = (
    {"process_group": 0} if sys.version_info >= (3, 11) else {"start_new_session": True}
)
_ERRORS = {InputError.exit_status: InputError, POLICY_FAILED: PolicyError}  # by exit status


class Death(NamedTuple):
    """A role's process ended before it had played its part."""

    role: str
    error: AirslotError  # in the role's own words, if it left any
    sudden: bool  # it was killed or just vanished, and did not itself report a failure
    lived_s: float


@dataclass
class _Process:
    popen: "subprocess.Popen[bytes]"
    log_start: int  # the log's size in bytes when this process started
    started_s: float
    death_reported: bool = False


class Supervisor:
    """Use as a context manager. Each role logs to ROLE.log in `logs`.

    With `batch`, roles run under SCHED_BATCH. A node that is woken then does not preempt its back
    end, which can send all its answers in one go.
    """

    def __init__(self, commands: dict[str, list[str]], logs: Path, *, batch: bool = False) -> None:
        self.restarts = dict.fromkeys(commands, 0)
        self._commands = commands
        self._processes: dict[str, _Process] = {}
        self._logs = logs
        self._batch = batch and hasattr(os, "sched_setscheduler")

    def __enter__(self) -> "Supervisor":
        self._logs.mkdir(parents=True, exist_ok=True)
        # Only this process holds the writing end, so even SIGKILL closes it.
        self._lifeline, self._held = os.pipe()
        return self

    def __exit__(self, *_: object) -> None:
        running = [role for role in self._processes if self.running(role)]
        for role in running:
            self.signal(role, signal.SIGTERM)
            self.signal(role, signal.SIGCONT)
        try:
            self.wait(_STOP_TIMEOUT_S)
        finally:
            os.close(self._held)
            os.close(self._lifeline)
        for role in running:
            self._end_group(role)

    def start(self, role: str) -> None:
        """Starts a role, or restarts it after its death."""
        self.restarts[role] += role in self._processes
        try:
            with self.log_path(role).open("ab") as log:
                log_start = log.tell()
                popen = subprocess.Popen(
                    self._commands[role],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    cwd=self._logs,  # where no file of the user's can shadow a package
                    env=self._environment(),
                    pass_fds=[self._lifeline],
                    **_OWN_GROUP,
                )
        except OSError as error:
            raise RunError(f"cannot start {role}: {error}") from None
        self._processes[role] = _Process(popen, log_start, time.monotonic())
        if self._batch:
            with suppress(OSError):  # only a hint, which a sandbox may refuse
                os.sched_setscheduler(popen.pid, os.SCHED_BATCH, os.sched_param(0))

    def running(self, role: str) -> bool:
        return self._processes[role].popen.poll() is None

    def finished(self, role: str) -> bool:
        return self._processes[role].popen.poll() == FINISHED

    def pid(self, role: str) -> int:
        return self._processes[role].popen.pid

    def signal(self, role: str, number: int) -> None:
        self._processes[role].popen.send_signal(number)

    def wait(self, timeout_s: float) -> None:
        """Give the processes time to end by themselves."""
        deadline_s = time.monotonic() + timeout_s
        for process in self._processes.values():
            with suppress(subprocess.TimeoutExpired):
                process.popen.wait(max(0.0, deadline_s - time.monotonic()))

    def deaths(self) -> Iterator[Death]:
        """The roles that have died since the last call."""
        for role, process in list(self._processes.items()):
            status = process.popen.poll()
            if status is not None and status != FINISHED and not process.death_reported:
                process.death_reported = True
                self._end_group(role)  # a child of its own could keep its journal or its port
                lived_s = time.monotonic() - process.started_s
                yield Death(role, self._error(role, status), status <= 0, lived_s)

    def log_path(self, role: str) -> Path:
        return self._logs / f"{role}.log"

    def _environment(self) -> dict[str, str]:
        own = {LIFELINE_VARIABLE: str(self._lifeline), FINISHED_VARIABLE: str(FINISHED)}
        if path := os.environ.get("PYTHONPATH"):  # roles start in another folder
            own["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, path.split(os.pathsep)))
        return {**_ONE_THREAD, **os.environ, **own}

    def _end_group(self, role: str) -> None:
        with suppress(ProcessLookupError, PermissionError):  # the second is macOS's word for it
            os.killpg(self.pid(role), signal.SIGKILL)
        self._processes[role].popen.wait()

    def _error(self, role: str, status: int) -> AirslotError:
        log = self.log_path(role)
        if status < 0:
            hint = ", as happens when memory runs out" * (status == -signal.SIGKILL)
            return RunError(f"{role} was killed by signal {-status}{hint}; see {log}")
        text = ""
        with suppress(OSError), log.open("rb") as file:
            file.seek(max(self._processes[role].log_start, log.stat().st_size - _LOG_BYTES_READ))
            text = _UHD_MARKS.sub("", file.read().decode(errors="replace"))
        before, found, message = f"\n{text}".rpartition("\nerror: ")
        if found and status:
            error = _ERRORS.get(status, RunError)(f"{role} failed: {message.strip()}")
            error.logged_traceback = "".join(before.partition("Traceback (most recent")[1:])
            return error
        ended = f"{role} ended in mid-run with exit status {status}"
        if text.strip():
            last_lines = "\n".join(text.splitlines()[-_LOG_LINES_SHOWN:])
            return RunError(f"{ended}; {log} ends:\n{last_lines}")
        return RunError(
            f"{ended}, and left no word in {log}; check that nothing it runs calls exit(), "
            "and that its disk has room"
        )
