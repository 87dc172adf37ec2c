"""What a node does while it has no agreement: look for its own best channel, and listen."""

import math

from node.policies.negotiate.measurement.rewards import Sample
from node.policies.negotiate.recovery.paging import Pager
from node.policies.negotiate.station import EXPLOIT, EXPLORE, Station
from node.policy import Dwell, Phase, Result

_PROBE_SLOTS = 4
_SURPRISE_ERRORS = 4.0
_STAYS_PER_AGE = 8


def play_alone_then_page(station: Station, pager: Pager, not_before: int) -> Phase[None]:
    """Ends where a handshake starts. Raises `Paged` if another node pages first."""
    while True:
        cycle = pager.cycle(max(station.slot, not_before - 1))
        yield from play_alone(station, pager, cycle.page_start(0, early=pager.relays))
        # Too late to page, it goes all the same: what upset it may have upset the others.
        yield from station.wait_until(cycle.end) if station.in_outage else pager.page()
        if not station.in_outage:
            return


def play_alone(station: Station, pager: Pager, until: int) -> Phase[None]:
    """Raises `Paged`.

    Other nodes may be doing the same, so stays start short and are of random length, and what
    was measured fades each time that the age doubles.
    """
    samples = [Sample() for _ in range(station.channels)]
    start = fade_at = station.slot
    while station.slot < until:
        if fading := station.slot >= fade_at:
            fade_at = 2 * station.slot - start + 1
            for sample in samples:
                sample.halve()
        probes = _probes(station, samples, pager.window_slots(station.slot), everywhere=fading)
        if probes and station.slot + sum(probes.values()) < until:
            dwells = [Dwell(channel, slots, EXPLORE) for channel, slots in probes.items()]
            for channel, result in zip(probes, (yield from station.play(dwells)), strict=True):
                _learn(samples, channel, [result])
        station.channel = max(range(station.channels), key=lambda channel: samples[channel].mean)
        usual_stay = (station.slot - start + 64) / _STAYS_PER_AGE
        stay = math.ceil(usual_stay * (0.5 + station.rng.random()))
        slots = min(stay, pager.window_slots(station.slot))
        results = yield from pager.listen(station.channel, slots, range(until), EXPLOIT)
        if _learn(samples, station.channel, results):  # a surprise halves the age
            start, fade_at = station.slot - (station.slot - start) // 2, station.slot


def _probes(
    station: Station, samples: list[Sample], window_slots: int, everywhere: bool
) -> dict[int, int]:
    """Slots on each channel that may be better, too few to upset the nodes that are on it."""
    best, most = samples[station.channel].mean, window_slots // 32
    probes = {}
    for channel in station.rng.permutation(station.channels).tolist():
        sample = samples[channel]
        upper_bound = sample.mean + 3 * math.sqrt(sample.variance / max(sample.slots, 1))
        if upper_bound > best and channel != station.channel:
            probes[channel] = max(min(sample.slots // 2, most), _PROBE_SLOTS)
        elif everywhere:
            probes[channel] = _PROBE_SLOTS
    return probes


def _learn(samples: list[Sample], channel: int, results: list[Result]) -> bool:
    """A surprise replaces what was known of the channel. Returns whether it was one."""
    surprise = abs(Sample(results).errors_above(samples[channel])) > _SURPRISE_ERRORS
    if surprise:
        samples[channel] = Sample()
    samples[channel].add(results)
    return surprise
