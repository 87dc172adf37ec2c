"""The exact optimum where it matters who shares: a set partitioning, solved by HiGHS.

A column puts one group of nodes on one channel. There can be millions, so the linear relaxation is
solved by column generation. Its prices then show which columns could be in any assignment better
than the best one known, and only those enter the integer program.
"""

import time
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airslot.scoring.optimum.assignment import SCALE, Assignment, best_assignment
from channel_emulator.regime import SILENT, Floats, Integers
from channel_emulator.regimes.pairwise import Pairwise

_TOLERANCE = 1e-9
_COLUMNS_AT_ONCE = 500
_MOST_COLUMNS = 1 << 18  # in one integer program, for the sake of memory

Columns = Integers  # each is group * channels + channel


def best_partition(regime: Pairwise, time_limit_s: float, silence: bool = False) -> Assignment:
    """As `best_assignment`, where it matters who shares."""
    nodes, channels = regime.alone.shape
    silence = silence or nodes > channels * regime.max_sharing
    if min(nodes, regime.max_sharing) == 1:
        return best_assignment(regime.alone[:, :, None])
    if channels == 1:  # its relaxation is so degenerate that it converges slowly
        return _best_on_one_channel(regime, silence)
    deadline = time.monotonic() + time_limit_s
    problem = _Problem(regime, silence)
    seated = tuple(SILENT if silence and k >= channels else k % channels for k in range(nodes))
    rate = sum(regime.rates(seated))
    bound, shortfalls = problem.relax(problem.columns_of(seated))
    order, taken = np.argsort(shortfalls, kind="stable"), _COLUMNS_AT_ONCE
    while bound > rate + _TOLERANCE and (remaining_s := deadline - time.monotonic()) > 0:
        columns = np.union1d(order[:taken], problem.columns_of(seated))
        found, proven = problem.solve(columns, remaining_s)
        if found is not None and sum(regime.rates(found)) > rate:
            seated, rate = found, sum(regime.rates(found))
        # An assignment with a column that falls short by s earns at most bound - s.
        needed = int(np.count_nonzero(shortfalls < bound - rate))
        if proven and needed <= taken:
            bound = rate
        if taken == _MOST_COLUMNS:
            break
        taken = min(needed, 4 * taken, _MOST_COLUMNS)
    return Assignment(seated, rate, bound if bound > rate + _TOLERANCE else rate)


def _best_on_one_channel(regime: Pairwise, silence: bool) -> Assignment:
    nodes = range(len(regime.alone))
    senders = list(nodes)
    if silence:
        by_size = _groups_with_earnings(regime)
        _, senders = max((each.max(), groups[each.argmax()].tolist()) for groups, each in by_size)
    seated = tuple(0 if node in senders else SILENT for node in nodes)
    rate = sum(regime.rates(seated))
    return Assignment(seated, rate, rate)


