"""The groups that results are given by, and what a group's presence costs the other nodes."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from airslot.experiment import Settings
from airslot.scoring.windows import Window
from channel_emulator.regime import Flags


class NodeGroup(NamedTuple):
    name: str
    nodes: list[int]


def groups_of(settings: Settings) -> list[NodeGroup]:
    """The nodes that no `[[group]]` lists, if there are any, and then each `[[group]]`."""
    listed = {node for group in settings.group for node in group.nodes}
    rest = [node for node in range(settings.network.nodes) if node not in listed]
    groups = [NodeGroup(named_nodes(rest), rest)] if rest else []
    names = [group.name for group in settings.group]
    for group in settings.group:
        name = group.name or named_nodes(group.nodes)
        if group.name and names.count(group.name) > 1:
            name += f" ({named_nodes(group.nodes)})"
        groups.append(NodeGroup(name, sorted(group.nodes)))
    return groups


def member_flags(groups: Sequence[NodeGroup]) -> Flags:
    """Who belongs to which, by [node][group]."""
    members = np.zeros((sum(len(group.nodes) for group in groups), len(groups)), dtype=bool)
    for index, group in enumerate(groups):
        members[group.nodes, index] = True
    return members


def named_nodes(nodes: Sequence[int]) -> str:
    """Some nodes in words, such as "nodes 0-3, 7"."""
    parts = []
    for _, places in groupby(enumerate(sorted(nodes)), key=lambda each: each[1] - each[0]):
        run = [str(node) for _, node in places]
        parts += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    return f"node{'s' * (len(nodes) > 1)} {', '.join(parts)}"


class OthersRates:
    """The true mean reward of the nodes outside each group, without that group and with it.

    Measured rewards would blur the two, as a record holds one sum for a whole dwell.
    """

    def __init__(self, groups: Sequence[NodeGroup]) -> None:
        self._members = member_flags(groups).astype(np.float64)
        self._earned, self._slots = np.zeros((2, 2, len(groups)))

    def add(self, window: Window) -> None:
        slots, there = window.certain_lengths, window.present @ self._members > 0
        for sums, by_node in ((self._earned, window.rates), (self._slots, window.present)):
            of_others = by_node @ (1 - self._members) * slots[:, None]
            sums += (of_others * ~there).sum(axis=0), (of_others * there).sum(axis=0)

    def of(self, group: int) -> tuple[float, float] | tuple[None, None]:
        """Their rate with this group, and without it. None unless the others played both ways."""
        if not self._slots[:, group].all():
            return None, None
        without, beside = (self._earned[:, group] / self._slots[:, group]).tolist()
        return beside, without
