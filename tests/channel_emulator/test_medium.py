import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from channel_emulator.medium import Medium
from channel_emulator.model import SILENT, Steady
from channel_emulator.noise import NoNoise
from channel_emulator.regimes.means_table import MeansTable

MEANS = np.random.default_rng(0).uniform(0.1, 0.9, (5, 3, 2))


def medium(**options):
    return Medium(Steady(MeansTable(MEANS)), NoNoise, nodes=5, seed=1, **options)


@given(st.lists(st.integers(SILENT, 2), min_size=5, max_size=5))
def test_a_rate_depends_on_the_sharers_and_is_zero_past_the_limit(profile):
    expected = [
        MEANS[node, channel, profile.count(channel) - 1]
        if channel != SILENT and profile.count(channel) <= 2
        else 0.0
        for node, channel in enumerate(profile)
    ]
    assert MeansTable(MEANS).rates(profile) == expected
    assert MeansTable(MEANS).rates_of(np.array([profile])).tolist() == [expected]


def test_feedback_is_given_only_when_declared():
    profile = [0, 0, 0, 1, SILENT]
    _, plain = medium().play(0, 4, profile)
    _, told = medium(feedback=[["collision", "sensing"]] * 4 + [[]]).play(0, 4, profile)
    assert {tally[3:] for tally in plain} == {(0, 0.0, None)}
    assert told[0] == (0.0, 0.0, 4, 4, 4 * MEANS[0, 0, 0], None)
    assert told[3][3:] == (0, 4 * MEANS[3, 1, 0], None)


def test_a_dropped_burst_is_missed_and_disturbs_nobody():
    lossy, slot, dropped = medium(miss_rate=0.1), 0, 0
    while slot < 20_000:
        start = slot
        slot, (first, second, *_) = lossy.play(slot, 20_000, [0, 0, SILENT, SILENT, SILENT])
        dropped += first == "dropped"
        if second != "dropped":
            assert second[0] == pytest.approx((slot - start) * MEANS[1, 0, int(first != "dropped")])
    assert dropped == pytest.approx(2000, rel=0.1)
