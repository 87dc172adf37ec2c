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
from hw.settings import RadioSettings, TimingSource

NS_PER_S = 1_000_000_000


@dataclass(frozen=True)
class Plan:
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

    @cached_property
    def tolerance(self) -> int:
        """How far either way from its slot's start a burst is looked for."""
        default_us = 1000 if self.timing == "network" and self.radios > 1 else 200
        return self.samples((self.settings.timing_tolerance_us or default_us) / 1e6)

    @cached_property
    def window(self) -> int:
        return self.waveform.samples + 2 * self.tolerance

    @cached_property
    def send_lead(self) -> int:
        return self.samples(self.settings.send_lead_us / 1e6)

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

    def silence_slots(self, patience_s: float) -> int:
        """The most slots that can carry a burst after a loss that takes this long to notice."""
        unnoticed = math.ceil((self.samples(patience_s) + self.send_lead) / self.slot)
        return unnoticed + self.settings.queue_slots

    def path_gains_db(self) -> NDArray[np.float64]:
        """The virtual air's gains, as [transmitting radio][receiving radio][channel]."""
        gains = np.array(self.settings.air.gain_db, np.float64)
        shape = (self.links, self.radios, self.channels)
        return np.broadcast_to(gains[:, None] if gains.ndim == 2 else gains, shape)

    def path_delays(self) -> NDArray[np.float64]:
        """The virtual air's delays, as [transmitting radio][receiving radio]."""
        delays = np.array(self.settings.air.delay_ns, np.float64) * self.rate_hz / NS_PER_S
        return np.broadcast_to(delays, (self.links, self.radios))
