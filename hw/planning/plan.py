"""What the `[radio]` table means for one network: frequencies, slot layout and who hears whom.

A slot starts with its burst, and the rest of it is the guard. The receiver looks at a window, which
is the burst and a tolerance either side.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hw.modem.waveform import Waveform
from hw.planning.settings import RadioSettings
from hw.usrp.models import FLAT, RollOff
from hw.usrp.settings import DeviceSettings, TimingSource

NS_PER_S = 1_000_000_000


def devices_of(settings: RadioSettings, *, usrp: bool) -> list[DeviceSettings]:
    """The USRPs; or on virtual air, the one that its radios all imitate, if any."""
    if usrp:
        return settings.usrp.devices
    model = settings.air.with_preset().device_model
    return [] if model is None else [DeviceSettings(model=model)]


@dataclass(frozen=True)
class RadioPlan:
    """Made and checked by `planner.make_plan`. Lengths are in samples."""

    settings: RadioSettings
    waveform: Waveform
    offsets_hz: tuple[float, ...]  # of each channel, from the centre
    receivers: tuple[int, ...]  # the radio that hears each link; radio k sends for link k
    slot_ns: int | None  # None in virtual time
    timing: TimingSource | None  # None on virtual air, whose clock is the beacon's

    @property
    def usrp(self) -> bool:
        return self.timing is not None

    @property
    def real_time(self) -> bool:
        return self.slot_ns is not None

    @property
    def on_pps(self) -> bool:
        """The devices share a pulse a second, and a frequency reference."""
        return self.timing in ("pps", "gpsdo")

    @property
    def channels(self) -> int:
        return len(self.offsets_hz)

    @property
    def links(self) -> int:
        return len(self.receivers)

    @cached_property
    def radios(self) -> int:
        return max(self.links, max(self.receivers) + 1)

    def listens(self, radio: int) -> bool:
        """It hears a link, or radio 0's sync bursts."""
        return radio in self.receivers or (self.timing == "over-the-air" and radio != 0)

    def peers_of(self, radio: int) -> set[int]:
        """The other radios that `radio` calls: its link's receiver, and on a PPS radio 0."""
        peers = {self.receivers[radio]} if radio < self.links else set()
        if self.on_pps:
            peers.add(0)
        return peers - {radio}

    @cached_property
    def rate_hz(self) -> int:
        return self.waveform.sample_rate_hz

    @property
    def max_error_hz(self) -> float:
        return self.settings.max_frequency_error_hz

    @property
    def half_width_hz(self) -> float:
        """From a channel's middle to its edge, with the frequency error."""
        return self.waveform.bandwidth_hz / 2 + self.max_error_hz

    @property
    def edge_hz(self) -> float:
        """From the centre to the far edge of the outermost channel."""
        return max(map(abs, self.offsets_hz)) + self.half_width_hz

    @property
    def tx_lo_hz(self) -> float:
        """The transmit LO, from the centre. A signal at f has its image at 2 * LO - f."""
        offsets_hz = self.settings.lo_offset_hz
        return offsets_hz[0] if isinstance(offsets_hz, list) else offsets_hz

    @property
    def rx_lo_hz(self) -> float:
        offsets_hz = self.settings.lo_offset_hz
        return offsets_hz[1] if isinstance(offsets_hz, list) else offsets_hz

    def roll_off(self, radio: int) -> RollOff:
        """The digital filter that `radio` has on each side, transmit and receive."""
        return self._roll_offs[radio]

    def weakest_gain(self, radio: int) -> float:
        """The least amplitude that its filter passes in any channel."""
        return float(self.roll_off(radio).gain(self.edge_hz))

    def send_gain(self, radio: int, channel: int) -> float:
        """The amplitude at which `radio` sends there, so that its filter leaves channels equal.

        The receiver's filter needs no such care, since it lowers the noise with the signal.
        """
        return self._send_gains[radio][channel]

    @cached_property
    def _send_gains(self) -> list[list[float]]:
        passed = (roll_off.gain(self.offsets_hz) for roll_off in self._roll_offs)
        return [(gains.min() / gains).tolist() for gains in passed]

    @cached_property
    def _roll_offs(self) -> list[RollOff]:
        devices = devices_of(self.settings, usrp=self.usrp)
        each = [device.kind.roll_off(self.rate_hz, device.given_clock_hz) for device in devices]
        return each if self.usrp else (each or [FLAT]) * self.radios

    def delay(self, radio: int) -> int:
        """How much later than it was stamped `radio` hears a burst, as far as the table says."""
        return self.samples(self.settings.usrp.devices[radio].delay_us / 1e6) if self.usrp else 0

    @cached_property
    def tolerance(self) -> int:
        """How far either way from its slot's start a burst is looked for."""
        default_us = 1000 if self.timing == "network" and self.radios > 1 else 200
        return self.samples((self.settings.timing_tolerance_us or default_us) / 1e6)

    @cached_property
    def window(self) -> int:
        return self.waveform.samples + 2 * self.tolerance

    @property
    def window_end(self) -> int:
        """From the start of a slot to the end of its window."""
        return self.window - self.tolerance

    @cached_property
    def lead_in(self) -> int:
        """Zeros before each burst on a USRP, whose amplifier starts at a burst's first sample.

        They are cut short where they would reach the burst before, or outlast the queue.
        """
        if not self.usrp:
            return 0
        settings = self.settings
        gap = 2 * self.tolerance if self.timing == "over-the-air" else self.guard
        spare = settings.queue_slots * self.slot - self.samples(settings.send_lead_us / 1e6)
        return max(0, int(min(self.samples(settings.usrp.lead_in_us / 1e6), 0.9 * gap, spare / 2)))

    @cached_property
    def send_lead(self) -> int:
        """How long before its start a slot closes."""
        return self.samples(self.settings.send_lead_us / 1e6) + self.lead_in

    @cached_property
    def sync_waveform(self) -> Waveform:
        """Radio 0's burst for `over-the-air` timing: a preamble and a header."""
        return replace(self.waveform, blocks=0)

    @property
    def sync_delay(self) -> int:
        """From the start of a slot to its sync burst, whose window begins where a link's ends."""
        return self.window

    @property
    def shortest_slot(self) -> int:
        """The slot that just keeps bursts apart. Deciding in every slot needs more."""
        if self.timing == "over-the-air":
            return self.sync_delay + self.sync_waveform.samples + 2 * self.tolerance
        return self.window

    @cached_property
    def slot(self) -> float:
        if self.slot_ns is None:
            return self.shortest_slot
        return self.slot_ns * self.rate_hz / NS_PER_S

    @property
    def guard(self) -> float:
        return self.slot - self.waveform.samples

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def silence_slots(self, timeout_s: float) -> int:
        """The most slots that can carry a burst after a loss that takes this long to notice."""
        unnoticed = math.ceil((self.samples(timeout_s) + self.send_lead) / self.slot)
        return unnoticed + self.settings.queue_slots

    def path_gains_db(self) -> NDArray[np.float64]:
        """The virtual air's gains, as [transmitting radio][receiving radio][channel]."""
        gains = np.array(self.settings.air.gain_db, np.float64)
        shape = (self.links, self.radios, self.channels)
        return np.broadcast_to(gains[:, None] if gains.ndim == 2 else gains, shape)

    def carrier_errors_ppm(self) -> list[float]:
        """The virtual air's, by radio."""
        return self.settings.air.frequency_error_ppm or [0.0] * self.radios

    def path_delays(self) -> NDArray[np.float64]:
        """The virtual air's delays, as [transmitting radio][receiving radio]."""
        delays = np.array(self.settings.air.delay_ns, np.float64) * self.rate_hz / NS_PER_S
        return np.broadcast_to(delays, (self.links, self.radios))
