"""Sends the probes, one radio at a time, on the experiment's channels and at its transmit gains."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing

import numpy as np

from hw.modem.modulator import modulate
from hw.modem.waveform import Samples
from hw.planning.plan import RadioPlan
from hw.radio.front_end import SENT
from hw.radio.loop import Loop
from hw.radio.transmitter import Ticket
from hw.sounding import probe
from hw.sounding.results import RadioResults, Results
from hw.sounding.station import Recording, SoundingRadio, wait, wait_for_recordings
from node.errors import RunError

_MOST_CHANNELS = 4
_PROBE_LEAD_S = 0.1
_TRIES = 4  # for a probe that was late, or that fell in an overflow
_REPORT_S = 0.3  # gr-uhd's reports may lag by 0.2 s
_GAIN_STEP_DB = 10.0
_LEADS_US = (250, 500, 1000, 2000, 4000, 8000, 16_000, 32_000)
_BURSTS_A_LEAD = 20
_LATE_ALLOWED = 1
_PAUSE_S = 0.002  # between those bursts, so that each starts from sleep as in a run


def sound(plan: RadioPlan, radios: Sequence[int], results: Results) -> None:
    """Test the `radios` of this host, and put what is found in `results`. Raises `RunError`."""
    with ExitStack() as stack:
        loop = stack.enter_context(closing(Loop()))
        stations = [
            stack.enter_context(SoundingRadio(plan, k, loop, may_send=True)) for k in radios
        ]
        _Session(plan, loop, stations, results).run()


class _Session:
    def __init__(
        self, plan: RadioPlan, loop: Loop, stations: list[SoundingRadio], results: Results
    ) -> None:
        self._plan, self._loop, self._stations, self._results = plan, loop, stations, results
        self._quiet: dict[int, Samples] = {}
        for station in stations:
            gain_db = plan.settings.usrp.devices[station.radio].rx_gain_db
            results.radios[station.radio] = RadioResults(gain_db)

    def run(self) -> None:
        plan = self._plan
        senders = [station for station in self._stations if station.radio < plan.links]
        self._listen_to_nobody()
        # Not from the start: while one device is being opened, the others' samples are not taken.
        began = [(station.overflows, station.received) for station in self._stations]
        channels = np.unique(np.linspace(0, plan.channels - 1, _MOST_CHANNELS).round())
        for sender in senders:
            for channel in channels:
                self._measure(sender, int(channel))
            self._find_send_lead(sender)
        for station, (overflows, received) in zip(self._stations, began, strict=True):
            found = self._results.radios[station.radio]
            found.overflows = station.overflows - overflows
            found.streamed_s = (station.received - received) / plan.rate_hz

    def _listen_to_nobody(self) -> None:
        count = probe.recording_samples(self._plan)
        for _ in range(_TRIES):
            recordings = [station.record(count) for station in self._stations]
            wait_for_recordings(self._loop, self._stations, recordings, count / self._plan.rate_hz)
            if all(recording.whole for recording in recordings):
                break
        for station, recording in zip(self._stations, recordings, strict=True):
            self._quiet[station.radio] = recording.samples
            self._results.recordings.setdefault(f"radio-{station.radio}-quiet", recording.samples)

    def _measure(self, sender: SoundingRadio, channel: int) -> None:
        plan, results = self._plan, self._results
        while True:
            heard = self._send_probe(sender, channel)
            for radio, samples in heard.items():  # the first of each link, clipped or not
                if radio == plan.receivers[sender.radio]:
                    results.recordings.setdefault(f"radio-{radio}-link-{sender.radio}", samples)
            lowered = [self._lower_gain_if_clipped(s, heard[s.radio]) for s in self._stations]
            if not any(lowered):
                break
            self._listen_to_nobody()
        for radio, samples in heard.items():
            found = results.radios[radio]
            lowered_db = plan.settings.usrp.devices[radio].rx_gain_db - found.rx_gain_db
            peak = probe.peak(samples) * 10 ** (lowered_db / 20)
            found.peaks[sender.radio] = max(peak, found.peaks.get(sender.radio, 0.0))
            quiet = self._quiet[radio]
            if measured := probe.measure(plan, sender.radio, radio, channel, samples, quiet):
                results.measurements.append(measured)

    def _send_probe(self, sender: SoundingRadio, channel: int) -> dict[int, Samples]:
        """What each radio heard of it."""
        samples = probe.make_probe(self._plan, sender.radio, channel)
        for attempt in range(_TRIES):
            ticket, recordings = self._try_probe(sender, samples, _PROBE_LEAD_S * (1 + attempt))
            if ticket.verdict in (None, SENT) and all(each.whole for each in recordings.values()):
                break
        return {radio: recording.samples for radio, recording in recordings.items()}

    def _try_probe(
        self, sender: SoundingRadio, samples: Samples, lead_s: float
    ) -> tuple[Ticket, dict[int, Recording]]:
        plan, count = self._plan, probe.recording_samples(self._plan)
        starts = {radio: now + plan.samples(lead_s) for radio, now in self._nows().items()}
        recordings = {
            station.radio: station.record(
                count, starts[station.radio] - plan.samples(probe.REACH_S)
            )
            for station in self._stations
        }
        ticket = sender.send(starts[sender.radio], samples)
        due_in_s = lead_s + count / plan.rate_hz
        wait_for_recordings(self._loop, self._stations, list(recordings.values()), due_in_s)
        self._wait_for_report(sender, ticket)
        return ticket, recordings

    def _nows(self) -> dict[int, int]:
        """One moment on every device's clock, as well as a run's timing would know it."""
        second, moment_ns = self._plan.rate_hz, time.monotonic_ns()
        nows = {s.radio: s.front_end.sample_at(moment_ns) for s in self._stations}
        if not self._plan.on_pps:
            return nows
        first = nows[self._stations[0].radio]
        return {k: first + round((now - first) / second) * second for k, now in nows.items()}

    def _lower_gain_if_clipped(self, station: SoundingRadio, heard: Samples) -> bool:
        found = self._results.radios[station.radio]
        if probe.peak(heard) < probe.CLIPPING:
            return False
        found.clipped = True
        if found.rx_gain_db == 0:
            raise RunError(
                f"radio {station.radio}'s receiver clips even at rx_gain_db = 0, which may damage "
                "it, so the test was stopped; add attenuation, or lower tx_gain_db"
            )
        found.rx_gain_db = max(0.0, found.rx_gain_db - _GAIN_STEP_DB)
        station.front_end.set_rx_gain(found.rx_gain_db)
        return True

    def _find_send_lead(self, sender: SoundingRadio) -> None:
        plan, found = self._plan, self._results.radios[sender.radio]
        gain = plan.send_gain(sender.radio, 0)
        burst = modulate(plan.waveform, sender.radio, 0, plan.offsets_hz[0], gain)
        for lead_us in _LEADS_US:
            tickets = [self._send_soon(sender, burst, lead_us) for _ in range(_BURSTS_A_LEAD)]
            self._wait_for_report(sender, tickets[-1])
            late = sum(ticket.verdict not in (None, SENT) for ticket in tickets)
            found.late_by_lead_us[lead_us] = late
            if late <= _LATE_ALLOWED:
                found.shortest_lead_us = lead_us
                return

    def _send_soon(self, sender: SoundingRadio, burst: Samples, lead_us: int) -> Ticket:
        plan = self._plan
        ahead = plan.lead_in + plan.samples(lead_us / 1e6)
        ticket = sender.send(sender.now() + ahead, burst)
        over_s = (ahead + len(burst)) / plan.rate_hz + _PAUSE_S
        wait(self._loop, self._stations, lambda: False, over_s)
        return ticket

    def _wait_for_report(self, sender: SoundingRadio, ticket: Ticket) -> None:
        wait(self._loop, self._stations, lambda: ticket.verdict is not None, _REPORT_S)
        self._results.radios[sender.radio].reports |= ticket.verdict == SENT
