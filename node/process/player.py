"""Trades a node's dwells for spans with its back end, and journals them, until the run ends."""

import logging
import time
from dataclasses import dataclass

from node.contract.clock import SlotGrid
from node.contract.follower import Follower
from node.contract.messages import LISTEN, MAX_ITEMS, Dwells, Spans, outcome_of
from node.contract.sockets import Client
from node.contract.span import unknown_span
from node.contract.streams import StreamClient
from node.errors import RunError
from node.playing.schedule import Schedule
from node.process.journal import JournalWriter
from node.process.recap import Recap
from node.process.resending import Repeats

log = logging.getLogger(__name__)

HEARTBEAT_S = 0.2  # a request is repeated this often, which also renews the node's lease
_CLOCK_PERIOD_S = 1.0
_SILENCE_S, _SILENCE_SLOTS = 0.7, 3  # a back end that is quiet for both is out of reach


@dataclass
class Player:
    """All that virtual time needs: nothing can be late."""

    node: int
    schedule: Schedule
    client: Client[Spans] | StreamClient[Spans]
    follower: Follower
    journal: JournalWriter

    def __post_init__(self) -> None:
        self._recap: Recap | None = None

    def start_afresh(self, slot: int, cause: str) -> None:
        """For a policy that cannot be brought to `slot`, where its journal stops."""
        if (first_slot := self._first_free_slot(slot)) > slot:
            self.journal.append(("spans", [unknown_span(slot, first_slot, "restart")]))
        self.journal.append(("afresh", first_slot))
        self.schedule.logbook.take_values()
        self.schedule.start_afresh(first_slot)
        self.schedule.logbook.note(f"its policy started afresh at slot {first_slot}: {cause}")

    def play(self) -> None:
        schedule, follower, logbook = self.schedule, self.follower, self.schedule.logbook
        while not follower.over:
            follower.check()
            if schedule.needs_decision:
                schedule.decide()
            timeout_s = self._ask()
            if logbook.values or logbook.notes:
                self._write_logbook()
            schedule.overlap_work()
            end = self._await_spans(timeout_s)
            if end is not None and schedule.slot >= end:
                self._write_logbook()
                self.journal.append(("end", end))
                return
        if follower.stop_slot:
            raise RunError(
                f"the run ended with nothing heard from the back end after slot {schedule.slot}"
            )

    def stand_by(self, end: int) -> None:
        """Until the run is over, a restarted back end may need this node's dwells again."""
        while not self.follower.over:
            if self._recap is None:
                self.client.send(Dwells(self.follower.run, self.node, end, []))
                time.sleep(HEARTBEAT_S / 4)
            else:
                self._ask()
            while (message := self.client.receive(HEARTBEAT_S if self._recap else 0)) is not None:
                if message.run == self.follower.run and self._follow_recap(message, end):
                    break

    def _first_free_slot(self, slot: int) -> int:
        return slot

    def _ask(self) -> float:
        """Send the request, and say how long to wait before repeating it."""
        source = self._recap or self.schedule
        run, dwells = self.follower.run, source.request()
        if self.follower.deaf and any(choice == LISTEN for choice, _ in dwells):
            raise RunError("the back end cannot listen; upgrade it, or use a policy that does not")
        self.client.send(Dwells(run, self.node, source.slot, dwells))
        return HEARTBEAT_S

    def _await_spans(self, timeout_s: float) -> int | None:
        """Wait for news, or for the next heartbeat. Returns the run's end once that is known."""
        due_s, wait_s, schedule = time.monotonic() + timeout_s, timeout_s, self.schedule
        while wait_s > 0:
            message = self.client.receive(wait_s)
            if message is not None and message.run == self.follower.run:
                if self._recap is not None or message.repeat_from is not None:
                    if self._follow_recap(message, schedule.slot):
                        return None
                else:
                    for text in message.notes or ():
                        schedule.logbook.note(text)
                    for span in message.spans:  # repeats and strays fit nowhere
                        start, end = span[0], span[0] + span[1]
                        if start == schedule.slot and end <= schedule.step_end:
                            schedule.settle(end, outcome_of(span))
                    if schedule.spans or message.end is not None:
                        self._write_spans()
                        return message.end
            wait_s = due_s - time.monotonic()
        self._note_silence(timeout_s)
        return None

    def _follow_recap(self, message: Spans, journal_end: int) -> bool:
        """Says whether there is now something new to ask for."""
        recap, start = self._recap, message.repeat_from
        if start is not None:
            if start >= journal_end or (recap is not None and recap.slot == start):
                return False
            self._recap = Recap(self.journal.path, start, journal_end)
            return True
        if recap is None or not (recap.credit(message.spans) or message.end is not None):
            return False
        if recap.slot >= min(recap.end, recap.end if message.end is None else message.end):
            self._recap = None
            if recap.differs_at is not None:
                self.schedule.logbook.note(
                    f"its restarted back end did not repeat slot {recap.differs_at}, so this run "
                    "differs from an uninterrupted one with its seed"
                )
        return True

    def _write_spans(self) -> None:
        if spans := self.schedule.spans:
            self.journal.append(("spans", spans))
            spans.clear()

    def _write_logbook(self) -> None:
        logbook = self.schedule.logbook
        values = logbook.take_values()
        for first in range(0, len(values), 64):  # so that no entry outgrows its limit
            self.journal.append(("values", values[first : first + 64]))
        for note in logbook.take_notes():
            log.warning("%s", note.text)
            self.journal.append(("note", note))

    def _note_silence(self, waited_s: float) -> None:
        """In virtual time, the other nodes may think for as long as they like."""


