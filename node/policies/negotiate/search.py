"""The profiles that the chair weighs: the likely best, and its close rivals."""

from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from node.policies.negotiate.rates import Floats, Profiles, RateModel

_DRAWS = 24  # tables drawn from the chair's belief, each of which suggests a rival
_MOST_SEATS = 4096  # nodes times neighbours of a profile; of more, some are drawn


def candidates(model: RateModel, known: Profiles, rng: np.random.Generator) -> Profiles:
    """Profiles to weigh, those `known` among them. No limit is a time, so a replay agrees."""
    means, deviations = model.table()
    nodes, channels, _ = means.shape
    best = improved(means, np.arange(nodes) % channels)
    found = [*known, best, improved(means, known[0])]
    for scale in np.linspace(0.3, 3, _DRAWS):
        drawn = means + scale * deviations * rng.standard_normal(means.shape)
        found.append(improved(drawn, best))
    profiles = np.array(found)
    best = profiles[model.means(profiles).sum(axis=0).argmax()]
    while True:  # who the partners are counts only in this climb
        near = np.vstack([best, _neighbours(best, channels, rng)])
        totals = model.means(near).sum(axis=0)
        if totals.max() <= totals[0] + 1e-9:
            return np.asarray(np.unique(np.vstack([profiles, near]), axis=0))
        best = near[totals.argmax()]


def _neighbours(profile: Profiles, channels: int, rng: np.random.Generator) -> Profiles:
    """The profiles one move or one swap away."""
    nodes = range(len(profile))
    changes = [([node, node], [c, c]) for node in nodes for c in range(channels)]
    changes += [([a, b], [profile[b], profile[a]]) for a, b in combinations(nodes, 2)]
    who, where = rng.permutation(changes)[: _MOST_SEATS // len(nodes) + 1].swapaxes(0, 1)
    near = np.tile(profile, (len(who), 1))
    np.put_along_axis(near, who, where, axis=1)
    return near


def improved(table: Floats, profile: Profiles) -> Profiles:
    """A local optimum of `table`: the best seating, then the best single move, and so on."""
    nodes, channels, levels = table.shape
    by_sharers = np.zeros((nodes, channels, levels + 2))  # none, 1 to N, and too many
    by_sharers[:, :, 1:-1] = table
    everyone, each_channel = np.arange(nodes), np.arange(channels)
    while True:
        sharers = np.bincount(profile, minlength=channels)
        fewer, now, more = (
            by_sharers[:, each_channel, np.minimum(sharers + change, levels + 1)]
            for change in (-1, 0, 1)
        )
        profile = profile[linear_sum_assignment(now[:, profile], maximize=True)[1]]
        own = now[everyone, profile]
        relief, harm = fewer[everyone, profile] - own, own - more[everyone, profile]
        leaving = np.bincount(profile, relief, channels)[profile] - relief - own
        gains = leaving[:, None] + more - np.bincount(profile, harm, channels)
        gains[everyone, profile] = 0
        if gains.max() < 1e-9:
            return np.asarray(profile)
        node, profile[node] = np.unravel_index(gains.argmax(), gains.shape)
