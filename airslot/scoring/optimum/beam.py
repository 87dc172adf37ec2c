"""The optimum of a twin, where links also disturb other channels: a beam search with a bound.

Nodes are seated one by one. A further sender never helps a link, so what the seated nodes earn now,
plus what each other node could earn if it came next, bounds every completion. The beam keeps the
highest bounds. If none that it dropped exceeds the best assignment found, that one is the optimum.
Otherwise that bound is loose, and for up to about 16 nodes a Lagrangian one is closer.
"""

from itertools import combinations

import numpy as np

from airslot.scoring.optimum.assignment import Assignment
from channel_emulator.regime import SILENT, Floats, Integers
from channel_emulator.regimes.twin import Twin

_MOST_LOADS = 1 << 25  # in one search: a limit on work and not on time, so the result is repeatable
_TOLERANCE = 1e-9
_PRICE_STEPS = 400


def best_on_twin(twin: Twin, left: Floats, nodes: Integers, silence: bool) -> Assignment:
    """The best channels for `nodes` alone. `left` scales the rates, by [node][channel]."""
    choices = np.arange(SILENT if silence else 0, left.shape[1])
    widest = max(1, _MOST_LOADS // (max(8, len(nodes)) * len(choices) * twin.noise.size))
    width = min(16, widest)
    while True:
        profile, rate, bound = _search(twin, left, nodes, choices, width)
        if bound <= rate + _TOLERANCE or width == widest:
            break
        width = min(8 * width, widest)
    if bound > rate + _TOLERANCE:
        profile, rate = _improved(twin, left, nodes, choices, profile)
        if len(nodes) * left.shape[1] * twin.noise.shape[-1] << len(nodes) <= _MOST_LOADS:
            bound = min(bound, _priced_bound(twin, left, nodes, silence, rate))
    exact = bound <= rate + _TOLERANCE
    return Assignment(tuple(profile[nodes].tolist()), rate, rate if exact else bound)


def _search(
    twin: Twin, left: Floats, nodes: Integers, choices: Integers, width: int
) -> tuple[Integers, float, float]:
    """The best profile found, its rate, and the highest bound among those dropped."""
    everyone = np.arange(len(left))
    waiting = np.isin(everyone, nodes)
    profiles, loads, dropped = np.full((1, len(left)), SILENT), twin.noise[None], 0.0
    # Those who disturb most go first, which brings the bounds down soonest.
    for node in nodes[np.argsort(-twin.harm_by_sender()[nodes], kind="stable")].tolist():
        waiting[node] = False
        added = np.array([twin.loads_from(node, channel) for channel in choices])
        loads = (loads[:, None] + added).reshape(-1, *twin.noise.shape)
        profiles = profiles.repeat(len(choices), axis=0)
        profiles[:, node] = np.resize(choices, len(profiles))
        own = loads[np.arange(len(loads))[:, None], everyone, profiles]
        bounds = (twin.mean_at(own) * left[everyone, profiles] * (profiles != SILENT)).sum(axis=1)
        bounds += (twin.mean_at(loads[:, waiting]) * left[waiting]).max(axis=2).sum(axis=1)
        order = np.argsort(-bounds, kind="stable")
        dropped = max(dropped, float(bounds[order[width:]].max(initial=0)))
        profiles, loads = profiles[order[:width]], loads[order[:width]]
    return profiles[0], float(bounds.max()), dropped


def _improved(
    twin: Twin, left: Floats, nodes: Integers, choices: Integers, profile: Integers
) -> tuple[Integers, float]:
    """Moves one node or swaps two, for as long as that gains and the work allows."""
    work = 0
    while True:
        changes = [([node], [channel]) for node in nodes for channel in choices]
        changes += [([a, b], [profile[b], profile[a]]) for a, b in combinations(nodes, 2)]
        tried = np.tile(profile, (len(changes) + 1, 1))
        for row, (who, where) in zip(tried[1:], changes, strict=True):
            row[who] = where
        rates = (twin.rates_of(tried) * left[np.arange(len(left)), tried]).sum(axis=1)
        profile, work = tried[rates.argmax()], work + tried.size * twin.noise[:, 0].size
        if rates.max() <= rates[0] + _TOLERANCE or work > 8 * _MOST_LOADS:
            return profile, float(rates.max())


def _priced_bound(twin: Twin, left: Floats, nodes: Integers, silence: bool, rate: float) -> float:
    """Lagrange's bound: with no leakage, each channel takes the group that most outearns its price.

    Any prices give a bound. They are moved towards those at which every node is taken once.
    """
    members = (np.arange(1 << len(nodes))[:, None] >> np.arange(len(nodes)) & 1).astype(float)
    earnings = np.empty((left.shape[1], len(members)))  # [channel][group]
    for channel, place in enumerate(np.diag(twin.places)):
        added = twin.couplings[nodes, channel, :, place][:, nodes]
        loads = twin.noise[nodes, channel] + np.tensordot(members, added, (1, 1))
        earnings[channel] = (twin.mean_at(loads) * members) @ left[nodes, channel]
    prices, bound, stride = np.zeros(len(nodes)), np.inf, 1.0
    for _ in range(_PRICE_STEPS):
        profits = earnings - members @ prices
        value = prices.sum() + profits.max(axis=1).sum()
        bound, stride = min(bound, value), stride * (1 if value < bound else 0.98)
        excess = members[profits.argmax(axis=1)].sum(axis=0) - 1
        if bound <= rate + _TOLERANCE or not excess.any():
            break
        prices += stride * (value - rate) / (excess @ excess) * excess
        prices = np.maximum(prices, 0 if silence else -np.inf)
    return float(bound)
