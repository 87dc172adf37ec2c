"""What `airslot doctor` examines on a radio host. Nothing here transmits."""

import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from hw.doctor.finding import Finding, overflow_finding
from hw.doctor.installation import requirements
from hw.planning.plan import RadioPlan
from hw.radio.loop import Loop
from hw.radio.role import PRIORITY, ask_for_priority
from hw.radio.wakefulness import cores_awake
from hw.usrp.checks import refuse_shared_devices, usrp_warnings
from node.contract.follower import Follower, Membership
from node.contract.network import Timing
from node.errors import AirslotError

_BEACON_TIMEOUT_S = 3.0
_BEACON_WATCH_S = 0.5
_STREAM_S, _STREAM_TIMEOUT_S = 0.5, 5.0


def examine(
    plan: RadioPlan, radios: Sequence[int], clock: Timing | None, membership: Membership | None
) -> Iterator[Finding]:
    """For a host that has `radios`. With a `membership`, its beacon is examined too."""
    software = list(_software(plan))
    yield from software
    if any(finding.status == "failed" for finding in software):
        return
    priority = _priority()  # first, so that devices stream as they would in a run
    if plan.usrp and clock is not None:
        yield from _devices(plan, radios)
        node, beacon = (plan.silence_slots(s) for s in (clock.lease_s, clock.holdover_s))
        detail = f"within {node} slots of losing the node, and {beacon} of losing the beacon"
        yield Finding("silence", "ok", detail)
    if membership is not None:
        yield _beacon(plan, membership)
    yield priority
    with cores_awake() as problem:
        yield Finding("awake cores", "warning" if problem else "ok", problem or "kept so in a run")
        yield _shortest_slot(plan, max(radios, key=plan.receivers.count))


def _software(plan: RadioPlan) -> Iterator[Finding]:
    yield Finding("numpy", "ok", np.__version__)
    for name, version, required in requirements(plan):
        try:
            yield Finding(name, "ok", version())
        except AirslotError as error:
            yield Finding(name, "failed" if required else "warning", str(error))
            if required:
                return


def _devices(plan: RadioPlan, radios: Sequence[int]) -> Iterator[Finding]:
    if shutil.which("uhd_find_devices") is None:
        detail = "uhd_find_devices and uhd_images_downloader are missing; run deploy/setup-usrp.sh"
        yield Finding("UHD's tools", "warning", detail)
    yield from (Finding("settings", "warning", warning) for warning in usrp_warnings(plan))
    try:
        if len(radios) > 1:
            refuse_shared_devices(plan)
    except AirslotError as error:
        yield Finding("devices", "failed", f"{error}, or name this host's radio with --id")
        return
    for radio in radios:
        try:
            yield from _device(plan, radio)
        except AirslotError as error:
            yield Finding(f"radio {radio} device", "failed", str(error))


def _device(plan: RadioPlan, radio: int) -> list[Finding]:
    """Sets it up exactly as a run would, and receives for a moment."""
    from hw.sounding.station import SoundingRadio, wait  # imports GNU Radio, now known to work

    with closing(Loop()) as loop, SoundingRadio(plan, radio, loop, may_send=False) as station:
        front_end, wanted = station.front_end, plan.samples(_STREAM_S) * plan.listens(radio)
        offset_ms = front_end.clock_offset_ns() / 1e6
        wait(loop, [station], lambda: station.received >= wanted, _STREAM_TIMEOUT_S)
    details = {
        "device": ", ".join(f"{key} {value}" for key, value in front_end.read_back.items()),
        "locks": ", ".join(front_end.locks) or "it has no sensors to ask",
        "clock": f"set for {plan.timing} timing, {offset_ms:+.3f} ms from this host's",
    }
    findings = [Finding(f"radio {radio} {check}", "ok", text) for check, text in details.items()]
    if wanted:
        streamed_s = station.received / plan.rate_hz
        findings.append(overflow_finding(f"radio {radio} stream", station.overflows, streamed_s))
    return findings


def _beacon(plan: RadioPlan, membership: Membership) -> Finding:
    with Follower(membership) as follower:
        deadline_s = time.monotonic() + _BEACON_TIMEOUT_S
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


def _priority() -> Finding:
    if ask_for_priority():
        return Finding("priority", "ok", "real-time scheduling is allowed")
    fix = f"allow this user an rtprio of {PRIORITY} or more, in /etc/security/limits.d/"
    return Finding("priority", "warning", f"other programs can delay the radio; {fix}")


def _shortest_slot(plan: RadioPlan, radio: int) -> Finding:
    from hw.doctor.pace import shortest_slot_ms  # loads SciPy, which a wrong numpy breaks as well

    shortest_ms = shortest_slot_ms(plan, radio)
    detail = f"about {shortest_ms:g} ms with a decision in every slot, before the device's latency"
    if plan.slot_ns is not None and plan.slot_ns < shortest_ms * 1e6:
        fix = "raise clock.slot_ms, or quiet the host"
        return Finding("shortest slot", "warning", f"{detail}; {fix}")
    return Finding("shortest slot", "ok", detail)
