"""The radio process: a flowgraph, the node it sends for, and the links it receives."""

import gc
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hw import timing
from hw.air import AirFrontEnd
from hw.capture import Capture
from hw.flowgraph import Flowgraph
from hw.front_end import FrontEnd
from hw.grid import SampleGrid, air_grid
from hw.link import Link
from hw.listener import Listener, Request
from hw.loop import Loop, ask_for_priority, needed
from hw.messages import Heard, Listen, Mark, When
from hw.modulator import modulate
from hw.peers import Peers, Reply
from hw.plan import NS_PER_S, Plan
from hw.receiver import Reception, Window
from hw.transmitter import Transmitter
from hw.waveform import Samples
from node.contract.follower import Follower, Membership
from node.contract.service import Service

_IDLE_S = 0.05
_SWITCH_S = 0.0005  # Python's 5 ms would let one busy thread cost another its slot


class Endpoints(NamedTuple):
    """Where one radio listens and connects."""

    listen: str  # for its node
    peer_listen: str  # for other radios
    peers: Mapping[int, str]  # their `peer_listen`, as seen from here
    mixer: str


def run_radio(
    plan: Plan,
    index: int,
    membership: Membership,
    endpoints: Endpoints,
    *,
    slots: int,
    lease_s: float,
    captures: Path,
) -> None:
    sys.setswitchinterval(_SWITCH_S)
    _warm_up(plan, index)
    if plan.slot_ns is not None:
        ask_for_priority()
    with ExitStack() as stack:
        follower = Follower(membership)
        front_end: FrontEnd
        if plan.timing is None:
            front_end = AirFrontEnd(plan, index, endpoints.mixer, membership.keys, follower)
        else:
            from hw.usrp import UsrpFrontEnd  # virtual air needs no gr-uhd

            front_end = UsrpFrontEnd(plan, index)
        stack.callback(front_end.close)
        stack.enter_context(follower)
        service = capture = None
        if index < plan.links:
            service = Service(
                endpoints.listen,
                membership.keys,
                follower,
                nodes=[index],
                channels=len(plan.offsets_hz),
                slots=slots,
                lease_s=lease_s,
            )
            stack.enter_context(service)
        if plan.settings.capture is not None and index in plan.receivers:
            capture = Capture(plan, index, plan.settings.capture.slots, captures)
            stack.callback(capture.close)
        radio = Radio(plan, index, front_end, follower, service, capture)
        radio.run(membership, endpoints)


def _warm_up(plan: Plan, index: int) -> None:
    """Fill the caches of codes and transforms, so that the first slots are as quick as any."""
    for offset_hz in plan.offsets_hz:
        modulate(plan.waveform, index, 0, offset_hz)
    window = Window(plan.waveform, np.zeros(plan.window, np.complex64), plan.max_offset_hz)
    for link, receiver in enumerate(plan.receivers):
        if receiver == index:
            window.receive(link, 0, plan.offsets_hz[0])


