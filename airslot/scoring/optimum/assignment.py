"""The optimum of a table of `means`, which are by [node][channel][sharers - 1].

A linear assignment settles it where N = 1, and often elsewhere. Otherwise HiGHS searches: binary
y[m, n] says that channel m has n sharers, and x[k, m, n] that node k is one of them. With y fixed,
what is left is a linear assignment, so only y needs branching. As in the paper, every node plays
unless silence is allowed: the best choice may be to overload one channel and spare the others.
"""

import math
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from channel_emulator.regime import SILENT, Floats, Integers

# HiGHS stops within 1e-6 of the optimum, absolutely; scaling makes that 1e-9 of a reward.
SCALE = 1e3
LARGE_CELLS = 1000  # from here on, two searches apart are quicker than one for both cases
MOST_SEARCHED_CELLS = 1 << 19  # HiGHS takes about 1.6 kB for each


class Assignment(NamedTuple):
    channels: tuple[int, ...]
    rate: float
    bound: float  # no assignment earns more; above `rate` only if a limit ended the search

    @property
    def exact(self) -> bool:
        return self.bound - self.rate < 1e-7


def total_rate(means: Floats, channels: Sequence[int]) -> float:
    sharers = Counter(channels)
    return sum(
        float(means[node, channel, sharers[channel] - 1])
        for node, channel in enumerate(channels)
        if channel != SILENT and sharers[channel] <= means.shape[2]
    )


def best_assignment(
    means: Floats,
    *,
    silence: bool = False,
    time_limit_s: float = math.inf,
    branch_limit: int | None = None,
) -> Assignment:
    """The assignment with the highest total rate. Of the limits, only `branch_limit` repeats.

    Nodes may be left SILENT with `silence`, or if there are more than the channels hold.
    """
    deadline_s = time.monotonic() + time_limit_s
    nodes, channels, max_sharing = means.shape
    silence = silence or nodes > channels * max_sharing
    means = means[:, :, :nodes]
    relaxed = _relax(means, silence)
    if relaxed.bound - relaxed.rate < 1e-10:
        return relaxed._replace(bound=relaxed.rate)
    if means.size <= MOST_SEARCHED_CELLS:
        found = _search(means, silence, deadline_s, branch_limit)
    else:
        found = _spread_evenly(means)
    if found.exact:
        return found
    best = max(found, relaxed, key=lambda each: each.rate)
    return best._replace(bound=max(best.rate, min(found.bound, relaxed.bound)))


def _relax(means: Floats, silence: bool) -> Assignment:
    """A linear assignment of nodes to *seats*, whose worth bounds the optimum.

    Seat j of a channel is worth the most that the node earns there among j or more sharers.
    """
    nodes, channels, levels = means.shape
    alone = means[:, :, :1]
    if levels == 1:
        worth = alone
    elif (means * np.arange(1, levels + 1) > alone + 1e-12).any():
        worth = np.maximum.accumulate(means[:, :, ::-1], axis=2)[:, :, ::-1]
    elif silence or nodes <= channels:
        worth = alone  # no group earns more than its best member would alone
    else:
        worth = np.pad(alone, ((0, 0), (0, 0), (0, levels - 1)))
    seats = np.repeat(np.arange(channels), worth.shape[2])
    seated, bound = _match(worth.reshape(nodes, -1), seats)
    return Assignment(seated, total_rate(means, seated), bound)


def _search(
    means: Floats, silence: bool, deadline_s: float, branch_limit: int | None
) -> Assignment:
    from scipy.optimize import milp

    def solve(overloaded: tuple[int, int], **changes: Any) -> Any:
        limits = {"time_limit": max(0.0, deadline_s - time.monotonic()), "node_limit": branch_limit}
        program = _program(means, overloaded, silence) | changes
        return milp(**program, options={"mip_rel_gap": 0, **limits})

    def ceiling(overloaded: tuple[int, int]) -> float:
        relaxed = solve(overloaded, integrality=None)
        return -relaxed.fun / SCALE if relaxed.status == 0 else math.inf

    nodes, _, max_sharing = means.shape
    can_overload = int(nodes > max_sharing and not silence)
    if not can_overload or means.size < LARGE_CELLS:
        return _assignment_in(means, solve((0, can_overload)), silence)
    # A fraction of an overload weakens the relaxation most, so that is the first branch.
    best, bound = Assignment((), -math.inf, math.inf), 0.0
    for most, case in sorted(((ceiling(case), case) for case in [(0, 0), (1, 1)]), reverse=True):
        if most > best.rate:
            found = _assignment_in(means, solve(case), silence)
            best = max(best, found, key=lambda each: each.rate)
            bound = max(bound, min(most, found.bound))
    return best._replace(bound=max(bound, best.rate))