@dataclass
class RealTimePlayer(Player):
    """Also catches up after a stall, names the cause of late slots, and journals its clock."""

    grid: SlotGrid
    repeats: Repeats | None  # for a back end on another host

    def __post_init__(self) -> None:
        super().__post_init__()
        self._clock_due_s = 0.0
        self._unanswered_s = 0.0  # spent waiting; a stall of the node's own does not count
        self._behind = False
        self._late_reason, self._late_reason_until = "late", 0
        self._blame_lateness_on("node-lost")  # no effect, unless this is a restart

    def play(self) -> None:
        if self.schedule.slot < (self.follower.stop_slot or 0):
            self.schedule.logbook.note("it came back only after the run's last slot had gone by")
        super().play()

    def stand_by(self, end: int) -> None:
        """Real time is never played again."""

    def _first_free_slot(self, slot: int) -> int:
        """Until then, the back end may still be playing what the old policy asked for."""
        first_slot = max(slot, self._slot_of_next_request() + 1)
        return min(first_slot, max(slot, self.follower.stop_slot or first_slot))

    def _ask(self) -> float:
        timeout_s = HEARTBEAT_S
        if self.follower.lost:  # it stops asking, so its lease runs out and the back end mutes it
            self._blame_lateness_on("beacon-lost")
        else:
            if self._behind:
                self._catch_up()
            super()._ask()
            if self.repeats is not None:
                end = self.schedule.slot + sum(slots for _, slots in self.schedule.request())
                timeout_s = min(timeout_s, self.repeats.wait_s(end, self.follower.now_ns()))
        if time.monotonic() >= self._clock_due_s:
            self._write_clock()
        return timeout_s

    def _catch_up(self) -> None:
        """Write off dwells whose slots have all begun, instead of spending a round trip on each."""
        schedule, doubt_ns = self.schedule, self.follower.estimate.round_trip_ns // 2
        gone = self.grid.slot_at(self.follower.now_ns() - doubt_ns) + 1
        gone = min(gone, self.follower.stop_slot or gone)
        while len(schedule.spans) < MAX_ITEMS:
            schedule.write_off(gone)
            if not schedule.needs_decision:
                break
            schedule.decide()
        self._write_logbook()
        self._write_spans()
        self._behind = False

    def _write_spans(self) -> None:
        if not (spans := self.schedule.spans):
            return
        # Only dwells that were never sent can be written off.
        self._behind = spans[-1].missed is not None and self.schedule.needs_decision
        self._unanswered_s = 0.0
        if spans[0].start <= self._late_reason_until:
            reason = self._late_reason
            spans[:] = [s._replace(missed=reason) if s.missed == "late" else s for s in spans]
        super()._write_spans()

    def _note_silence(self, waited_s: float) -> None:
        if not self.follower.lost:
            self._unanswered_s += waited_s
            if self._unanswered_s > _SILENCE_S + _SILENCE_SLOTS * self.grid.slot_ns / 1e9:
                self._blame_lateness_on("backend-lost")

    def _blame_lateness_on(self, reason: str) -> None:
        """Slots asked for too late, up to the next request, are put down to this cause."""
        if self.follower.now_ns() > self.grid.slot0_ns:
            self._late_reason, self._late_reason_until = reason, self._slot_of_next_request()

    def _slot_of_next_request(self) -> int:
        return self.grid.slot_at(self.follower.now_ns() + int(HEARTBEAT_S * 1e9))

    def _write_clock(self) -> None:
        self._clock_due_s = time.monotonic() + _CLOCK_PERIOD_S
        estimate, offset_ns = self.follower.estimate, self.follower.now_ns() - time.time_ns()
        drift_ppb = round(estimate.drift * 1e9)
        row = self.schedule.slot, offset_ns, drift_ppb, estimate.round_trip_ns
        self.journal.append(("clock", row))
