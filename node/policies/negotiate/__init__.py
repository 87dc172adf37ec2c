"""Nodes earn from slot 0, and agree on the best assignment once talking is cheap enough.

A node plays its `learner`, which needs nobody else. Nodes come to a `meeting` by the clock, or when
one that envies another channel `calls`. They keep to its `agenda`: one of the `surveys`, and then
rounds. Each `exchange` of messages is by `pulses` (see `coding`) or in a `room`. The chair fits the
reports (`rates`), looks for better assignments (`search`), and orders the moves and trials that
should pay (`planner`). Every dwell passes the `station`.
"""

from typing import Annotated

from annotated_types import Interval

from node.policies._common import Slots, check_room
from node.policies.negotiate.calls import Called, Calls
from node.policies.negotiate.learner import Learner
from node.policies.negotiate.meeting import answer_call, assemble
from node.policies.negotiate.rewards import Sample
from node.policies.negotiate.station import Station
from node.policy import Node, Phase, Plan, needs

_FOREVER = 2**62


@needs(node_count=True, check=check_room)
def negotiate(
    node: Node,
    *,
    watch_slots: Slots = 32768,
    scan_interval_slots: Slots | None = None,
    solve_slots: Slots | None = None,
    tolerance: Annotated[float, Interval(ge=0, le=1)] = 0.08,
) -> Plan:
    """Learn alone, and agree on the best assignment by signalling through the rewards.

    All nodes must have the same `scan_interval_slots` and `solve_slots`, as these set the schedule.

    Args:
        watch_slots: The most slots that a node dwells without a look at its own rate. Dwells grow
            to 1/32 of the time since the rate last changed; lower this to react sooner.
        scan_interval_slots: The most slots between two looks at another channel, and about the
            most between two chances to call a meeting. By default both waits grow with the run,
            so that they cost log T; a bound makes their regret linear.
        solve_slots: The slots that a chair has for one decision. By default 12 + KMN/8; raise it
            if the chair misses slots as `late`.
        tolerance: A change of less than this share of a rate is ignored.
    """
    solve_slots = solve_slots or 12 + node.nodes * node.channels * node.max_sharing // 8
    station = Station(node, Learner(node, tolerance, watch_slots, scan_interval_slots))
    calls, call = Calls(station, scan_interval_slots), None
    yield from _first_tours(station)
    while True:
        try:
            if call:
                yield from answer_call(calls, call, solve_slots)
            else:
                yield from assemble(calls, solve_slots)
            yield from calls.wait(_FOREVER)
        except Called as called:
            call = called.call


def _first_tours(station: Station) -> Phase[None]:
    """Try every channel, in step with the nodes that start now too, so as not to collide.

    The more rivals a channel has, the longer this lasts, as later tries will then be collisions.
    """
    node, learner = station.node, station.learner
    rivals = min((node.nodes - 1) / node.channels, 1)
    samples, slots, visit = [Sample() for _ in range(node.channels)], 0, 1 + (rivals >= 0.5)
    while not slots or slots + 1 < (4 + 16 * learner.dispersion) * rivals**2 * (visit - 1):
        for channel, result in (yield from station.survey([visit])):
            learner.observe(channel, result, station.slot)
            samples[channel].add(result.measured, result.total, result.zeros)
        slots += visit
    learner.take_survey(samples)
