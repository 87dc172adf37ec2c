"""What `airslot doctor` examines on a radio host. Nothing here transmits."""

import time
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from hw.installation import gnuradio_version
from hw.loop import ask_for_priority
from hw.plan import Plan
from node.contract.follower import Follower, Membership
from node.errors import AirslotError

_BEACON_PATIENCE_S = 3.0
_BEACON_WATCH_S = 0.5


class Finding(NamedTuple):
    check: str
    status: Literal["ok", "warning", "failed"]
    detail: str


def examine_software(needs_uhd: bool) -> Iterator[Finding]:
    yield Finding("numpy", "ok", np.__version__)
    try:
        yield Finding("GNU Radio", "ok", gnuradio_version())
    except AirslotError as error:
        yield Finding("GNU Radio", "failed", str(error))
        return
    try:
        from gnuradio import uhd

        yield Finding("UHD", "ok", uhd.get_version_string())
    except ImportError as error:
        detail = f"gr-uhd does not import ({error}); install the distribution's gnuradio package"
        yield Finding("UHD", "failed" if needs_uhd else "warning", detail)


def examine_device(plan: Plan, radio: int) -> Iterator[Finding]:
    """Sets the device up exactly as a run would."""
    from hw.usrp import UsrpFrontEnd

    name = f"radio {radio}"
    try:
        front_end = UsrpFrontEnd(plan, radio)
        locks, offset_ns = front_end.locks, front_end.clock_offset_ns()
    except AirslotError as error:
        yield Finding(f"{name} device", "failed", str(error))
        return
    settings = ", ".join(f"{key} {value}" for key, value in front_end.read_back.items())
    yield Finding(f"{name} device", "ok", settings)
    yield Finding(f"{name} locks", "ok", ", ".join(locks) or "it has no sensors to ask")
    detail = f"set for {plan.timing} timing, {offset_ns / 1e6:+.3f} ms from this host's"
    yield Finding(f"{name} clock", "ok", detail)


def examine_beacon(plan: Plan, membership: Membership) -> Finding:
    with Follower(membership) as follower:
        deadline_s = time.monotonic() + _BEACON_PATIENCE_S
        while not follower.run and time.monotonic() < deadline_s:
            time.sleep(0.01)
        time.sleep(_BEACON_WATCH_S)
        try:
            follower.check()
        except AirslotError as error:
            return Finding("beacon clock", "failed", str(error))
        if not follower.run:
            detail = f"no answer from {membership.beacon}; is it running, with the same keys?"
            return Finding("beacon clock", "failed", detail)
        offset_ms = (follower.now_ns() - time.time_ns()) / 1e6
        doubt_ms = follower.estimate.round_trip_ns / 2e6
    detail = f"{offset_ms:+.3f} ms from this host's, known to within {doubt_ms:.3f} ms"
    # Two hosts may err in opposite directions.
    if plan.timing == "network" and plan.samples(2 * doubt_ms / 1e3) > plan.tolerance:
        fix = "raise radio.timing_tolerance_us, or choose another radio.usrp.timing"
        return Finding("beacon clock", "warning", f"{detail}; {fix}")
    return Finding("beacon clock", "ok", detail)


def examine_pace(plan: Plan, radio: int) -> Iterator[Finding]:
    from hw.pace import shortest_slot_ms  # loads SciPy, which a wrong numpy breaks as well

    if ask_for_priority():
        yield Finding("priority", "ok", "real-time scheduling is allowed")
    else:
        detail = "other programs can delay the radio; allow this user an rtprio of 10 or more"
        yield Finding("priority", "warning", detail)
    shortest_ms = shortest_slot_ms(plan, radio)
    detail = f"about {shortest_ms:g} ms with a decision in every slot, before the device's latency"
    if plan.slot_ns is not None and plan.slot_ns < shortest_ms * 1e6:
        yield Finding(
            "shortest slot", "warning", f"{detail}; raise clock.slot_ms, or quiet the host"
        )
    else:
        yield Finding("shortest slot", "ok", detail)
