import pytest

from airslot import InputError, simulate
from tests.support import experiment, two_links


def test_fixed_stays_where_it_is_told():
    (run,) = simulate(experiment(two_links(policy={"name": "fixed", "channels": [1, -1]}))).runs
    assert run.final_channels == [1, None]
    assert run.regret == pytest.approx(5000 * (1.7 - 0.5))


def test_fixed_refuses_a_channel_that_does_not_exist():
    with pytest.raises(InputError, match=r"policy\.channels: \[0, 2\] will not do; give 2,"):
        simulate(experiment(two_links(policy={"name": "fixed", "channels": [0, 2]})))


def test_random_earns_the_average_over_all_profiles():
    (run,) = simulate(experiment(two_links(policy={"name": "random"}))).runs
    assert run.total_reward / 5000 == pytest.approx((1.7 + 1.1 + 0.7 + 0.6) / 4, abs=0.03)


def test_a_dwell_too_long_to_play_is_refused_before_the_run():
    with pytest.raises(InputError, match=r"policy\.dwell_slots"):
        simulate(experiment(two_links(policy={"name": "random", "dwell_slots": 10**15})))