class _Problem:
    """Variables: the columns, overloaded[m] for a channel, and lost[k] for a node on that one.

    With `silence`, a lost node is silent instead, and no channel is overloaded.
    """

    def __init__(self, regime: Pairwise, silence: bool) -> None:
        from scipy import sparse

        self.nodes, self.channels = regime.alone.shape
        self._max_sharing, self._silence = regime.max_sharing, silence
        by_size, values = zip(*_groups_with_earnings(regime), strict=True)
        members = np.concatenate([groups.ravel() for groups in by_size], dtype=np.int32)
        sizes = np.repeat(np.arange(1, len(by_size) + 1), list(map(len, by_size)))
        starts = np.append(0, np.cumsum(sizes))
        self._members = sparse.csr_matrix((np.ones(len(members)), members, starts))  # [group][node]
        self._values = np.concatenate(values)  # [group][channel]

    def columns_of(self, seated: tuple[int, ...]) -> Columns:
        """The columns of an assignment, less any overloaded channel."""
        sizes, columns = self._members.getnnz(axis=1), []
        for channel in set(seated) - {SILENT}:
            there = np.equal(seated, channel)
            same = (self._members @ there == sizes) & (sizes == there.sum())
            columns += [group * self.channels + channel for group in np.flatnonzero(same)]
        return np.array(columns, dtype=np.int64)

    def relax(self, columns: Columns) -> tuple[float, Floats]:
        """The relaxation's optimum, and how far each column falls short of its price."""
        from scipy.optimize import linprog

        while True:
            costs, places, limits, most = self._program(columns)
            solved = linprog(costs, limits, most, places, np.ones(self.nodes))
            node_prices = -solved.eqlin.marginals / SCALE
            channel_prices = -solved.ineqlin.marginals[: self.channels] / SCALE
            prices = (self._members @ node_prices)[:, None] + channel_prices
            shortfalls = (prices - self._values).ravel()
            wanted = np.setdiff1d(np.flatnonzero(shortfalls < -_TOLERANCE), columns)
            if not len(wanted):
                return -solved.fun / SCALE, shortfalls
            columns = np.append(columns, self._varied(wanted[np.argsort(shortfalls[wanted])]))

    def _varied(self, wanted: Columns) -> Columns:
        """The first few on each channel, because the very best all crowd onto the same ones."""
        channels, each = wanted % self.channels, max(4, _COLUMNS_AT_ONCE // self.channels)
        return np.concatenate([wanted[channels == m][:each] for m in range(self.channels)])

    def solve(self, columns: Columns, time_limit_s: float) -> tuple[tuple[int, ...] | None, bool]:
        """The best assignment made of these columns, and whether the search was complete."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        costs, places, limits, most = self._program(columns)
        solved = milp(
            costs,
            integrality=np.ones(len(costs)),
            bounds=Bounds(0, 1),
            constraints=[LinearConstraint(places, 1, 1), LinearConstraint(limits, -np.inf, most)],
            options={"mip_rel_gap": 0, "time_limit": time_limit_s},
        )
        if solved.x is None:
            return None, False
        chosen, overloaded, _ = np.split(solved.x, [len(columns), len(columns) + self.channels])
        seated = np.full(self.nodes, SILENT if self._silence else overloaded.argmax())
        for column in columns[chosen > 0.5]:
            group, channel = divmod(column, self.channels)
            seated[self._members[group].indices] = channel
        return tuple(seated.tolist()), solved.status == 0

    def _program(self, columns: Columns) -> tuple[Any, Any, Any, Any]:
        """Minimise costs @ x, where places @ x = 1 and limits @ x <= most."""
        from scipy import sparse

        nodes, channels, eye = self.nodes, self.channels, sparse.identity
        groups, used = np.divmod(columns, channels)
        each_node, each_channel = np.ones((1, nodes)), np.ones((1, channels))
        blocks = [
            # Every node has one place, and every channel at most one use.
            [self._members[groups].T, None, eye(nodes)],
            [eye(channels, format="csc")[:, used], eye(channels), None],
            # At most one channel is overloaded. It holds every lost node: more than N of them.
            [None, each_channel, None],
            [None, (self._max_sharing + 1) * each_channel, -each_node],
            [None, -each_node.T @ each_channel, eye(nodes)],
        ]
        rows = sparse.bmat(blocks, format="csr")
        costs = np.append(-SCALE * self._values[groups, used], np.zeros(channels + nodes))
        most = np.repeat([1, not self._silence, 0, self._silence], [channels, 1, 1, nodes])
        return costs, rows[:nodes], rows[nodes:], most


def _groups_with_earnings(regime: Pairwise) -> Iterator[tuple[NDArray[np.int16], Floats]]:
    """For each size, its groups by [group][place], and what each earns in all on each channel.

    A group is a smaller one with a later node added, so its rates follow from that one's.
    """
    nodes = len(regime.alone)
    members, rates = [np.arange(nodes, dtype=np.int16)], [regime.alone]  # each by place
    while True:
        yield np.column_stack(members), reduce(np.add, rates)
        if len(members) == min(nodes, regime.max_sharing):
            return
        later = nodes - 1 - members[-1].astype(np.int64)
        smaller = np.repeat(np.arange(len(later)), later)
        added = (nodes + np.arange(len(smaller)) - np.cumsum(later)[smaller]).astype(np.int16)
        members, own = [each[smaller] for each in members], regime.alone[added]
        for place, member in enumerate(members):
            rates[place] = rates[place][smaller] * regime.kept[member, added]
            own *= regime.kept[added, member]
        members.append(added)
        rates.append(own)
