"""Measures a site, on a schedule that all nodes share. It learns nothing."""

from collections.abc import Iterator, Sequence
from itertools import combinations, permutations, product
from typing import Annotated

import numpy as np
from annotated_types import Ge, Len

from node.errors import InputError
from node.policies._common import Slots, keeps_step
from node.policy import Dwell, Listen, Node, Plan, Setting, needs

Near = Annotated[list[Annotated[int, Ge(0)]], Len(2, 2)]
Visit = tuple[str, dict[int, int], int]  # its phase, each sender's channel, and its slots


def _check(setting: Setting) -> None:
    for pair in setting.parameters.get("near_channels") or ():
        if max(pair) >= setting.channels or pair[0] == pair[1]:
            raise InputError(
                f"policy.near_channels: {pair} will not do; give two channels from 0 to "
                f"{setting.channels - 1}"
            )


@needs(node_count=True, check=_check, if_asked=("listening",))
@keeps_step
def survey(
    node: Node,
    *,
    visit_slots: Slots = 10,
    order_seed: Annotated[int, Ge(0)] = 0,
    near_channels: list[Near] | None = None,
    listening: bool = False,
) -> Plan:
    """Each round measures every cell, with partners and in an order that are drawn anew.

    So a cell's mean is over partners, and a drifting site favours no cell. With `near_channels`, a
    round goes on to what a twin needs: each link alone, while with `listening` the others listen;
    each pair of links on each channel; and each pair on each of those pairs of channels.

    Args:
        visit_slots: The length of one visit to a (channel, sharers) cell, in slots.
        order_seed: Seeds the schedule, which all nodes share.
        near_channels: The pairs of channels between which leakage is measured.
        listening: Whether the others listen while a link is alone.
    """
    shared, twin_order = np.random.default_rng(order_seed), np.random.default_rng([order_seed, 1])
    visits = []
    if near_channels is not None:
        visits = _twin_visits(node.nodes, node.channels, near_channels, visit_slots)
    while True:
        steps = list(_round(node, shared))
        steps = [steps[index] for index in shared.permutation(len(steps))]
        dwells: list[Dwell | Listen]
        dwells = [Dwell(channel, visit_slots, phase_of(sharers)) for channel, sharers in steps]
        for index in twin_order.permutation(len(visits)):
            phase, senders, slots = visits[index]
            if node.id in senders:  # slot by slot, so that the record shows how they vary
                dwells += [Dwell(senders[node.id], 1, phase)] * slots
            elif listening and phase == "alone":
                dwells += [Listen(1, phase)] * slots
            else:
                dwells.append(Dwell(None, slots, phase))
        yield dwells


def twin_slots(nodes: int, channels: int, near: Sequence[Sequence[int]], visit_slots: int) -> int:
    """How many slots `near_channels` adds to a round."""
    return sum(slots for _, _, slots in _twin_visits(nodes, channels, near, visit_slots))


def _twin_visits(
    nodes: int, channels: int, near: Sequence[Sequence[int]], visit_slots: int
) -> list[Visit]:
    """The visits for a twin. A burst gives its SINR within 0.5 dB; to count losses takes more."""
    links, long, short = range(nodes), -(-visit_slots // 2), -(-visit_slots // 5)
    visits: list[Visit] = [("alone", {k: c}, long) for k, c in product(links, range(channels))]
    for pair, channel in product(combinations(links, 2), range(channels)):
        visits.append(("pairs", dict.fromkeys(pair, channel), long))
    for pair, apart in product(permutations(links, 2), near):
        visits.append(("leakage", dict(zip(pair, apart, strict=True)), short))
    # Nobody sends in the last, which also makes the round a whole number of `visit_slots`.
    spare = -sum(slots for _, _, slots in visits) % visit_slots
    return [*visits, ("alone", {}, visit_slots + spare)]


def phase_of(sharers: int) -> str:
    return f"sharers-{sharers}"


def steps_in_round(nodes: int, channels: int, max_sharing: int) -> int:
    return sum(
        max(nodes // sharers, channels) + (channels if nodes % sharers else 0)
        for sharers in range(1, min(nodes, max_sharing) + 1)
    )


def _round(node: Node, shared: np.random.Generator) -> Iterator[tuple[int | None, int]]:
    nodes, channels = node.nodes, node.channels
    for sharers in range(1, min(nodes, node.max_sharing) + 1):
        place = int(shared.permutation(nodes)[node.id])
        groups, group = nodes // sharers, place // sharers
        cycle = max(groups, channels)
        for step in range(cycle):  # the groups rotate through the channels side by side
            channel = (group + step) % cycle
            yield (channel if group < groups and channel < channels else None), sharers
        if nodes % sharers:  # those left over borrow partners
            for channel in range(channels):
                yield (channel if place >= nodes - sharers else None), sharers
