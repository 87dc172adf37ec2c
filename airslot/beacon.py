"""The beacon: gives time to whoever asks, fixes slot 0 once every role is ready, and ends the run.

It keeps its grid in a file, so that a restarted beacon carries on with the same slots.
"""

import json
import logging
import os
import secrets
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from airslot.experiment import Experiment
from node.contract.clock import Grid
from node.contract.messages import (
    BadFrameError,
    Ping,
    Pong,
    Refusal,
    Stage,
    State,
    VersionError,
    node_role,
)
from node.contract.sockets import Server
from node.errors import InputError

log = logging.getLogger(__name__)

STATE_VERSION = 1
START_LEAD_NS = 500_000_000
GRACE_S = 10.0  # for late nodes to collect their last spans
_TICK_S = 0.05
_REMINDER_S = 10.0


@dataclass
class RunState:
    version: int
    run: str
    fingerprint: str
    stage: Stage = "gathering"
    slot0_ns: int | None = None
    stop_slot: int | None = None


def state_path(folder: Path) -> Path:
    return folder / "beacon.json"


def load_state(path: Path) -> RunState | None:
    try:
        state = RunState(**json.loads(path.read_text()))
    except FileNotFoundError:
        return None
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot read {path} ({error}); choose another --out") from None
    if state.version != STATE_VERSION:
        raise InputError(f"{path} has version {state.version}; upgrade airslot")
    return state


class Beacon:
    def __init__(
        self, experiment: Experiment, backend_roles: Sequence[str], server: Server[Ping], out: Path
    ) -> None:
        settings, fingerprint = experiment.settings, experiment.fingerprint
        self._server = server
        self._slots = settings.slots
        self._slot_ns = settings.clock.slot_ns if settings.clock else None
        self._nodes = [node_role(node) for node in range(settings.network.nodes)]
        self._backends = list(backend_roles)
        self._states: dict[str, State] = dict.fromkeys([*self._nodes, *backend_roles], "starting")
        self._peers: dict[str, bytes] = {}
        # Unix time when the beacon starts, and never stepping afterwards.
        self._epoch_ns = time.time_ns() - time.monotonic_ns()
        self._stage_began_s = self._reminded_s = time.monotonic()
        self._stop_requested = False
        self._path = state_path(out)
        new_run = RunState(STATE_VERSION, secrets.token_hex(8), fingerprint)
        self.state = load_state(self._path) or new_run
        if self.state.fingerprint != fingerprint or self.state.stage == "over":
            raise InputError(f"{out} holds a finished or different run; choose another --out")
        self._save()

    def request_stop(self) -> None:
        """Safe to call from a signal handler."""
        self._stop_requested = True

    def run(self) -> None:
        while self.state.stage != "over":
            if received := self._server.receive(_TICK_S):
                self._answer(*received)
            elif isinstance(self._server.last_problem, VersionError):
                log.warning("a role uses %s; install one airslot on all", self._server.last_problem)
                self._server.last_problem = None
            self._advance()

    def _now_ns(self) -> int:
        return self._epoch_ns + time.monotonic_ns()

    def _answer(self, peer: bytes, key_role: str | None, ping: Ping) -> None:
        if key_role not in (None, ping.role):
            self._server.drop(BadFrameError(f"the key of {key_role} spoke for {ping.role}"))
        elif ping.role not in self._states:
            self._server.send(peer, Refusal("this run has no such role; check --id and --backend"))
        elif ping.fingerprint not in ("", self.state.fingerprint):
            self._server.send(
                peer, Refusal("its experiment differs; give every host the same file")
            )
        else:
            self._server.send(peer, self._pong(ping.sent_ns))
            self._peers[ping.role], self._states[ping.role] = peer, ping.state

    def _pong(self, sent_ns: int | None) -> Pong:
        state = self.state
        grid = state.slot0_ns, self._slot_ns
        return Pong(state.run, state.stage, sent_ns, self._now_ns(), *grid, state.stop_slot)

    def _advance(self) -> None:
        state = self.state
        if state.stage == "gathering":
            if self._stop_requested:
                self._enter("over")
            elif "starting" not in self._states.values():
                state.slot0_ns = self._slot_ns and self._now_ns() + START_LEAD_NS
                self._enter("running")
            else:
                self._remind()
        elif state.stage == "running":
            slot = self._current_slot()
            played = slot >= self._slots or self._done(self._backends)
            if played or self._stop_requested:
                state.stop_slot = self._slots if played else slot
                self._enter("stopping")
        elif self._done(self._nodes) or time.monotonic() - self._stage_began_s > GRACE_S:
            self._enter("over")

    def _current_slot(self) -> int:
        """Zero in virtual time, where only the back end knows."""
        if self.state.slot0_ns is None or self._slot_ns is None:
            return 0
        return max(0, Grid(self.state.slot0_ns, self._slot_ns).slot_at(self._now_ns()))

    def _done(self, roles: Sequence[str]) -> bool:
        return all(self._states[role] == "done" for role in roles)

    def _remind(self) -> None:
        if time.monotonic() - self._reminded_s > _REMINDER_S:
            self._reminded_s = time.monotonic()
            absent = [role for role, state in self._states.items() if state == "starting"]
            log.info("waiting for %s", ", ".join(absent))

    def _enter(self, stage: Stage) -> None:
        self.state.stage, self._stage_began_s = stage, time.monotonic()
        self._save()
        log.info("the run is %s", stage)
        for peer in self._peers.values():
            self._server.send(peer, self._pong(None))

    def _save(self) -> None:
        draft = self._path.with_suffix(".tmp")
        try:
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("w") as file:
                json.dump(asdict(self.state), file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            raise InputError(
                f"cannot write {self._path} ({error.strerror}); choose another --out"
            ) from None
