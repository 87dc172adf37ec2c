import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node.assignment import best_assignment, total_rate


def brute_force(means, overload=True):
    nodes, channels, max_sharing = means.shape
    best = 0.0
    for profile in itertools.product(range(channels), repeat=nodes):
        sharers = [profile.count(channel) for channel in profile]
        if overload or max(sharers) <= max_sharing:
            places = enumerate(zip(profile, sharers, strict=True))
            best = max(best, sum(means[k, m, n - 1] for k, (m, n) in places if n <= max_sharing))
    return best


@st.composite
def systems(draw):
    channels, max_sharing = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    nodes = draw(st.integers(1, min(6, channels * max_sharing)))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    means = rng.random((nodes, channels, max_sharing))
    means /= np.arange(1, max_sharing + 1) ** draw(st.sampled_from([0, 1, 4]))
    return means.round(draw(st.sampled_from([0, 1, 12])))  # rounding makes ties and zeros


@settings(max_examples=200)
@given(systems(), st.booleans())
def test_the_solver_agrees_with_brute_force(means, overload):
    best = best_assignment(means, overload=overload)
    assert best.rate == pytest.approx(brute_force(means, overload), abs=1e-8)
    assert best.rate == pytest.approx(total_rate(means, best.channels))
    assert best.exact


def test_overloading_one_channel_can_be_best():
    means = np.full((4, 2, 2), [0.5, 0.01])
    means[0, 0, 0] = 0.9
    assert best_assignment(means).channels == (0, 1, 1, 1)
    assert best_assignment(means, overload=False).rate == pytest.approx(0.04)


def test_a_search_cut_short_gives_an_assignment_and_a_true_bound():
    means = np.random.default_rng(0).random((30, 20, 2)) / [1, 2]
    hurried = best_assignment(means, time_limit_s=1e-9)
    assert not hurried.exact
    assert hurried.rate == total_rate(means, hurried.channels)
    assert hurried.rate <= best_assignment(means).rate <= hurried.bound
