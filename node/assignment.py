"""The assignment of nodes to channels with the highest total rate, solved exactly by HiGHS.

Binary y[m, n] says that channel m has n sharers, and x[k, m, n] that node k is one of them. With
y fixed, what is left is a linear assignment, so only y needs branching. As in the paper, every
node plays: the best choice may be to overload one channel and leave the others less crowded.
"""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Means = NDArray[np.float64]  # [node][channel][sharers - 1]

# HiGHS stops within 1e-6 of the optimum, absolutely; scaling makes that 1e-9 of a reward.
_SCALE = 1e3
LARGE_CELLS = 1000  # from here on, two searches apart are quicker than one for both cases


class Assignment(NamedTuple):
    channels: tuple[int, ...]
    rate: float
    bound: float  # no assignment earns more; above `rate` only if a limit ended the search

    @property
    def exact(self) -> bool:
        return self.bound - self.rate < 1e-7


def total_rate(means: Means, channels: Sequence[int]) -> float:
    sharers = np.bincount(channels, minlength=means.shape[1])
    return sum(
        float(means[node, channel, sharers[channel] - 1])
        for node, channel in enumerate(channels)
        if sharers[channel] <= means.shape[2]
    )


def best_assignment(
    means: Means, *, time_limit_s: float = math.inf, branch_limit: int | None = None
) -> Assignment:
    """Needs nodes <= channels * max_sharing. Of the limits, only `branch_limit` is repeatable."""
    from scipy.optimize import milp  # half a second and 40 MB, which most nodes never need

    deadline_s = time.monotonic() + time_limit_s

    def solve(overloaded: tuple[int, int], **changes: Any) -> Any:
        limits = {"time_limit": max(0.0, deadline_s - time.monotonic()), "node_limit": branch_limit}
        program = _program(means, overloaded) | changes
        return milp(**program, options={"mip_rel_gap": 0, **limits})

    def ceiling(overloaded: tuple[int, int]) -> float:
        relaxed = solve(overloaded, integrality=None)
        return -relaxed.fun / _SCALE if relaxed.status == 0 else math.inf

    nodes, _, max_sharing = means.shape
    can_overload = int(nodes > max_sharing)
    if not can_overload or means.size < LARGE_CELLS:
        return _read(means, solve((0, can_overload)))
    # A fraction of an overload weakens the relaxation most, so that is the first branch.
    best, bound = Assignment((), -math.inf, math.inf), 0.0
    for most, case in sorted(((ceiling(case), case) for case in [(0, 0), (1, 1)]), reverse=True):
        if most > best.rate:
            found = _read(means, solve(case))
            best = max(best, found, key=lambda each: each.rate)
            bound = max(bound, min(most, found.bound))
    return best._replace(bound=max(bound, best.rate))


def _read(means: Means, solved: Any) -> Assignment:
    """What HiGHS found; if it ran out of time with nothing, the nodes spread evenly."""
    nodes, channels, max_sharing = means.shape
    if solved.x is None:
        sharers = np.bincount(np.arange(nodes) % channels, minlength=channels)
    else:
        used = solved.x[: channels * (max_sharing + 1)].reshape(channels, -1).round()
        sharers = used.astype(np.int64) @ np.arange(1, max_sharing + 2)
        sharers[np.argmax(sharers)] += nodes - sharers.sum()  # only an overloaded one falls short
    seated = _seat(means, sharers)
    rate = total_rate(means, seated)
    if solved.status == 0:
        return Assignment(seated, rate, rate)
    bound = float(means.max(axis=(1, 2)).sum())
    if solved.get("mip_dual_bound") is not None:
        bound = min(bound, -solved.mip_dual_bound / _SCALE)
    return Assignment(seated, rate, max(bound, rate))


def _seat(means: Means, sharers: NDArray[Any]) -> tuple[int, ...]:
    """The best assignment that gives each channel this many sharers."""
    from scipy.optimize import linear_sum_assignment

    seats = np.repeat(np.arange(len(sharers)), sharers)
    padded = np.pad(means, ((0, 0), (0, 0), (0, 1)))
    level = np.minimum(sharers[seats] - 1, means.shape[2])
    _, taken = linear_sum_assignment(padded[:, seats, level], maximize=True)
    return tuple(seats[taken].tolist())


def _program(means: Means, overloaded: tuple[int, int]) -> dict[str, Any]:
    """Variables are y[m, n], where n = N + 1 means overloaded, then x[k, m, n], then lost[k].

    `overloaded` is the least and the most channels that are.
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
        ([-kron(each_node.T, y_overloaded), None, eye(nodes)], -1, 0),
    ]
    heights = [next(b for b in blocks if b is not None).shape[0] for blocks, _, _ in rows]
    counts = [y_cell.shape[1], nodes * cells, nodes]
    return {
        "c": -_SCALE * np.concatenate([np.zeros(counts[0]), means.ravel(), np.zeros(nodes)]),
        "integrality": np.repeat([1, 0, 0], counts),
        "bounds": Bounds(0, 1),
        "constraints": LinearConstraint(
            sparse.bmat([blocks for blocks, _, _ in rows], format="csc"),
            np.repeat([low for _, low, _ in rows], heights),
            np.repeat([high for _, _, high in rows], heights),
        ),
    }
