"""What a node does while it has no agreement: look for its own best channel, and listen."""

import math

from node.policies.negotiate.door import Door
from node.policies.negotiate.player import EXPLOIT, EXPLORE, Player
from node.policies.negotiate.tally import Tally
from node.policies.negotiate.watch import Change, listen
from node.policy import Dwell, Plan

_PROBE_SLOTS = 8
_SURPRISE = 5.0  # standard errors


def keep_alone(player: Player, door: Door, change: Change, until: float) -> Plan:
    """Ends at `until`, or as soon as the node is back from an outage. Raises `Knock`."""
    tallies = [Tally() for _ in range(player.channels)]
    start = full_probe_at = player.slot
    while player.slot < until and (player.away or not player.was_away):
        everywhere = player.slot >= full_probe_at
        if everywhere:
            full_probe_at = 2 * player.slot - start + 1
        before = player.channel
        yield from _probe(player, door, tallies, everywhere)
        player.channel = max(range(player.channels), key=lambda channel: tallies[channel].mean)
        if player.channel != before:
            change.forget()
        results = yield from listen(player, door, player.channel, 1 << 40, EXPLOIT)
        for result in results:
            tallies[player.channel].add(result)
        if change.seen_in(results):
            change.forget()
            tallies = [Tally() for _ in range(player.channels)]
            start = full_probe_at = player.slot


def _probe(player: Player, door: Door, tallies: list[Tally], everywhere: bool) -> Plan:
    """Visit the channels that may be better, too briefly to upset the nodes that are on them."""
    level = 2 * math.log(player.slot + 2)
    best = tallies[player.channel].mean
    most = max(door.cycle(player.slot).slots // 32, _PROBE_SLOTS)
    dwells = []
    for channel in player.rng.permutation(player.channels).tolist():
        tally = tallies[channel]
        hope = tally.mean + math.sqrt(level * tally.variance / max(tally.slots, 1))
        if hope > best and channel != player.channel:
            dwells.append(Dwell(channel, min(max(tally.slots, _PROBE_SLOTS), most), EXPLORE))
        elif everywhere:
            dwells.append(Dwell(channel, _PROBE_SLOTS, EXPLORE))
    results = (yield from player.play(dwells)) if dwells else []
    for (channel, _, _), result in zip(dwells, results, strict=True):
        assert channel is not None
        if abs(tallies[channel].score(Tally([result]))) > _SURPRISE:
            tallies[channel] = Tally()
        tallies[channel].add(result)
