"""The node process: replays its journal, then trades dwells for spans until the run ends."""

import time
from contextlib import closing
from pathlib import Path

from node.brief import Brief
from node.contract.follower import Follower, Membership
from node.contract.messages import MAX_ITEMS, Decoder, Dwells, Spans
from node.contract.sockets import Client, is_local
from node.errors import InputError, RunError
from node.journal import JOURNAL_VERSION, Header, JournalReader, JournalWriter, Row, journal_path
from node.repeats import Repeats
from node.schedule import Schedule

HEARTBEAT_S = 0.2  # a request is repeated this often, which also renews the node's lease
_CLOCK_PERIOD_S = 1.0
_VIRTUAL_SYNC_PERIOD_S = 30.0  # a virtual run can be repeated, and syncing slows a large one
_SILENCE_S, _SILENCE_SLOTS = 0.7, 3  # a back end that is quiet for both is out of reach
_DOUBT_NS = 2_000_000  # the back end, not the node's own clock, judges a slot this close


def run_node(
    brief: Brief, membership: Membership, backend: str, backend_role: str, folder: Path
) -> None:
    path = journal_path(folder, brief.node)
    with (
        closing(Client(backend, Decoder(Spans), membership.keys, backend_role)) as client,
        JournalWriter(path) as journal,
        Follower(membership) as follower,
    ):
        schedule = Schedule(brief.start())
        reader = JournalReader(path)
        finished = _replay(reader, schedule, membership.fingerprint)
        follower.wait_for_start()
        header = Header(JOURNAL_VERSION, follower.run, membership.fingerprint, brief.node)
        if reader.header not in (None, header):
            raise InputError(f"{path} belongs to another run; choose a new --out")
        journal.resume(reader, header)
        if follower.grid is None:
            journal.sync_period_s = _VIRTUAL_SYNC_PERIOD_S
        if not finished:
            repeats = Repeats(follower.grid) if follower.grid and not is_local(backend) else None
            _Player(brief.node, schedule, client, follower, journal).play(repeats)
        follower.finish()


def _replay(reader: JournalReader, schedule: Schedule, fingerprint: str) -> bool:
    """Bring the policy to where its journal stops, and say whether the run ended there."""
    for entry in reader.entries():
        if reader.header is not None and reader.header.fingerprint != fingerprint:
            raise InputError(f"{reader.path} belongs to another experiment; choose a new --out")
        if entry[0] == "end":
            return True
        if entry[0] == "spans":
            for row in entry[1]:
                if schedule.needs_decision:
                    schedule.decide()
                start, slots, channel = row[:3]
                chosen = schedule.dwell.channel
                if chosen != channel or not schedule.credit([(start, slots, *row[4:])]):
                    raise RunError(
                        f"the policy does not repeat its journal at slot {start}; a policy must "
                        "depend only on its results and node.rng"
                    )
    if schedule.needs_decision:
        schedule.decide()  # may well have been sent before the restart, so it is not written off
    return False


class _Player:
    def __init__(
        self,
        node: int,
        schedule: Schedule,
        client: Client[Spans],
        follower: Follower,
        journal: JournalWriter,
    ) -> None:
        self._node = node
        self._schedule = schedule
        self._client = client
        self._follower = follower
        self._journal = journal
        self._clock_due_s = 0.0
        self._unanswered_s = 0.0  # spent waiting; a stall of the node's own does not count
        self._excuse, self._excused_until = "", 0
        self._excuse_so_far("node-lost")  # nothing, unless this is a restart

    def play(self, repeats: Repeats | None) -> None:
        schedule, follower = self._schedule, self._follower
        end = None
        while not follower.over:
            follower.check()
            if schedule.needs_decision:
                self._decide()
            wait_s = HEARTBEAT_S
            # Without the beacon it stops asking, so its lease runs out and the back end mutes it.
            if follower.grid is None or not follower.lost:
                request = Dwells(follower.run, self._node, schedule.slot, schedule.request())
                self._client.send(request)
                if repeats is not None:
                    asked_until = request.start + sum(slots for _, slots in request.dwells)
                    wait_s = min(wait_s, repeats.wait_s(asked_until, follower.now_ns()))
            else:
                self._excuse_so_far("beacon-lost")
            schedule.driver.overlap_work()
            if follower.grid is not None:
                self._note_clock()
            end = self._await_spans(wait_s)
            if end is not None and schedule.slot >= end:
                self._journal.append(("end", end))
                return
        if follower.stop_slot:
            raise RunError(
                f"the run ended with nothing heard from the back end after slot {schedule.slot}"
            )

    def _decide(self) -> None:
        """After a stall, catch up with the grid here, instead of by one round trip a dwell."""
        schedule, grid = self._schedule, self._follower.grid
        schedule.decide()
        if grid is None or self._follower.lost:
            return
        gone = grid.slot_at(self._follower.now_ns() - _DOUBT_NS)
        gone = min(gone, self._follower.stop_slot or gone)
        rows: list[Row] = []
        while len(rows) < MAX_ITEMS:
            rows += schedule.write_off(gone)
            if not schedule.needs_decision:
                break
            schedule.decide()
        if rows:
            self._note(rows)

    def _await_spans(self, patience_s: float) -> int | None:
        """Wait for news, or for the next heartbeat. Returns the run's end once that is known."""
        due_s, wait_s = time.monotonic() + patience_s, patience_s
        while wait_s > 0:
            message = self._client.receive(wait_s)
            if message is not None and message.run == self._follower.run:
                if rows := self._schedule.credit(message.spans):
                    self._note(rows)
                if rows or message.end is not None:
                    self._unanswered_s = 0.0
                    return message.end
            wait_s = due_s - time.monotonic()
        self._note_silence(patience_s)
        return None

    def _note_silence(self, waited_s: float) -> None:
        grid = self._follower.grid
        if grid is not None and not self._follower.lost:
            self._unanswered_s += waited_s
            if self._unanswered_s > _SILENCE_S + _SILENCE_SLOTS * grid.slot_ns / 1e9:
                self._excuse_so_far("backend-lost")

    def _excuse_so_far(self, reason: str) -> None:
        """Slots asked for too late, up to the next request, are put down to this cause."""
        if (grid := self._follower.grid) is not None and self._follower.now_ns() > grid.slot0_ns:
            self._excuse = reason
            self._excused_until = grid.slot_at(self._follower.now_ns() + int(HEARTBEAT_S * 1e9))

    def _note(self, rows: list[Row]) -> None:
        if rows[0][0] <= self._excused_until and self._excuse:
            rows = [(*r[:4], self._excuse, *r[5:]) if r[4] == "late" else r for r in rows]
        self._journal.append(("spans", rows))

    def _note_clock(self) -> None:
        if time.monotonic() >= self._clock_due_s:
            self._clock_due_s = time.monotonic() + _CLOCK_PERIOD_S
            estimate = self._follower.estimate
            offset_ns = self._follower.now_ns() - time.time_ns()
            row = (
                self._schedule.slot,
                offset_ns,
                round(estimate.drift * 1e9),
                estimate.round_trip_ns,
            )
            self._journal.append(("clock", row))