def _assignment_in(means: Floats, solved: Any, silence: bool) -> Assignment:
    """What HiGHS found, which is nothing if it ran out of time early."""
    nodes, channels, max_sharing = means.shape
    if solved.x is None:
        found = _spread_evenly(means)
    else:
        used = solved.x[: channels * (max_sharing + 1)].reshape(channels, -1).round()
        sharers = used.astype(np.int64) @ np.arange(1, max_sharing + 2)
        if not silence:  # only an overloaded channel falls short
            sharers[np.argmax(sharers)] += nodes - sharers.sum()
        found = _seat(means, sharers)
    if solved.status == 0:
        return found._replace(bound=found.rate)
    if solved.get("mip_dual_bound") is not None:
        return found._replace(bound=max(found.rate, -solved.mip_dual_bound / SCALE))
    return found


def _spread_evenly(means: Floats) -> Assignment:
    nodes, channels, max_sharing = means.shape
    sharers = np.bincount(np.arange(nodes) % channels, minlength=channels)
    return _seat(means, np.minimum(sharers, max_sharing))


def _seat(means: Floats, sharers: Integers) -> Assignment:
    """The best assignment that gives each channel this many sharers."""
    seats = np.repeat(np.arange(len(sharers)), sharers)
    padded = np.pad(means, ((0, 0), (0, 0), (0, 1)))
    seated, _ = _match(padded[:, seats, np.minimum(sharers[seats] - 1, means.shape[2])], seats)
    return Assignment(seated, total_rate(means, seated), math.inf)


def _match(worth: Floats, seats: Integers) -> tuple[tuple[int, ...], float]:
    """Each node's channel and the total, from a worth by [node][seat] and each seat's channel."""
    # Half a second and 40 MB, which most nodes never need.
    from scipy.optimize import linear_sum_assignment

    nodes, taken = linear_sum_assignment(worth, maximize=True)
    seated = np.full(len(worth), SILENT)
    seated[nodes] = seats[taken]
    return tuple(seated.tolist()), float(worth[nodes, taken].sum())


def _program(means: Floats, overloaded: tuple[int, int], silence: bool) -> dict[str, Any]:
    """Variables are y[m, n], where n = N + 1 means overloaded, then x[k, m, n], then lost[k].

    `overloaded` is the least and the most channels that are. With `silence`, a node may be lost
    without an overload.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint

    nodes, channels, levels = means.shape
    eye, kron = sparse.identity, sparse.kron
    cells = channels * levels
    each_node, each_channel = np.ones((1, nodes)), np.ones((1, channels))
    sizes = np.tile(np.arange(1.0, levels + 1), channels)
    y_cell = kron(eye(channels), sparse.eye(levels, levels + 1), format="csr")
    y_overloaded = kron(each_channel, sparse.eye(1, levels + 1, levels))
    shared = np.tile(sizes > 1, nodes)
    x_shared = eye(nodes * cells, format="csr")[shared]
    y_shared = kron(each_node.T, y_cell, format="csr")[shared]
    rows = [
        # Every node has one place, and every channel at most one number of sharers.
        ([None, kron(eye(nodes), np.ones((1, cells))), eye(nodes)], 1, 1),
        ([kron(eye(channels), np.ones((1, levels + 1))), None, None], 0, 1),
        # A channel with n sharers has n nodes, and they are different nodes.
        ([-sparse.diags(sizes) @ y_cell, kron(each_node, eye(cells)), None], 0, 0),
        ([-y_shared, x_shared, None], -1, 0),
        # One overloaded channel holds all the nodes that earn nothing: more than N of them.
        ([y_overloaded, None, None], *overloaded),
        ([-(levels + 1) * y_overloaded, None, sparse.csr_matrix(each_node)], 0, np.inf),
        ([-kron(each_node.T, y_overloaded), None, eye(nodes)], -1, int(silence)),
    ]
    heights = [next(b for b in blocks if b is not None).shape[0] for blocks, _, _ in rows]
    counts = [y_cell.shape[1], nodes * cells, nodes]
    return {
        "c": -SCALE * np.concatenate([np.zeros(counts[0]), means.ravel(), np.zeros(nodes)]),
        "integrality": np.repeat([1, 0, 0], counts),
        "bounds": Bounds(0, 1),
        "constraints": LinearConstraint(
            sparse.bmat([blocks for blocks, _, _ in rows], format="csc"),
            np.repeat([low for _, low, _ in rows], heights),
            np.repeat([high for _, _, high in rows], heights),
        ),
    }
