"""Nodes agree on the best assignment by signalling through their own rewards.

docs/negotiate.md describes the protocol. Read `meeting`, `term` and `door`, in that order.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Annotated

from annotated_types import Ge, Interval, Le

from node.policies.negotiate.alone import keep_alone
from node.policies.negotiate.audit import Audit
from node.policies.negotiate.door import Door
from node.policies.negotiate.meeting import ATTEMPTS, meet
from node.policies.negotiate.player import EXPLOIT, Knock, Player, Trouble
from node.policies.negotiate.temper import Temper
from node.policies.negotiate.term import Garbled, Term
from node.policies.negotiate.watch import Change, Watch, listen
from node.policy import Node, Plan, needs

Slots = Annotated[int, Ge(1), Le(1 << 30)]


@needs(node_count=True)
def negotiate(
    node: Node,
    *,
    watch_slots: Slots = 16384,
    audit_slots: Slots | None = None,
    solve_slots: Slots | None = None,
    tolerance: Annotated[float, Interval(ge=0, le=1)] = 0.08,
) -> Plan:
    """Meet, refine the assignment in ever longer rounds, and meet again when something changes.

    A settled node looks at its own rate every `watch_slots` at most, and at the other channels
    every `audit_slots` at most. It ignores a change of less than the share `tolerance` of a rate.
    The leader has `solve_slots` for each solve.
    """
    player = Player(node, solve_slots)
    door, temper = Door(player, watch_slots), Temper()
    while player.nodes == 1:
        player.was_away = False
        with suppress(Knock):
            yield from keep_alone(player, door, 1 << 62)
    if player.id < len(ATTEMPTS):  # it may have to lead, and before slot 0 this delays nothing
        import_module("scipy.optimize")
    while True:
        called, player.was_away = player.slot, False
        agreement = yield from meet(player, temper)
        look = door.look_slots(player.slot)
        temper.note_meeting(called, player.slot, look, agreed=bool(agreement), away=player.was_away)
        change = Change(tolerance, temper.patience)
        try:
            if agreement:
                door.slow = agreement.faint
                intervals = _audit_intervals(look, called > 0, audit_slots)
                audit = Audit(player, agreement.survey, tolerance, intervals)
                try:
                    yield from Term(player, agreement, Watch(player, door, audit, change)).run()
                except Trouble as trouble:
                    temper.garbled += isinstance(trouble, Garbled) and not player.was_away
            elif not player.was_away:
                door.slow ^= temper.failures % 2 == 0  # perhaps the others listen differently
                retry = temper.retry_slot
                yield from keep_alone(player, door, door.cycle(retry - 1).knock_on(0))
            yield from _call(player, door)
        except Knock:
            yield from door.await_meeting(player.slot - 1)


def _audit_intervals(cycle: int, changed_before: bool, longest: int | None) -> Iterator[int]:
    """Channels that have changed once are likely to change again, so they are checked more."""
    interval, growth = (2 * cycle, 1.25) if changed_before else (16 * cycle, 2)
    while True:
        yield min(interval, longest or interval)
        interval = min(math.ceil(interval * growth), 1 << 40)


def _call(player: Player, door: Door) -> Plan:
    """Knock at the next chance, unless another node knocks first."""
    while True:
        wait = door.next_cycle(0).knock_on(0) - player.slot
        if wait:
            yield from listen(player, door, player.channel, wait, EXPLOIT)
        elif player.away:
            yield from listen(player, door, player.channel, 1 << 40, EXPLOIT)
        else:
            return (yield from door.knock())
