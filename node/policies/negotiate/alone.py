"""What a node does while it has no agreement: look for its own best channel, and listen."""

import math

from node.policies.negotiate.door import Door
from node.policies.negotiate.player import EXPLOIT, EXPLORE, Player
from node.policies.negotiate.tally import Tally
from node.policies.negotiate.watch import listen
from node.policy import Dwell, Plan, Result

_PROBE_SLOTS = 4
_SURPRISE = 4.0  # standard errors
_STAYS_PER_AGE = 8


def keep_alone(player: Player, door: Door, until: int) -> Plan:
    """Ends at `until`. Raises `Knock`.

    Other nodes may be doing the same, so stays start short and are of random length, and what
    was measured fades each time that the age doubles.
    """
    tallies = [Tally() for _ in range(player.channels)]
    start = fade_at = player.slot
    while player.slot < until:
        if fading := player.slot >= fade_at:
            fade_at = 2 * player.slot - start + 1
            for tally in tallies:
                tally.halve()
        probes = _probes(player, tallies, door.look_slots(player.slot), everywhere=fading)
        if probes and player.slot + sum(probes.values()) < until:
            dwells = [Dwell(channel, slots, EXPLORE) for channel, slots in probes.items()]
            for channel, result in zip(probes, (yield from player.play(dwells)), strict=True):
                _note(tallies, channel, [result])
        player.channel = max(range(player.channels), key=lambda channel: tallies[channel].mean)
        stay = math.ceil((player.slot - start + 64) / _STAYS_PER_AGE * (0.5 + player.rng.random()))
        look = min(stay, door.look_slots(player.slot))
        results = yield from listen(player, door, player.channel, look, range(until), EXPLOIT)
        if _note(tallies, player.channel, results):
            start, fade_at = player.slot - (player.slot - start) // 2, player.slot


def _probes(player: Player, tallies: list[Tally], look: int, everywhere: bool) -> dict[int, int]:
    """Visits to the channels that may be better, too brief to upset the nodes that are on them."""
    best, most = tallies[player.channel].mean, look // 32
    probes = {}
    for channel in player.rng.permutation(player.channels).tolist():
        tally = tallies[channel]
        hope = tally.mean + 3 * math.sqrt(tally.variance / max(tally.slots, 1))
        if hope > best and channel != player.channel:
            probes[channel] = max(min(tally.slots // 2, most), _PROBE_SLOTS)
        elif everywhere:
            probes[channel] = _PROBE_SLOTS
    return probes


def _note(tallies: list[Tally], channel: int, results: list[Result]) -> bool:
    """A surprise replaces what was known of the channel. Returns whether it was one."""
    latest = Tally(results)
    surprise = abs(tallies[channel].score(latest)) > _SURPRISE
    if surprise:
        tallies[channel] = Tally()
    for result in results:
        tallies[channel].add(result)
    return surprise
