import itertools
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from airslot.scoring.optimum import assignment
from airslot.scoring.optimum.assignment import best_assignment, total_rate


def brute_force(means, silence):
    nodes, channels, max_sharing = means.shape
    best = 0.0
    least = -1 if silence or nodes > channels * max_sharing else 0
    for profile in itertools.product(range(least, channels), repeat=nodes):
        sharers = [profile.count(channel) for channel in profile]
        places = enumerate(zip(profile, sharers, strict=True))
        earned = (means[k, m, n - 1] for k, (m, n) in places if m >= 0 and n <= max_sharing)
        best = max(best, sum(earned))
    return best


@st.composite
def systems(draw):
    channels, max_sharing = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    nodes = draw(st.integers(1, 5 if channels > 2 else 6))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    means = rng.random((nodes, channels, max_sharing))
    means /= np.arange(1, max_sharing + 1) ** draw(st.sampled_from([0, 1, 4]))
    if draw(st.booleans()):  # sharers take turns
        return means[:, :, :1].round(1) / np.arange(1, max_sharing + 1)
    return means.round(draw(st.sampled_from([0, 1, 12])))  # rounding makes ties and zeros


@settings(max_examples=200)
@given(systems(), st.booleans(), st.booleans())
def test_the_solver_agrees_with_brute_force(means, as_if_large, silence):
    with patch.object(assignment, "LARGE_CELLS", 0 if as_if_large else assignment.LARGE_CELLS):
        best = best_assignment(means, silence=silence)
    assert best.rate == pytest.approx(brute_force(means, silence), abs=1e-8)
    assert silence or len(means) > means[0].size or min(best.channels) >= 0
    assert best.rate == pytest.approx(total_rate(means, best.channels))
    assert best.exact


def test_overloading_one_channel_can_be_best():
    means = np.full((4, 2, 2), [0.5, 0.01])
    means[0, 0, 0] = 0.9
    assert best_assignment(means).channels == (0, 1, 1, 1)


def test_a_large_network_is_overloaded_too_where_that_pays():
    means = np.full((40, 20, 2), [0.5, 0.01])
    best = best_assignment(means)
    assert (best.rate, best.exact) == (pytest.approx(19 * 0.5), True)


@pytest.mark.parametrize("channels", [15, 20], ids=["small", "large"])
def test_a_search_cut_short_gives_an_assignment_and_a_true_bound(channels):
    means = np.random.default_rng(0).random((30, channels, 2)) / [1, 2]
    hurried = best_assignment(means, time_limit_s=1e-9)
    assert not hurried.exact
    assert hurried.rate == total_rate(means, hurried.channels)
    assert hurried.rate <= best_assignment(means).rate <= hurried.bound


@pytest.mark.parametrize("max_sharing", [1, 2])
def test_where_nobody_need_share_no_search_is_made(max_sharing):
    means = np.random.default_rng(0).random((200, 200, max_sharing)) / [1, 1.9][:max_sharing]
    with patch.object(assignment, "_search", side_effect=AssertionError):
        best = best_assignment(means)
    assert best.exact
    assert sorted(best.channels) == list(range(200))


def test_a_network_too_large_to_search_gets_an_assignment_and_a_true_bound():
    means = np.random.default_rng(0).random((12, 6, 2)) / [1, 2]
    with patch.object(assignment, "MOST_SEARCHED_CELLS", 100):
        unsearched = best_assignment(means)
    assert not unsearched.exact
    assert unsearched.rate == total_rate(means, unsearched.channels)
    assert unsearched.rate <= best_assignment(means).rate <= unsearched.bound
