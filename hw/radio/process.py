"""Puts one radio together, and turns its loop until the run is over.

    node <-> link -> transmitter -> flowgraph -> front end -> the air
              ^                                                  |
              +- peers <- responder <- cutter <--- flowgraph <---+

The lower row is the link's receiver, which may be another radio.
"""

import gc
import logging
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hw.air.front_end import AirFrontEnd
from hw.modem.modulator import modulate
from hw.modem.receiver import SampleWindow
from hw.planning.plan import RadioPlan
from hw.radio.capture import open_capture
from hw.radio.cutter import Cutter
from hw.radio.flowgraph import Flowgraph
from hw.radio.front_end import FrontEnd, open_front_end
from hw.radio.link import Link
from hw.radio.loop import Loop
from hw.radio.meter import Meter
from hw.radio.peers import Peers
from hw.radio.responder import Responder
from hw.radio.role import ask_for_priority, keep_freed_memory, needed
from hw.radio.timing import choose_timing
from hw.radio.transmitter import Transmitter
from hw.radio.wakefulness import cores_awake
from node.contract.follower import Follower, Membership
from node.contract.keys import Keys
from node.contract.service import Service

log = logging.getLogger(__name__)

_IDLE_S = 0.05


class Endpoints(NamedTuple):
    """Where one radio listens and connects."""

    listen: str  # for its node
    peer_listen: str  # for other radios
    peers: Mapping[int, str]  # their `peer_listen`, as seen from here
    mixer: str


def run_radio(
    plan: RadioPlan,
    radio: int,
    membership: Membership,
    endpoints: Endpoints,
    *,
    slots: int,
    lease_s: float,
    captures: Path,
) -> None:
    keep_freed_memory()
    _warm_up(plan, radio)
    if plan.real_time:
        ask_for_priority()
    follower, keys = Follower(membership), membership.keys
    with ExitStack() as stack:
        front_end = _open_front_end(plan, radio, endpoints.mixer, keys, follower)
        stack.callback(front_end.close)
        stack.enter_context(follower)
        service = link = None
        if radio < plan.links:
            service = Service(
                endpoints.listen,
                keys,
                follower,
                nodes=[radio],
                channels=plan.channels,
                slots=slots,
                lease_s=lease_s,
            )
            stack.enter_context(service)

        def tell(text: str) -> None:
            log.warning("%s", text)
            if service is not None:
                service.note(radio, text)

        if plan.real_time and (problem := stack.enter_context(cores_awake())):
            tell(problem)
        meter = Meter(plan, radio, stack.enter_context(open_capture(plan, radio, captures)))
        peers = Peers(plan, radio, follower, endpoints.peer_listen, endpoints.peers, keys)
        stack.callback(peers.close)
        loop = stack.enter_context(closing(Loop()))
        cutter = Cutter(plan, radio, front_end, loop)
        flowgraph = Flowgraph(plan, front_end, cutter.feed)
        transmitter = Transmitter(flowgraph.transmit, plan.real_time, plan.lead_in)
        front_end.attach(loop, transmitter.hear, cutter.gone)
        stack.enter_context(flowgraph)
        gc.freeze()  # a full collection of all that was imported takes longer than a slot

        follower.wait_for_start()
        if plan.real_time and follower.grid is None:
            return  # stopped before it began

        def clock() -> int | None:
            return front_end.sample_at(time.monotonic_ns()) if plan.real_time else None

        timing = choose_timing(
            plan, radio, follower, front_end, transmitter, cutter, peers, membership.holdover_s
        )
        if service is not None:
            link = Link(plan, radio, service, timing, transmitter, peers.announce, clock, tell)
            loop.watch(service.server.socket, link.take_dwells)
            if isinstance(front_end, AirFrontEnd):
                front_end.rewind = link.rewind
        responder = Responder(plan, timing, cutter, meter, clock)
        peers.attach(loop, responder.answer, timing.hear, link.hear if link else None)

        # In real time the loop turns in nearly every slot, since it steers the device's reads.
        idle_s = min(_IDLE_S, 1.5 * plan.slot / plan.rate_hz) if plan.real_time else _IDLE_S
        pace_due = 0
        while needed(follower):
            flowgraph.check()
            now = clock()
            dues = [None if now is None else timing.update(now), link and link.advance(now)]
            if now is not None and now >= pace_due:
                pace_due = timing.grid.start(timing.grid.slot_at(now) + 1)
                flowgraph.pace(pace_due + plan.window_end + plan.delay(radio))
            if link is None or link.finished:
                follower.finish()
            waits_s = [(due - now) / plan.rate_hz for due in dues if due and now]
            loop.turn(min([idle_s, *waits_s]))


def _open_front_end(
    plan: RadioPlan, radio: int, mixer: str, keys: Keys | None, follower: Follower
) -> FrontEnd:
    if not plan.usrp:
        return AirFrontEnd(plan, radio, mixer, keys, follower)
    return open_front_end(plan, radio)


def _warm_up(plan: RadioPlan, radio: int) -> None:
    """Fill the caches of codes and transforms, so that the first slots are as quick as any."""
    for channel, offset_hz in enumerate(plan.offsets_hz):
        modulate(plan.waveform, radio, 0, offset_hz, plan.send_gain(radio, channel))
    window = SampleWindow(plan.waveform, np.zeros(plan.window, np.complex64), plan.max_error_hz)
    for link, receiver in enumerate(plan.receivers):
        if receiver == radio:
            window.receive(link, 0, plan.offsets_hz[0])
