"""Follows the beacon from a background thread: its clock, the slot grid and the run's stage."""

import logging
import threading
import time
from typing import NamedTuple

from node.contract.clock import ClockEstimate, ClockTracker, SlotGrid
from node.contract.keys import Keys
from node.contract.messages import Decoder, FileHashes, Ping, Pong, Refusal, Stage, State
from node.contract.sockets import Client
from node.errors import RunError

log = logging.getLogger(__name__)

PING_PERIOD_S = 0.2
_LOOK_S = 0.05  # how soon the thread notices that its role's state has changed
_VIRTUAL_EASE = 10
_FIRST_EXCHANGES = 8  # made back to back, so that a role is ready only with a fair estimate
_WARN_AFTER_S = 10.0


class Membership(NamedTuple):
    """How one role joins a run."""

    role: str
    beacon: str  # its endpoint
    fingerprint: str = ""
    keys: Keys | None = None
    holdover_s: float = 10.0
    files: FileHashes | None = None


class Follower:
    """Use as a context manager. The attributes change as the beacon speaks."""

    def __init__(self, membership: Membership) -> None:
        self.run = ""
        self.stage: Stage = "gathering"
        self.grid: SlotGrid | None = None  # stays None in virtual time
        self.stop_slot: int | None = None
        self.deaf = False  # the back end cannot listen
        self.estimate = ClockEstimate(0, 0, 0)
        self._membership = membership
        self._client = Client[Pong | Refusal](
            membership.beacon, Decoder(Pong, Refusal), membership.keys, "beacon"
        )
        self._state: State = "starting"
        self._tracker = ClockTracker()
        self._exchanges = 0
        self._first_heard_ns: int | None = None
        self._said_lost = False
        self._heard_s = time.monotonic()
        self._refusal: str | None = None
        self._started = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._follow, daemon=True)

    def __enter__(self) -> "Follower":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.leave()
        self._thread.join()

    def ready(self) -> None:
        """Say that this role is ready, without waiting for the others."""
        self._state = "ready"

    def leave(self) -> None:
        """Stop following, without waiting for the thread."""
        self._closing = True

    def wait_for_start(self) -> None:
        """Say that this role is ready, and wait until every other one is."""
        self.ready()
        if not self._started.wait(_WARN_AFTER_S) and self._first_heard_ns is None:
            log.warning(
                "no answer yet from the beacon at %s; is it running, with the same keys?",
                self._membership.beacon,
            )
        self._started.wait()
        self.check()

    def finish(self) -> None:
        """Say that this role has played its last slot."""
        self._state = "done"

    def check(self) -> None:
        if self._refusal is not None:
            raise RunError(self._refusal)

    def now_ns(self) -> int:
        """The beacon's time."""
        return self.estimate.beacon_ns(time.monotonic_ns())

    @property
    def lost(self) -> bool:
        """The beacon has been quiet for so long that the grid can no longer be trusted."""
        return time.monotonic() - self._heard_s > self._membership.holdover_s

    @property
    def over(self) -> bool:
        """Nothing more will happen in this run."""
        ending = self.stage == "stopping" or self._state == "done"
        return self.stage == "over" or (ending and self.lost)

    def _follow(self) -> None:
        try:
            while not self._closing:
                said = self._ping()
                self._note_loss()
                # Virtual time needs no clock, and a hundred nodes' chatter would slow it down.
                ease = _VIRTUAL_EASE if self.stage == "running" and self.grid is None else 1
                due_s = time.monotonic() + ease * PING_PERIOD_S
                while not self._closing and said == self._saying() and time.monotonic() < due_s:
                    message = self._client.receive(min(ease * _LOOK_S, due_s - time.monotonic()))
                    if message is not None:
                        self._hear(message, time.monotonic_ns())
                        if self._exchanges < _FIRST_EXCHANGES and self._refusal is None:
                            break
            self._ping()
        finally:
            self._client.close()

    def _saying(self) -> State:
        return self._state if self._exchanges >= _FIRST_EXCHANGES else "starting"

    def _ping(self) -> State:
        role, _, fingerprint, *_ = self._membership
        state = self._saying()
        sent_ns, estimate = time.monotonic_ns(), self.estimate
        arrival_ns = estimate.beacon_ns(sent_ns) + estimate.round_trip_ns // 2
        known = self._exchanges >= _FIRST_EXCHANGES
        joined = self._started.is_set() and self._refusal is None
        files = None if joined else self._membership.files or None
        beacon_ns = arrival_ns if known else None
        self._client.send(Ping(role, fingerprint, state, sent_ns, beacon_ns, files, True))
        return state

    def _note_loss(self) -> None:
        if self.grid is not None and self.lost != self._said_lost:
            self._said_lost = not self._said_lost
            log.warning("the beacon is %s", "lost, so silent" if self._said_lost else "back")

    def _hear(self, message: Pong | Refusal, received_ns: int) -> None:
        if isinstance(message, Refusal):
            self._give_up(f"the beacon refused {self._membership.role}: {message.reason}")
            return
        if self._started.is_set() and message.run != self.run:
            self._give_up("the beacon has begun another run; start this role again to join it")
            return
        self._heard_s = time.monotonic()
        self._first_heard_ns = self._first_heard_ns or received_ns
        # Pings that queued until the beacon was up say little of its clock.
        if message.sent_ns is not None and self._first_heard_ns <= message.sent_ns <= received_ns:
            self.estimate = self._tracker.add(message.sent_ns, message.beacon_ns, received_ns)
            self._exchanges += 1
        if message.slot0_ns is not None and message.slot_ns is not None:
            self.grid = SlotGrid(message.slot0_ns, message.slot_ns)
        self.deaf = bool(message.deaf)
        self.run, self.stop_slot, self.stage = message.run, message.stop_slot, message.stage
        if self.stage == "over" or (self.stage != "gathering" and self._saying() != "starting"):
            self._started.set()

    def _give_up(self, reason: str) -> None:
        self._refusal = reason
        self._started.set()