class Radio:
    def __init__(
        self,
        plan: Plan,
        index: int,
        front_end: FrontEnd,
        follower: Follower,
        service: Service | None,
        capture: Capture | None,
    ) -> None:
        self._plan = plan
        self._index = index
        self._front_end = front_end
        self._follower = follower
        self._service = service
        self._capture = capture
        self._link: Link | None = None
        self._loop = Loop()
        self._listener = Listener(plan, front_end, self._loop)
        self._transmitter = Transmitter(self._transmit, in_order=plan.slot_ns is not None)
        self._flowgraph = Flowgraph(
            plan,
            front_end,
            self._loop,
            samples=self._listener.feed,
            verdict=self._transmitter.hear,
            gone=self._listener.gone,
        )

    def run(self, membership: Membership, endpoints: Endpoints) -> None:
        follower = self._follower
        self._peers = Peers(
            self._plan,
            self._index,
            self._loop,
            listen=endpoints.peer_listen,
            endpoints=endpoints.peers,
            keys=membership.keys,
            asked=self._asked,
            answered=self._answered,
        )
        with closing(self._loop), closing(self._peers), self._flowgraph:
            gc.freeze()  # a full collection of all that was imported takes longer than a slot
            follower.wait_for_start()
            if self._plan.slot_ns is not None and follower.grid is None:
                return  # stopped before it began
            self._timing = self._choose_timing(membership.holdover_s)
            if self._service is not None:
                self._serve(self._service)
            else:
                follower.finish()  # it has no slots of its own to hold the run open for
            while needed(follower):
                self._flowgraph.check()
                self._loop.turn(self._step())

    def _serve(self, service: Service) -> None:
        self._link = Link(
            self._plan, self._index, service, self._timing, self._transmitter, self._announce
        )
        if (now := self._now()) is not None:
            service.first_slot = max(0, self._timing.open_slot(now))
        self._loop.watch(service.server.socket, partial(self._take_dwells, service))

    def _step(self) -> float:
        """Do all that is due, and return the seconds until more may be."""
        now, service = self._now(), self._service
        dues = [] if now is None else [self._timing.update(now)]
        if service is not None and self._link is not None:
            self._close_slots(service, now)
            service.obey_stop()
            self._link.advance(now)
            service.report(periodically=True)
            dues.append(self._link.due)
            if (ledger := service.ledgers[self._index]).slot >= ledger.end:
                self._follower.finish()
        if now is None:
            return _IDLE_S
        return min([_IDLE_S, *((due - now) / self._plan.rate_hz for due in dues if due)])

    def _take_dwells(self, service: Service) -> None:
        if request := service.receive(0):
            self._close_slots(service, self._now())
            service.accept(request)

    def _close_slots(self, service: Service, now: int | None) -> None:
        if now is not None:
            service.open_slot = max(0, self._timing.open_slot(now))

    def _now(self) -> int | None:
        real_time = self._plan.slot_ns is not None
        return self._front_end.sample_at(time.monotonic_ns()) if real_time else None

    def _transmit(self, start: int, samples: Samples) -> None:
        self._flowgraph.transmit(start, samples)

    def _announce(self, slot: int, channel: int) -> None:
        listen = Listen(self._follower.run, self._index, slot, channel)
        self._peers.ask(self._plan.receivers[self._index], listen)

    def _asked(self, question: Listen | When, reply: Reply) -> None:
        plan, grid, now = self._plan, self._timing.grid, self._now()
        if question.run != self._follower.run:
            return
        if isinstance(question, When):
            slot = grid.slot_at(now) if now is not None else 0
            reply(Mark(question.run, slot, grid.start(slot) % plan.rate_hz))
        elif not self._timing.locked:
            reply(Heard(*question, "no-sync", 0.0, False, False))
        else:
            first = grid.start(question.slot) - plan.tolerance
            answer = partial(self._measured, question, reply)
            self._listener.request(
                Request(*question[1:], plan.waveform, first, plan.window, answer)
            )

    def _measured(
        self,
        question: Listen,
        reply: Reply,
        request: Request,
        reception: Reception | None,
        samples: Samples | None,
    ) -> None:
        if reception is None or samples is None:
            reason = "overflow" if self._front_end.continuous else "restart"
            reply(Heard(*question, reason, 0.0, False, False))
            return
        settings = self._plan.settings
        rate = settings.reward == "rate"
        reward = reception.rate(settings.full_rate_sinr_db) if rate else reception.goodput()
        reply(Heard(*question, None, reward, reception.decoded, reception.whole))
        if self._capture is not None:
            self._capture.add(request, reception, samples)

    def _answered(self, answer: Heard | Mark) -> None:
        if answer.run != self._follower.run:
            return
        if isinstance(answer, Mark):
            self._timing.hear(answer)
        elif self._link is not None:
            self._link.hear(answer)

    def _choose_timing(self, holdover_s: float) -> timing.Timing:
        plan, follower, beacon = self._plan, self._follower, self._beacon_grid
        if plan.timing is None:
            return timing.Timing(plan, air_grid(plan))
        if plan.timing == "network" or plan.radios == 1:
            return timing.NetworkTiming(plan, beacon)
        if plan.timing == "over-the-air":
            if self._index == 0:
                return timing.SyncSender(plan, beacon, self._transmitter, self._may_send_sync)
            return timing.SyncTracker(plan, beacon, self._listener.request, holdover_s)
        if self._index == 0:
            return timing.Leader(plan, beacon)
        return timing.PpsFollower(plan, beacon, partial(self._peers.ask, 0, When(follower.run)))

    def _may_send_sync(self) -> bool:
        return self._follower.stage == "running" and not self._follower.lost

    def _beacon_grid(self) -> SampleGrid:
        grid, monotonic_ns = self._follower.grid, time.monotonic_ns()
        assert grid is not None
        beacon_ns = self._follower.estimate.beacon_ns(monotonic_ns)
        slot = grid.slot_at(beacon_ns)
        since = (beacon_ns - grid.start_ns(slot)) * self._plan.rate_hz // NS_PER_S
        return SampleGrid(slot, self._front_end.sample_at(monotonic_ns) - since, self._plan.slot)
