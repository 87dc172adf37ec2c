"""What the `[radio]` table means for one network: frequencies, slot layout and who hears whom.

Every refusal that needs no device is made here, before anything starts.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hw.settings import Model, RadioSettings, TimingSource
from hw.waveform import ROLL_OFF, Waveform
from node.errors import InputError

NS_PER_S = 1_000_000_000
USABLE_BAND = 0.8  # beyond this share of the sample rate, the device's filters droop
MAX_BURST_SAMPLES = 1_000_000
MAX_AIR_SAMPLES = 130_000  # a window must fit in one frame to the mixer
MAX_SLOT_SAMPLES = 5_000_000
_BUSY_S = 0.004  # of a guard, roughly, to measure, decide and send
_LONGEST_BATCH_S = 0.008
_SAMPLES_PER_CHIP = (8, 20, 40, 50, 100, 200)  # at 250 kchip/s, rates that every model can make
_MASTER_CLOCK_HZ: dict[Model, float] = {"n210": 100e6, "x310": 200e6}  # a B2xx adapts its own
_MAX_RATE_HZ: dict[Model, float] = {"b200": 56e6, "b210": 56e6, "n210": 25e6, "x310": 200e6}


@dataclass(frozen=True)
class Plan:
    """A checked `[radio]` table. Lengths are in samples."""

    settings: RadioSettings
    waveform: Waveform
    offsets_hz: tuple[float, ...]  # of each channel, from the centre
    receivers: tuple[int, ...]  # the radio that hears each link; radio k sends for link k
    slot_ns: int | None  # None in virtual time
    timing: TimingSource | None  # None on virtual air, whose clock is the beacon's

    @property
    def links(self) -> int:
        return len(self.receivers)

    @property
    def radios(self) -> int:
        return max(self.links, max(self.receivers) + 1)

    @property
    def rate_hz(self) -> int:
        return self.waveform.sample_rate_hz

    @property
    def max_offset_hz(self) -> float:
        return self.settings.max_offset_ppm * self.settings.center_hz / 1e6

    @property
    def tolerance(self) -> int:
        """How far either way from its slot's start a burst is looked for."""
        default_us = 1000 if self.timing == "network" and self.radios > 1 else 200
        return self.samples((self.settings.timing_tolerance_us or default_us) / 1e6)

    @property
    def window(self) -> int:
        return self.waveform.samples + 2 * self.tolerance

    @property
    def send_lead(self) -> int:
        return self.samples(self.settings.send_lead_us / 1e6)

    @property
    def sync_waveform(self) -> Waveform:
        """The over-the-air beacon: a preamble and a header."""
        return replace(self.waveform, blocks=0)

    @property
    def sync_delay(self) -> int:
        """From the start of a slot to its over-the-air beacon, which lies in the guard."""
        return self.window

    @property
    def shortest_slot(self) -> int:
        """The slot that just keeps bursts apart. Deciding in every slot needs more."""
        if self.timing == "over-the-air":
            return self.sync_delay + self.sync_waveform.samples + 2 * self.tolerance
        return self.window

    @property
    def slot(self) -> float:
        if self.slot_ns is None:
            return self.shortest_slot
        return self.slot_ns * self.rate_hz / NS_PER_S

    @property
    def guard(self) -> float:
        return self.slot - self.waveform.samples

    @property
    def batch(self) -> int:
        """How many received samples wake the flowgraph: more, the more guard there is to spare."""
        spare = (self.guard - self.samples(_BUSY_S)) / 3
        return int(min(max(self.slot / 10, spare), self.samples(_LONGEST_BATCH_S)))

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def silence_slots(self, patience_s: float) -> int:
        """The most slots that can carry a burst after a loss that takes this long to notice."""
        return (
            math.ceil((self.samples(patience_s) + self.send_lead) / self.slot)
            + self.settings.queue_slots
        )

    def path_gains_db(self) -> NDArray[np.float64]:
        """The virtual air's gains, as [transmitting radio][receiving radio][channel]."""
        shape = (self.links, self.radios, len(self.offsets_hz))
        gains = _array(self.settings.air.gain_db, "gain_db", [shape[::2], shape])
        return np.broadcast_to(gains[:, None] if gains.ndim == 2 else gains, shape)

    def path_delays_ns(self) -> NDArray[np.float64]:
        shape = (self.links, self.radios)
        return np.broadcast_to(_array(self.settings.air.delay_ns, "delay_ns", [shape]), shape)


