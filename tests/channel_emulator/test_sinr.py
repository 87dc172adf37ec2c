import itertools
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from airslot import InputError, open_record, simulate
from airslot.scoring.optimum import optimum_of, partition
from channel_emulator.models import sinr
from channel_emulator.regimes.pairwise import Pairwise
from tests.support import experiment, generated


def regime_of(nodes, channels, max_sharing, seed=1, **keys):
    tables = generated(nodes, channels, max_sharing, channel={"model": "sinr", **keys})
    return experiment(tables).model(seed).regime_at(0)[0]


IN_A_ROW = {
    "transmitters_m": [[0, 0], [15, 0], [500, 0]],
    "receivers_m": [[0, 10], [15, 10], [500, 10]],
    "shadowing_db": 0,
    "selectivity_db": 0,
}


def test_means_are_the_chance_that_a_faded_sinr_clears_the_threshold():
    regime = regime_of(3, 2, 3, **IN_A_ROW, noise_dbm=[-90, -80], power_dbm=[0, 3, 0])
    distances_m = np.hypot([0, 15, 500], 10)
    mean_mw = 10 ** ((np.array([0, 3, 0]) - 40) / 10) / distances_m**3
    faded = mean_mw * np.random.default_rng(0).exponential(size=(200_000, 3))
    for channel, noise_mw in enumerate([1e-9, 1e-8]):
        cleared = faded[:, 0] / (noise_mw + faded[:, 1:].sum(axis=1)) > 10**0.6
        assert regime.rates([channel] * 3)[0] == pytest.approx(cleared.mean(), abs=0.004)


def test_it_matters_who_shares_and_too_many_earn_nothing():
    regime = regime_of(3, 2, 2, **IN_A_ROW)
    assert regime.rates([0, 1, 0])[0] > 0.95 > 0.6 > regime.rates([0, 0, 1])[0]
    assert regime.rates([0, 0, 0]) == [0, 0, 0]
    best = optimum_of(regime).channels
    assert best[0] != best[1]


def test_distance_hides_a_node_from_a_listener():
    hears = regime_of(3, 2, 2, **IN_A_ROW).hears  # -75 dBm at 15 m, and -120 at 485
    assert hears[:, :, 0].tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    assert regime_of(3, 2, 2, **IN_A_ROW, noise_dbm=[-90, -70]).hears[0, 1].tolist() == [1, 0]
    unequal = regime_of(3, 2, 2, **IN_A_ROW, power_dbm=[0, 10, 0], sensing_threshold_dbm=-70)
    assert unequal.hears[:2, :2, 0].tolist() == [[0, 1], [0, 0]]


def test_a_system_follows_its_seed():
    first = regime_of(4, 3, 2).alone
    assert np.array_equal(first, regime_of(4, 3, 2, seed=2).alone)
    assert not np.array_equal(first, regime_of(4, 3, 2, seed=2, redraw=True).alone)
    assert not np.array_equal(first, regime_of(4, 3, 2, system_seed=7).alone)
    assert len(set(first[0])) == 3


@st.composite
def regimes(draw):
    channels, max_sharing = draw(st.integers(1, 4)), draw(st.integers(1, 4))
    nodes = draw(st.integers(1, 6))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    kept = rng.random((nodes, nodes, channels)) ** draw(st.sampled_from([0.3, 1, 20]))
    kept[np.arange(nodes), np.arange(nodes)] = 1
    return Pairwise(rng.random((nodes, channels)).round(1), kept, max_sharing)


@settings(max_examples=80)
@given(regimes(), st.sampled_from([1, 500]), st.booleans(), st.data())
def test_the_optimum_agrees_with_brute_force(regime, columns_at_once, silence, data):
    nodes, channels = regime.alone.shape
    present = [data.draw(st.integers(0, 4)) < 4 for _ in range(nodes)]
    least = -1 if silence or sum(present) > channels * regime.max_sharing else 0
    choices = [range(least, channels) if here else [-1] for here in present]
    profiles = np.array(list(itertools.product(*choices)))
    with pytest.MonkeyPatch.context() as patch:  # few at once, so that small systems take rounds
        patch.setattr(partition, "_COLUMNS_AT_ONCE", columns_at_once)
        best = optimum_of(regime, present, silence=silence)
    assert best.exact
    assert all(channel in each for channel, each in zip(best.channels, choices, strict=True))
    assert best.rate == pytest.approx(regime.rates_of(profiles).sum(axis=1).max(), abs=1e-7)
    assert best.rate == pytest.approx(sum(regime.rates(best.channels)))


@settings(max_examples=30)
@given(regimes())
def test_one_profile_and_many_earn_the_same(regime):
    nodes, channels = regime.alone.shape
    profiles = np.random.default_rng(0).integers(-1, channels, (20, nodes))
    one_by_one = [regime.rates(profile) for profile in profiles.tolist()]
    np.testing.assert_allclose(regime.rates_of(profiles), one_by_one)


def test_a_search_out_of_time_reports_a_true_bound():
    regime = regime_of(12, 4, 4)
    cut_short = partition.best_partition(regime, time_limit_s=0)
    assert not cut_short.exact
    assert cut_short.rate < optimum_of(regime).rate <= cut_short.bound + 1e-9


@pytest.mark.parametrize(
    ("size", "keys", "message"),
    [
        ((64, 16, 8), {}, r"network\.max_sharing: .* limit of 4,194,304"),
        ((2, 2, 2), IN_A_ROW, r"channel\.transmitters_m: 3 given"),
        ((2, 2, 2), {"receivers_m": [[0, 0], [1, 1]]}, r"transmitters_m: missing"),
        ((2, 2, 2), {"noise_dbm": [-90]}, r"channel\.noise_dbm: 1 given"),
    ],
)
def test_what_does_not_fit_is_refused(size, keys, message):
    with pytest.raises(InputError, match=message):
        regime_of(*size, **keys)


def test_on_one_channel_the_largest_network_needs_no_search():
    regime = regime_of(22, 1, 22)
    best = optimum_of(regime)
    assert (best.channels, best.exact) == ((0,) * 22, True)
    few = regime_of(7, 1, 4)
    profiles = np.array(list(itertools.product((-1, 0), repeat=7)))
    assert optimum_of(few).rate == pytest.approx(few.rates_of(profiles).sum(axis=1).max())


def test_a_large_system_draws_only_its_own_paths_but_not_for_an_old_record(tmp_path, monkeypatch):
    setup = experiment(generated(30, 40, 1, slots=5, channel={"model": "sinr"}))
    setup = setup.with_policy("random")
    then = simulate(setup, out=tmp_path)
    monkeypatch.setattr(sinr, "_MOST_UNUSED_PATHS", 1000)
    now = simulate(setup)
    assert now.optimal_rate != then.optimal_rate
    assert now.optimal_rate == pytest.approx(then.optimal_rate, rel=0.05)
    assert "channel.every_path" in now.notes[0]
    assert simulate(setup.with_changes({"channel.every_path": True})).runs == then.runs
    with closing(sqlite3.connect(tmp_path / "record.sqlite")) as db:
        db.execute("PRAGMA user_version = 1")
    assert open_record(tmp_path).summary().optimal_rate == then.optimal_rate


def test_a_seed_below_the_experiments_redraws_a_system_too():
    channel = {"model": "sinr", "system_seed": 2, "redraw": True}
    setup = experiment(generated(2, 2, 1, seed=100, channel=channel))
    assert len({setup.model(seed).regime_at(0)[0].alone.sum() for seed in (0, 1, 98, 100)}) == 4
