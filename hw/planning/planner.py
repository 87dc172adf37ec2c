"""From the `[radio]` table to a `RadioPlan`. Every refusal that needs no device is made here."""

import math
from contextlib import suppress
from itertools import combinations

from hw.air.checks import check_air
from hw.modem.waveform import ROLL_OFF, Waveform
from hw.planning import rates
from hw.planning.plan import RadioPlan, devices_of
from hw.planning.settings import RadioSettings
from hw.usrp.checks import check_usrp
from node.errors import InputError

_MAX_USRP_WINDOW = 1_000_000
_MAX_AIR_WINDOW = 130_000  # it must fit in one frame from the mixer
_MAX_SLOT = 5_000_000
_MAX_SEARCH_SYMBOL_RATES = 8


def make_plan(
    settings: RadioSettings, links: int, channels: int, slot_ns: int | None, *, usrp: bool
) -> RadioPlan:
    """Check the table against the network and the back end. Raises `InputError`."""
    offsets_hz = _offsets_hz(settings, channels)
    needed_hz = (2 * max(map(abs, offsets_hz)) + _channel_width_hz(settings)) / rates.USABLE_BAND
    devices = devices_of(settings, usrp=usrp)
    best_hz = rates.best_rate(settings.chip_rate_hz, needed_hz, devices)

    def plan_at(rate_hz: float | None) -> RadioPlan:
        if rate_hz is None or rate_hz < needed_hz:
            enough_hz = math.ceil(needed_hz / settings.chip_rate_hz) * settings.chip_rate_hz
            raise InputError(
                f"radio.sample_rate_hz: the channels do not fit in {rates.USABLE_BAND:.0%} of the "
                f"band; set it to at least {(devices and best_hz) or enough_hz:.10g}, or use fewer "
                "or narrower channels"
            )
        plan = RadioPlan(
            settings=settings,
            waveform=_waveform(settings, rate_hz),
            offsets_hz=offsets_hz,
            receivers=_receivers(settings, links),
            slot_ns=slot_ns,
            timing=settings.usrp.timing if usrp else None,
        )
        _check_sizes(plan)
        (check_usrp if usrp else check_air)(plan)
        return plan

    usual_hz = rates.usual_rate(settings.chip_rate_hz, needed_hz)
    if settings.sample_rate_hz or not devices or best_hz is None:
        return plan_at(settings.sample_rate_hz or usual_hz)
    try:
        return plan_at(best_hz)
    except InputError:
        with suppress(InputError):  # a very long slot may have too many samples at a higher rate
            return plan_at(usual_hz)
        raise


def near_channels(settings: RadioSettings, channels: int) -> list[list[int]]:
    """The pairs of channels that leak into each other: neighbours, and images about either LO."""
    offsets_hz, lo_hz = _offsets_hz(settings, channels), settings.lo_offset_hz
    los_hz, reach_hz = lo_hz if isinstance(lo_hz, list) else [lo_hz], settings.chip_rate_hz
    return [
        [a, b]
        for a, b in combinations(range(channels), 2)
        if b == a + 1 or any(abs(offsets_hz[a] + offsets_hz[b] - 2 * f) < reach_hz for f in los_hz)
    ]


def _offsets_hz(settings: RadioSettings, channels: int) -> tuple[float, ...]:
    # Half-integer places keep every channel off the centre, where an LO with no offset leaks.
    places = [channel - channels // 2 + 0.5 for channel in range(channels)]
    return tuple(place * settings.channel_spacing_hz for place in places)


def _channel_width_hz(settings: RadioSettings) -> float:
    width_hz = settings.chip_rate_hz * (1 + ROLL_OFF) + 2 * settings.max_frequency_error_hz
    if settings.channel_spacing_hz < width_hz:
        raise InputError(
            "radio.channel_spacing_hz: channels would overlap, since a burst and its frequency "
            f"error span {math.ceil(width_hz)} Hz; raise it to that, or lower radio.chip_rate_hz"
        )
    return width_hz


def _waveform(settings: RadioSettings, rate_hz: float) -> Waveform:
    chip_rate_hz = settings.chip_rate_hz
    if rate_hz % chip_rate_hz or rate_hz % 1:
        raise InputError(
            f"radio.sample_rate_hz: {rate_hz:.10g} will not do; write a whole number of hertz that "
            f"is a multiple of radio.chip_rate_hz ({chip_rate_hz:.10g})"
        )
    samples_per_chip = int(rate_hz // chip_rate_hz)
    return Waveform(
        int(rate_hz), samples_per_chip, settings.spreading_factor, settings.payload_blocks
    )


def _receivers(settings: RadioSettings, links: int) -> tuple[int, ...]:
    layouts = {"own": range(links), "paired": range(links, 2 * links), "gateway": [links] * links}
    chosen = settings.receivers
    receivers = tuple(layouts[chosen] if isinstance(chosen, str) else chosen)
    if len(receivers) != links:
        raise InputError(
            f"radio.receivers: {len(receivers)} radios are listed for {links} nodes; "
            "give one a node"
        )
    extra = sorted({radio for radio in receivers if radio >= links})
    if extra != list(range(links, links + len(extra))):
        raise InputError(
            f"radio.receivers: some radio below {extra[-1]} would neither transmit nor receive; "
            f"number those that only receive from {links} on, without gaps"
        )
    return receivers


def _check_sizes(plan: RadioPlan) -> None:
    settings, waveform = plan.settings, plan.waveform
    if plan.window > (limit := _MAX_USRP_WINDOW if plan.usrp else _MAX_AIR_WINDOW):
        key = "payload_blocks" if waveform.samples > 2 * plan.tolerance else "timing_tolerance_us"
        raise InputError(
            f"radio.{key}: a burst and its tolerance would take {plan.window} samples, and the "
            f"limit is {limit}; lower it, radio.spreading_factor or radio.sample_rate_hz"
        )
    if plan.max_error_hz * waveform.spreading > _MAX_SEARCH_SYMBOL_RATES * waveform.chip_rate_hz:
        raise InputError(
            "radio.max_frequency_error_ppm: the receiver cannot search more than "
            f"{_MAX_SEARCH_SYMBOL_RATES} symbol rates either way; lower it or "
            "radio.spreading_factor, or raise radio.chip_rate_hz"
        )
    if not plan.shortest_slot <= plan.slot <= _MAX_SLOT:
        shortest_ms = math.ceil(1e4 * plan.shortest_slot / plan.rate_hz) / 10
        raise InputError(
            f"clock.slot_ms: {1e3 * plan.slot / plan.rate_hz:g} will not do for bursts of "
            f"{1e3 * waveform.samples / plan.rate_hz:.1f} ms at this sample rate; choose from "
            f"{shortest_ms:g} to {1e3 * _MAX_SLOT / plan.rate_hz:g}"
        )
    # The mixer's memory and the bounds on silence count on this.
    if plan.real_time and plan.send_lead >= settings.queue_slots * plan.slot:
        raise InputError(
            f"radio.send_lead_us: it is not shorter than the queue of {settings.queue_slots} "
            "slots; lower it, or raise radio.queue_slots"
        )