def make_plan(
    settings: RadioSettings, links: int, channels: int, slot_ns: int | None, *, usrp: bool
) -> Plan:
    """Check the table against the network and the back end. Raises `InputError`."""
    # Half-integer places keep every channel off the centre, where the LO leaks.
    places = [channel - channels // 2 + 0.5 for channel in range(channels)]
    offsets_hz = tuple(place * settings.channel_spacing_hz for place in places)
    plan = Plan(
        settings=settings,
        waveform=_waveform(settings, max(map(abs, offsets_hz))),
        offsets_hz=offsets_hz,
        receivers=_receivers(settings, links),
        slot_ns=slot_ns,
        timing=settings.usrp.timing if usrp else None,
    )
    _check_sizes(plan)
    if usrp:
        _check_emissions(plan)
        _check_devices(plan)
    else:
        _check_air(plan)
    return plan


def _waveform(settings: RadioSettings, outermost_hz: float) -> Waveform:
    chip_rate_hz = settings.chip_rate_hz
    width_hz = chip_rate_hz * (1 + ROLL_OFF) + settings.max_offset_ppm * settings.center_hz / 5e5
    if settings.channel_spacing_hz < width_hz:
        raise InputError(
            f"radio.channel_spacing_hz: channels would overlap, since a burst and its frequency "
            f"error span {width_hz:.0f} Hz. Raise it to that, or lower radio.chip_rate_hz."
        )
    needed_hz = (2 * outermost_hz + width_hz) / USABLE_BAND
    usual_hz = (chip_rate_hz * count for count in _SAMPLES_PER_CHIP)
    rate_hz = settings.sample_rate_hz or next((hz for hz in usual_hz if hz >= needed_hz), 0)
    if rate_hz < needed_hz:
        raise InputError(
            f"radio.sample_rate_hz: the channels do not fit in {USABLE_BAND:.0%} of the band. Set "
            f"it to at least {needed_hz:.0f}, or use fewer or narrower channels."
        )
    if rate_hz % chip_rate_hz or rate_hz % 1:
        raise InputError(
            f"radio.sample_rate_hz: {rate_hz:.10g} must be a whole number of hertz, and a multiple "
            f"of radio.chip_rate_hz ({chip_rate_hz:.10g})."
        )
    return Waveform(int(rate_hz), int(rate_hz // chip_rate_hz), settings.spreading, settings.blocks)


def _receivers(settings: RadioSettings, links: int) -> tuple[int, ...]:
    layouts = {"own": range(links), "paired": range(links, 2 * links), "gateway": [links] * links}
    chosen = settings.receivers
    receivers = tuple(layouts[chosen] if isinstance(chosen, str) else chosen)
    if len(receivers) != links:
        raise InputError(
            f"radio.receivers: {len(receivers)} radios are listed for {links} nodes. "
            f"Give one a node."
        )
    extra = sorted({radio for radio in receivers if radio >= links})
    if extra != list(range(links, links + len(extra))):
        raise InputError(
            f"radio.receivers: radios 0 to {links - 1} transmit. Number those that only receive "
            f"from {links} on, without gaps."
        )
    return receivers


def _check_sizes(plan: Plan) -> None:
    if plan.window > (limit := MAX_BURST_SAMPLES if plan.timing else MAX_AIR_SAMPLES):
        raise InputError(
            f"radio.blocks: a burst would take {plan.window} samples, and the limit is "
            f"{limit}. Lower radio.blocks, radio.spreading or radio.sample_rate_hz."
        )
    if plan.max_offset_hz * plan.settings.spreading > 8 * plan.waveform.chip_rate_hz:
        raise InputError(
            "radio.max_offset_ppm: the receiver cannot search more than eight symbol rates either "
            "way. Lower it or radio.spreading, or raise radio.chip_rate_hz."
        )
    if not plan.shortest_slot <= plan.slot <= MAX_SLOT_SAMPLES:
        shortest_ms = math.ceil(1e4 * plan.shortest_slot / plan.rate_hz) / 10
        raise InputError(
            f"clock.slot_ms: at this sample rate, with bursts of "
            f"{1e3 * plan.waveform.samples / plan.rate_hz:.1f} ms and their guard, it must be from "
            f"{shortest_ms:g} to {1e3 * MAX_SLOT_SAMPLES / plan.rate_hz:g}."
        )
    if plan.slot_ns and plan.send_lead >= plan.settings.queue_slots * plan.slot:
        raise InputError(
            "radio.send_lead_us: it reaches past radio.queue_slots, so every burst would be late. "
            "Lower it, or raise radio.queue_slots."
        )


def _check_emissions(plan: Plan) -> None:
    usrp, center_hz = plan.settings.usrp, plan.settings.center_hz
    if usrp.allowed_band_hz is None or usrp.max_tx_gain_db is None:
        raise InputError(
            "radio.usrp: nothing is transmitted until the experiment states what is allowed. Set "
            "allowed_band_hz = [low, high] and max_tx_gain_db under [radio.usrp]."
        )
    # The LO leaks at the centre, so the centre counts as an emission too.
    edge_hz = plan.waveform.bandwidth_hz / 2 + plan.max_offset_hz
    low_hz = center_hz + min(0, plan.offsets_hz[0] - edge_hz)
    high_hz = center_hz + plan.offsets_hz[-1] + edge_hz
    if low_hz < usrp.allowed_band_hz[0] or high_hz > usrp.allowed_band_hz[1]:
        raise InputError(
            f"radio.usrp.allowed_band_hz: the channels span {low_hz:.0f} to {high_hz:.0f} Hz, "
            f"which leaves the allowed band. Move radio.center_hz, or use fewer channels."
        )
    for index, device in enumerate(usrp.devices):
        if device.tx_gain_db > usrp.max_tx_gain_db:
            raise InputError(
                f"radio.usrp.devices[{index}].tx_gain_db: {device.tx_gain_db:g} is above "
                f"max_tx_gain_db ({usrp.max_tx_gain_db:g}). Lower it."
            )


def _check_devices(plan: Plan) -> None:
    devices = plan.settings.usrp.devices
    if plan.slot_ns is None:
        raise InputError("clock.slot_ms: USRPs run in real time. Set it under [clock], say to 20.")
    if len(devices) != plan.radios:
        raise InputError(
            f"radio.usrp.devices: {len(devices)} are listed and this network has {plan.radios} "
            f"radios. Give one [[radio.usrp.devices]] table a radio."
        )
    for index, device in enumerate(devices):
        clock_hz = _MASTER_CLOCK_HZ.get(device.model)
        if plan.rate_hz > _MAX_RATE_HZ[device.model] or (clock_hz and clock_hz % plan.rate_hz):
            divides = f" that divides {clock_hz:.0f}," if clock_hz else ""
            raise InputError(
                f"radio.sample_rate_hz: radio {index} ({device.model}) cannot run at "
                f"{plan.rate_hz}. Choose a rate{divides} up to {_MAX_RATE_HZ[device.model]:.0f}."
            )
        if device.tx_antenna == device.rx_antenna and index < plan.links:
            raise InputError(
                f"radio.usrp.devices[{index}].rx_antenna: a radio that transmits listens at the "
                f'same time, so it needs another port. Use "RX2".'
            )


def _check_air(plan: Plan) -> None:
    air = plan.settings.air
    plan.path_gains_db()
    if plan.path_delays_ns().max() * plan.rate_hz / NS_PER_S > plan.tolerance:
        raise InputError(
            "radio.air.delay_ns: a burst would arrive after its receiver stops looking. "
            "Lower it, or raise radio.timing_tolerance_us."
        )
    if air.ppm is not None and len(air.ppm) != plan.radios:
        raise InputError(f"radio.air.ppm: give {plan.radios} numbers, one a radio.")
    for index, interferer in enumerate(air.interferers):
        key = f"radio.air.interferers[{index}]"
        if interferer.channel >= len(plan.offsets_hz):
            raise InputError(f"{key}.channel: choose from 0 to {len(plan.offsets_hz) - 1}.")
        if max(interferer.radios or [0]) >= plan.radios:
            raise InputError(f"{key}.radios: choose from 0 to {plan.radios - 1}.")
        if interferer.end_slot is not None and interferer.end_slot <= interferer.start_slot:
            raise InputError(f"{key}.end_slot: it must come after start_slot.")


def _array(value: object, key: str, shapes: list[tuple[int, ...]]) -> NDArray[np.float64]:
    try:
        array = np.array(value, np.float64)
    except ValueError:  # ragged
        array = np.empty(0)
    if array.ndim and array.shape not in shapes:
        sizes = " or ".join(" x ".join(map(str, shape)) for shape in shapes)
        raise InputError(f"radio.air.{key}: give one number, or nested lists of {sizes}.")
    return array
