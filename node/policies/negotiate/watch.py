"""Stays on a channel while looking out for a knock, a lasting change, or an outage of its own."""

import math

from node.policies.negotiate.audit import Audit
from node.policies.negotiate.door import OPENING_CHIPS, Door
from node.policies.negotiate.player import Knock, Player, Trouble
from node.policies.negotiate.tally import Tally
from node.policy import Dwell, Phase, Result

_CERTAIN = 5.0  # standard errors, for a change
_SUSPICIOUS = 2.0  # and for the opening of a knock


def listen(
    player: Player, door: Door, channel: int, look: int, heeded: range, phase: str
) -> Phase[list[Result]]:
    """Stay for about `look` slots, and no further than `heeded` goes. Raises `Knock`.

    A cycle's knocks count only if they start within `heeded`.
    """
    (cycle, early), most = door.next_knock(channel), heeded.stop - player.slot
    wait = cycle.knock_on(channel, early) - player.slot
    if cycle.knock_on(0, early) not in heeded or wait + cycle.knock_slots > most or wait > look:
        return list((yield from player.play([Dwell(channel, min(most, look), phase)])))
    half = Dwell(channel, OPENING_CHIPS * cycle.chip_slots, phase)
    dwells = [Dwell(channel, wait, phase), half, half] if wait else [half, half]
    results = list((yield from player.play(dwells)))
    away, there = Tally(results[-2:-1]), Tally(results[-1:])
    if there.score(away) > _SUSPICIOUS and (
        yield from door.hears_pattern(channel, cycle.chip_slots, phase)
    ):
        raise Knock
    return results


class Change:
    """Tells a lasting change of rate from noise, drift within `tolerance`, and a passing dip."""

    def __init__(self, tolerance: float, lasting_slots: int) -> None:
        self._tolerance = tolerance
        self._lasting_slots = lasting_slots
        self.forget()

    def forget(self) -> None:
        self._usual = Tally()
        self._odd: list[Tally] = []

    def seen_in(self, results: list[Result]) -> bool:
        usual, latest = self._usual, Tally(results)
        shift = latest.mean - usual.mean
        if not latest.slots:
            return False
        if (
            abs(shift) <= self._tolerance * max(usual.mean, latest.mean)
            or abs(usual.score(latest)) < _CERTAIN
        ):
            self._odd.clear()
            for result in results:
                usual.add(result)
            return False
        if self._odd and (self._odd[-1].mean - usual.mean) * shift < 0:
            self._odd.clear()
        self._odd.append(latest)
        return len(self._odd) > 1 and sum(odd.slots for odd in self._odd) > self._lasting_slots


class Watch:
    def __init__(self, player: Player, door: Door, audit: Audit, change: Change) -> None:
        self._player = player
        self._door = door
        self._audit = audit
        self._change = change
        self._round_left = self._heeds_from = 0

    def start_round(self, slots: int) -> None:
        """Knocks are heeded only where all members can hear them, or a meeting would split them.

        That leaves out the talks, and the start of a round, where the short trials are.
        """
        self._round_left = slots
        self._heeds_from = self._player.slot + self._door.look_slots(self._player.slot)

    def hold(self, channel: int, slots: int, phase: str, *, afresh: bool) -> Phase[float]:
        """Returns the mean reward, or nan if most slots were missed.

        `afresh` says that the rate may differ from the last hold's.
        """
        player, door, audit, earned = self._player, self._door, self._audit, Tally()
        enough = slots / 2
        if afresh:
            self._change.forget()
        while slots:
            if not audit.slots_left:
                yield from audit.run(door.cycle(player.slot))
            start, stop = player.slot, player.slot + min(slots, audit.slots_left)
            cut_short = door.next_knock(channel)[0].end > start + self._round_left
            heeded = range(stop if cut_short else self._heeds_from, stop)
            results = yield from listen(
                player, door, channel, door.look_slots(start), heeded, phase
            )
            slots -= player.slot - start
            audit.slots_left -= player.slot - start
            self._round_left -= player.slot - start
            if self._change.seen_in(results) or player.was_away:
                raise Trouble
            for result in results:
                earned.add(result)
        return earned.mean if earned.slots >= enough else math.nan
