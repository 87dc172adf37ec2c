"""One link's slots: from the node's dwells to bursts, and from what was heard to its ledger."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hw.modem.modulator import Modulator
from hw.planning.plan import RadioPlan
from hw.radio.account import Account, SlotResult
from hw.radio.detector import Occupancy
from hw.radio.front_end import SENT
from hw.radio.messages import Heard, Sensed
from hw.radio.meter import Measurement
from hw.radio.timing import SlotTiming
from hw.radio.transmitter import Ticket, Transmitter
from node.contract.messages import LISTEN, Choice
from node.contract.service import Service

_TIMEOUT_S = 0.5  # for the device's report and the receiver's; gr-uhd's may lag by 0.2 s
_STALL_S = 0.2  # a longer pause of this process is not held against them
_RESEND_S = 1.0
_REPORT_POLL_S = 0.002  # for the device's report of a burst, which wakes nobody
_HANDOVER_S = 0.0009  # left to the flowgraph, to take a burst to the device
_PENDING = "pending"  # a slot's result while it is not yet known
_BLANK = np.zeros(1, np.complex64)  # tells the mixer, in virtual time, not to wait for a burst


@dataclass
class _Flight:
    """A slot that has been planned and not yet settled."""

    choice: Choice
    missed: str | None = None
    ticket: Ticket | None = None
    heard: Measurement | Occupancy | str | None = None  # by the receiver, or why it could not


class Link:
    def __init__(
        self,
        plan: RadioPlan,
        link: int,
        service: Service,
        timing: SlotTiming,
        transmitter: Transmitter,
        announce: Callable[[int, int | None], None],
        clock: Callable[[], int | None],
        tell: Callable[[str], None],
    ) -> None:
        """`announce` tells the link's receiver of a slot, and its channel or None to listen.

        `clock` gives the device's time, or None in virtual time. `tell` speaks to the user.
        """
        self._plan = plan
        self._link = link
        self._service = service
        self._ledger = service.ledgers[link]
        self._timing = timing
        self._transmitter = transmitter
        self._announce = announce
        self._clock = clock
        self._account = Account(plan, link, self._ledger, tell)
        self._modulator = Modulator(plan.waveform, link)
        self._to_prepare: tuple[int, int] | None = None  # when, and from which slot
        self._flights: dict[int, _Flight] = {}
        self._last_now = self._awake_since = 0
        self._progress_s = time.monotonic()
        self._close_slots(clock())
        service.first_slot = service.open_slot

    @property
    def finished(self) -> bool:
        return self._ledger.slot >= self._ledger.end

    def take_dwells(self) -> None:
        if request := self._service.receive(0):
            self._close_slots(self._clock())
            slot = self._ledger.slot
            self._service.accept(request)
            if self._ledger.slot < slot and not self._plan.real_time:  # its node has gone back
                self._flights.clear()

    def hear(self, answer: Heard | Sensed) -> None:
        flight = self._flights.get(answer.slot)
        if flight is None or answer.link != self._link:
            return
        if isinstance(answer, Heard):
            if flight.choice == answer.channel:
                flight.heard = answer.missed or Measurement(*answer[5:])
        elif flight.choice == LISTEN:
            whole = len(answer.busy) == len(answer.power) == self._plan.channels
            flight.heard = answer.missed or (
                Occupancy(answer.busy, answer.power) if whole else None
            )

    def rewind(self, slot: int) -> None:
        """Send from `slot` on again, in virtual time, for a link that a restart has set back."""
        self._flights.clear()
        if slot < self._ledger.slot:
            self._ledger.begin_at(min(slot, self._ledger.acknowledged))
            self._service.repeats = True

    def advance(self, now: int | None) -> int | None:
        """Do all that is due. Returns when to be called next, if no message comes first."""
        self._close_slots(now)
        self._service.obey_stop()
        if now is not None:
            if now - self._last_now > self._plan.samples(_STALL_S):
                self._awake_since = now
            self._last_now = now
        self._settle(now)
        self._service.report(periodically=True)
        if now is None and time.monotonic() - self._progress_s > _RESEND_S:
            # Virtual time waits for everyone, so a restarted mixer or receiver must be told again.
            self._flights.clear()
            self._progress_s = time.monotonic()
            if self.finished:  # the others may yet need its bursts, so the mixer must know of it
                self._transmitter.transmit(self._timing.grid.start(self._ledger.end), _BLANK)
        due = self._queue(now)
        if now is None or self._to_prepare is None:
            return due
        when, slot = self._to_prepare
        if now < when:
            return min(when, due or when)
        self._modulator.prepare(slot)
        self._to_prepare = None
        return due

    def _close_slots(self, now: int | None) -> None:
        if now is not None:
            self._service.open_slot = max(0, self._timing.open_slot(now))

    def _queue(self, now: int | None) -> int | None:
        """Launch the slots that the node has asked for, no further ahead than `queue_slots`."""
        ledger = self._ledger
        if not ledger.queue:
            return None
        present = ledger.slot if now is None else self._timing.open_slot(now)
        asked, horizon = ledger.queue[-1][0], present + self._plan.settings.queue_slots
        for slot in range(ledger.slot, min(asked, horizon)):
            if slot not in self._flights:
                self._flights[slot] = self._launch(slot, now)
        dues = [self._timing.closes(present)] if asked > horizon else []
        first = self._flights.get(ledger.slot)
        if now is not None and first and first.ticket is None and now < self._end_of(ledger.slot):
            dues.append(self._end_of(ledger.slot))  # nothing was sent, so no report will come
        elif now is not None and first and first.heard is not None:
            dues.append(now + self._plan.samples(_REPORT_POLL_S))
        return min(dues, default=None)

    def _end_of(self, slot: int) -> int:
        return self._timing.grid.start(slot) + self._plan.waveform.samples

    def _launch(self, slot: int, now: int | None) -> _Flight:
        choice, start = self._ledger.choice_at(slot), self._timing.grid.start(slot)
        if now is not None and choice is not None and (reason := self._hindrance(slot)):
            return _Flight(choice, reason)
        if not isinstance(choice, int):
            if choice == LISTEN:
                self._announce(slot, None)
            blank = self._transmitter.transmit(start, _BLANK) if now is None else None
            return _Flight(choice, ticket=blank)
        if now is not None:
            self._timing.send_sync(slot - 1, now)
        plan, modulator = self._plan, self._modulator
        burst = modulator.burst(slot, plan.offsets_hz[choice], plan.send_gain(self._link, choice))
        ticket = self._transmitter.transmit(start, burst)
        self._announce(slot, choice)
        if now is not None and modulator.could_prepare(slot + 1):
            when = now + plan.samples(_HANDOVER_S)
            if slot == self._service.open_slot:  # other links on this host may yet need the CPU
                when = max(when, self._timing.closes(slot))
            self._to_prepare = when, slot + 1
        return _Flight(choice, ticket=ticket)

    def _hindrance(self, slot: int) -> str | None:
        """Why a slot cannot be played in real time."""
        if slot < self._service.open_slot:
            return "backend-late"
        return self._service.muted(self._link) or (None if self._timing.locked else "no-sync")

    def _settle(self, now: int | None) -> None:
        ledger = self._ledger
        while ledger.queue and (flight := self._flights.get(slot := ledger.slot)):
            end = self._end_of(slot)
            deadline = max(end, self._awake_since) + self._plan.samples(_TIMEOUT_S)
            overdue = now is not None and now > deadline
            if flight.ticket is None and now is not None and now < end:
                break
            if (result := _result(flight, overdue)) == _PENDING:
                break
            if flight.choice != ledger.choice_at(slot):
                result = "restart"  # a restarted node chose differently, too late
            self._account.enter(result)
            self._progress_s = time.monotonic()
        for slot in [slot for slot in self._flights if slot < ledger.slot]:
            del self._flights[slot]


def _result(flight: _Flight, overdue: bool) -> SlotResult:
    """Zero is a signal to a policy, so it is given only for a burst that is known to have gone."""
    if flight.missed:
        return flight.missed
    verdict, heard = flight.ticket.verdict if flight.ticket else SENT, flight.heard
    if verdict not in (None, SENT):
        return verdict
    if flight.choice is None:
        return None if verdict else _PENDING
    if heard is None:
        return "receiver-lost" if overdue else _PENDING
    # A whole burst is its own proof, which spares the wait for the device's report.
    if not isinstance(heard, Measurement) or verdict or heard.whole or (overdue and heard.decoded):
        return heard
    return "unconfirmed" if overdue else _PENDING
