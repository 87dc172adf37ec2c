"""Trades a node's dwells for spans with its back end, and journals them, until the run ends."""

import time
from dataclasses import dataclass

from node.contract.clock import Grid
from node.contract.follower import Follower
from node.contract.messages import MAX_ITEMS, Dwells, Spans
from node.contract.sockets import Client
from node.errors import RunError
from node.journal import JournalWriter, Row
from node.repeats import Repeats
from node.schedule import Schedule

HEARTBEAT_S = 0.2  # a request is repeated this often, which also renews the node's lease
_CLOCK_PERIOD_S = 1.0
_SILENCE_S, _SILENCE_SLOTS = 0.7, 3  # a back end that is quiet for both is out of reach


@dataclass
class Player:
    """All that virtual time needs: nothing can be late."""

    node: int
    schedule: Schedule
    client: Client[Spans]
    follower: Follower
    journal: JournalWriter

    def play(self) -> None:
        schedule, follower = self.schedule, self.follower
        while not follower.over:
            follower.check()
            if schedule.needs_decision:
                schedule.decide()
            patience_s = self._ask()
            schedule.driver.overlap_work()
            end = self._await_spans(patience_s)
            if end is not None and schedule.slot >= end:
                self.journal.append(("end", end))
                return
        if follower.stop_slot:
            raise RunError(
                f"the run ended with nothing heard from the back end after slot {schedule.slot}"
            )

    def _ask(self) -> float:
        """Send the request, and say how long to wait before repeating it."""
        schedule = self.schedule
        self.client.send(Dwells(self.follower.run, self.node, schedule.slot, schedule.request()))
        return HEARTBEAT_S

    def _await_spans(self, patience_s: float) -> int | None:
        """Wait for news, or for the next heartbeat. Returns the run's end once that is known."""
        due_s, wait_s = time.monotonic() + patience_s, patience_s
        while wait_s > 0:
            if (message := self.client.receive(wait_s)) is not None:
                run, spans, end = message
                if run == self.follower.run:
                    if rows := self.schedule.credit(spans):
                        self._note(rows)
                    if rows or end is not None:
                        return end
            wait_s = due_s - time.monotonic()
        self._note_silence(patience_s)
        return None

    def _note(self, rows: list[Row]) -> None:
        self.journal.append(("spans", rows))

    def _note_silence(self, waited_s: float) -> None:
        """In virtual time, the other nodes may think for as long as they like."""


@dataclass
class RealTimePlayer(Player):
    """Also catches up after a stall, names the cause of late slots, and journals its clock."""

    grid: Grid
    repeats: Repeats | None  # for a back end on another host

    def __post_init__(self) -> None:
        self._clock_due_s = 0.0
        self._unanswered_s = 0.0  # spent waiting; a stall of the node's own does not count
        self._behind = False
        self._excuse, self._excused_until = "late", 0
        self._excuse_so_far("node-lost")  # nothing, unless this is a restart

    def _ask(self) -> float:
        patience_s = HEARTBEAT_S
        if self.follower.lost:  # it stops asking, so its lease runs out and the back end mutes it
            self._excuse_so_far("beacon-lost")
        else:
            if self._behind:
                self._catch_up()
            super()._ask()
            if self.repeats is not None:
                end = self.schedule.slot + sum(slots for _, slots in self.schedule.request())
                patience_s = min(patience_s, self.repeats.wait_s(end, self.follower.now_ns()))
        if time.monotonic() >= self._clock_due_s:
            self._note_clock()
        return patience_s

    def _catch_up(self) -> None:
        """Write off dwells whose slots have all begun, instead of spending a round trip on each."""
        schedule, doubt_ns = self.schedule, self.follower.estimate.round_trip_ns // 2
        gone = self.grid.slot_at(self.follower.now_ns() - doubt_ns) + 1
        gone = min(gone, self.follower.stop_slot or gone)
        rows: list[Row] = []
        while len(rows) < MAX_ITEMS:
            rows += schedule.write_off(gone)
            if not schedule.needs_decision:
                break
            schedule.decide()
        if rows:
            self._note(rows)
        self._behind = False

    def _note(self, rows: list[Row]) -> None:
        missed = rows[-1][4]
        # Only dwells that were never sent can be written off.
        self._behind = missed is not None and self.schedule.needs_decision
        self._unanswered_s = 0.0
        if rows[0][0] <= self._excused_until:
            rows = [(*r[:4], self._excuse, *r[5:]) if r[4] == "late" else r for r in rows]
        self.journal.append(("spans", rows))

    def _note_silence(self, waited_s: float) -> None:
        if not self.follower.lost:
            self._unanswered_s += waited_s
            if self._unanswered_s > _SILENCE_S + _SILENCE_SLOTS * self.grid.slot_ns / 1e9:
                self._excuse_so_far("backend-lost")

    def _excuse_so_far(self, reason: str) -> None:
        """Slots asked for too late, up to the next request, are put down to this cause."""
        if (now_ns := self.follower.now_ns()) > self.grid.slot0_ns:
            self._excuse = reason
            self._excused_until = self.grid.slot_at(now_ns + int(HEARTBEAT_S * 1e9))

    def _note_clock(self) -> None:
        self._clock_due_s = time.monotonic() + _CLOCK_PERIOD_S
        estimate, offset_ns = self.follower.estimate, self.follower.now_ns() - time.time_ns()
        drift_ppb = round(estimate.drift * 1e9)
        row = self.schedule.slot, offset_ns, drift_ppb, estimate.round_trip_ns
        self.journal.append(("clock", row))
