"""The beacon: gives time to whoever asks, fixes slot 0 once every role is ready, and ends the run.

It keeps its grid in a file, so that a restarted beacon carries on with the same slots.
"""

import logging
import secrets
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median_low

from airslot.control.admission import Admission
from airslot.control.beacon_state import STATE_VERSION, RunState, load_state, save_state, state_path
from airslot.experiment import Experiment
from airslot.system.files import writing_to
from node.contract.clock import SlotGrid
from node.contract.messages import (
    BadFrameError,
    Ping,
    Pong,
    Refusal,
    Stage,
    State,
    VersionError,
    differing,
    node_role,
)
from node.contract.sockets import Server
from node.errors import InputError

log = logging.getLogger(__name__)

START_LEAD_NS = 500_000_000
GRACE_S = 10.0  # for late nodes to collect their last spans
_TICK_S = 0.05
_REMINDER_S = 10.0
_RECOVERY_WAIT_S = 5.0  # a restarted beacon waits so long for a role that has its time
_FRESH_S = 0.5  # and then for pings that did not wait in a queue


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
        self._cannot_listen: dict[str, bool] = {}  # by back end
        # Unix time when the beacon starts, and never stepping afterwards.
        self._epoch_ns = time.time_ns() - time.monotonic_ns()
        self._stage_began_s = self._reminded_s = time.monotonic()
        self._stop_requested = False
        self._path = state_path(out)
        new_run = RunState(
            STATE_VERSION, secrets.token_hex(8), fingerprint, backend_roles=self._backends
        )
        self.state = load_state(self._path) or new_run
        if self.state.fingerprint != fingerprint or self.state.stage == "over":
            raise InputError(f"{out} holds a finished or different run; choose another --out")
        self._admission = Admission(experiment, self.state.files)
        if name := differing(self.state.files, self._admission.own):
            raise InputError(f"{name} has changed since the run in {out} began; restore it")
        with writing_to(self._path):
            save_state(self._path, self.state)

    def request_stop(self) -> None:
        """Safe to call from a signal handler."""
        self._stop_requested = True

    def run(self) -> None:
        if self.state.slot0_ns is not None:
            self._recover_clock()
        while self.state.stage != "over":
            if received := self._server.receive(_TICK_S):
                self._answer(*received)
            elif isinstance(self._server.last_problem, VersionError):
                log.warning("a role uses %s; install one airslot on all", self._server.last_problem)
                self._server.last_problem = None
            self._advance()

    def _recover_clock(self) -> None:
        """Take the time back from the roles, as a reboot may have stepped this host's clock."""
        epochs_ns: dict[str, int] = {}
        unheard, deadline_s = set(self._states), time.monotonic() + _RECOVERY_WAIT_S
        while (unheard or epochs_ns) and time.monotonic() < deadline_s:
            if not (received := self._server.receive(_TICK_S)) or not self._admits(*received):
                continue
            ping = received[2]
            unheard.discard(ping.role)
            if ping.beacon_ns is not None:
                if not epochs_ns:
                    deadline_s = time.monotonic() + _FRESH_S
                epoch_ns = ping.beacon_ns - time.monotonic_ns()  # any delay makes it too small
                epochs_ns[ping.role] = max(epoch_ns, epochs_ns.get(ping.role, epoch_ns))
        if epochs_ns:
            self._epoch_ns = median_low(epochs_ns.values())
        source = ", ".join(sorted(epochs_ns)) or "this host"
        log.info("carrying on at slot %d, by the clock of %s", self._current_slot(), source)

    def _now_ns(self) -> int:
        return self._epoch_ns + time.monotonic_ns()

    def _answer(self, peer: bytes, key_role: str | None, ping: Ping) -> None:
        if self._admits(peer, key_role, ping):
            self._server.send(peer, self._pong(ping.sent_ns))
            self._peers[ping.role], self._states[ping.role] = peer, ping.state
            if ping.role in self._backends:
                self._cannot_listen[ping.role] = not ping.knows_listening
            if self._may_be_replaying(ping):
                self._stage_began_s = time.monotonic()

    def _may_be_replaying(self, ping: Ping) -> bool:
        """Whether a role may be replaying a whole run of virtual time, which outlasts the grace."""
        at_horizon = self._slot_ns is None and self.state.stop_slot == self._slots
        return at_horizon and ping.state != "done"

    def _admits(self, peer: bytes, key_role: str | None, ping: Ping) -> bool:
        if key_role not in (None, ping.role):
            self._server.drop(BadFrameError(f"the key of {key_role} spoke for {ping.role}"))
        elif ping.role not in self._states:
            self._server.send(peer, Refusal("this run has no such role; check --id and --backend"))
        elif ping.fingerprint not in ("", self.state.fingerprint):
            self._server.send(
                peer, Refusal("its experiment differs; give every host the same file")
            )
        elif ping.files and (reason := self._admission.refusal(ping.role, ping.files)):
            self._server.send(peer, Refusal(reason))
        else:
            return True
        return False

    def _pong(self, sent_ns: int | None) -> Pong:
        state = self.state
        times = sent_ns, self._now_ns(), state.slot0_ns, self._slot_ns
        cannot_listen = any(self._cannot_listen.values()) or None
        return Pong(state.run, state.stage, *times, state.stop_slot, cannot_listen)

    def _advance(self) -> None:
        state = self.state
        if state.stage == "gathering":
            if self._stop_requested:
                self._enter("over")
            elif "starting" not in self._states.values():
                state.slot0_ns = self._slot_ns and self._now_ns() + START_LEAD_NS
                state.files = self._admission.agree()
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
        return max(0, SlotGrid(self.state.slot0_ns, self._slot_ns).slot_at(self._now_ns()))

    def _done(self, roles: Sequence[str]) -> bool:
        return all(self._states[role] == "done" for role in roles)

    def _remind(self) -> None:
        if time.monotonic() - self._reminded_s > _REMINDER_S:
            self._reminded_s = time.monotonic()
            absent = [role for role, state in self._states.items() if state == "starting"]
            log.info("waiting for %s", ", ".join(absent))

    def _enter(self, stage: Stage) -> None:
        self.state.stage, self._stage_began_s = stage, time.monotonic()
        try:
            save_state(self._path, self.state)
        except OSError as error:  # only a restart needs it, so the run need not end here
            log.warning("cannot write %s (%s); do not restart", self._path, error.strerror)
        log.info("the run is %s", stage)
        for peer in self._peers.values():
            self._server.send(peer, self._pong(None))
