import json
import math
from itertools import product

import numpy as np
import pytest

import airslot
from airslot import InputError, simulate
from airslot.backends.emulator import medium_for
from airslot.scoring.optimum import beam, optimum_of
from tests.sites import on_site, site_tables
from tests.support import write_experiment

GAINS_DB = [[20, 10], [10, 10], [0, 20]]


def rate(sinr):
    return math.log1p(sinr) / math.log1p(1000)


def all_correct(bit_snr, bits):
    return (1 - math.erfc(math.sqrt(bit_snr)) / 2) ** bits


def regime_of(setting):
    return setting.model(1).regime_at(0)[0]


def test_any_sharers_earn_what_their_sinr_gives_also_beyond_max_sharing(tmp_path):
    twin = regime_of(on_site(tmp_path, site_tables(GAINS_DB, leak_db=-20), max_sharing=1))
    expected = {
        (0, -1, -1): [rate(1000), 0, 0],
        (0, -1, 1): [rate(1000 / 2), 0, rate(1000 / 2)],
        (0, 0, 0): [rate(1000 / 12), rate(100 / 102) * all_correct(100 / 102, 24), 0],
    }
    for profile, rates in expected.items():
        assert twin.rates(profile) == pytest.approx(rates, abs=1e-4)
    assert twin.rates_of(np.array(list(expected))) == pytest.approx(
        np.array(list(expected.values())), abs=1e-4
    )


@pytest.mark.parametrize("dwell_slots", [1, 20_000])
@pytest.mark.parametrize("reward", ["rate", "goodput"])
def test_rewards_have_the_sites_spread_and_lose_its_bursts(tmp_path, reward, dwell_slots):
    tables = site_tables([[0]], spread_db=(-7, -2))
    jammer = [{"slot": 0, "jam": [0], "rate_left": 0.5}]
    setting = on_site(tmp_path, tables, channel__reward=reward, channel__changes=jammer)
    medium = medium_for(setting, 1)
    tallies = [medium.play(s, s + dwell_slots, [0])[1][0] for s in range(0, 20_000, dwell_slots)]
    sinrs = 10 ** np.array([0.3, 0.8])
    decoded, block = (
        np.array([all_correct(s * x, n) for s in sinrs]) for x, n in [(1, 24), (0.5, 48)]
    )
    mean = block if reward == "goodput" else np.array([rate(s) for s in sinrs])
    square = (block + block**2) / 2 if reward == "goodput" else mean**2
    earns = 1 - (1 - block) ** 2 if reward == "goodput" else 1
    total, squares, zeros = np.sum([tally[:3] for tally in tallies], axis=0) / 20_000
    assert total == pytest.approx(np.mean(decoded * mean) / 2, rel=0.03)
    assert squares == pytest.approx(np.mean(decoded * square) / 4, rel=0.03)
    assert zeros == pytest.approx(1 - np.mean(decoded * earns), abs=0.01)
    assert setting.model(1).regime_at(0)[0].timeline.base.squares_of(np.array([[0]])) == (
        pytest.approx(np.mean(decoded * square))
    )


def with_block_losses(tables, draw_db):
    for link in tables["links"]:
        for each in link["couplings"]:
            each["block_loss_db"] = draw_db()
    return tables


def test_a_sender_that_spoils_few_blocks_by_itself_loses_most_of_that_relief_in_a_crowd(tmp_path):
    tables = with_block_losses(site_tables([[30]] * 3), lambda: -3.0)
    twin = regime_of(on_site(tmp_path, tables, channel__reward="goodput"))
    noise, sender, relief = 1e-4, 0.1, 0.1 * (1 - 10**-0.3)
    for profile, load in {
        (0, 0, -1): noise + sender - relief,
        (0, 0, 0): noise + 2 * sender - 2 * relief / 8,
    }.items():
        header = all_correct(1 / (noise + sender * (profile.count(0) - 1)), 24)
        goodput = header * all_correct(0.5 / load, 48)
        assert twin.rates(profile)[0] == pytest.approx(goodput, abs=1e-3)
        assert twin.rates_of(np.array([profile]))[0, 0] == pytest.approx(goodput, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_with_goodput_no_sender_helps_another_and_so_the_optimum_is_found(tmp_path, seed):
    rng = np.random.default_rng(seed)
    tables = site_tables(rng.uniform(5, 12, (5, 2)), spread_db=(-1, 1), leak_db=-15)
    tables = with_block_losses(tables, lambda: rng.uniform(-6, 3))
    twin = regime_of(on_site(tmp_path, tables, channel__reward="goodput"))
    profiles = np.array(list(product(range(-1, 2), repeat=5)))
    rates = twin.rates_of(profiles)
    assert (rates <= twin.rates_of(np.where(np.arange(5) == 4, -1, profiles)))[:, :4].all()
    assert optimum_of(twin, silence=True).rate == pytest.approx(rates.sum(axis=1).max())


def test_a_listener_finds_the_surveyed_false_alarms_senders_and_powers(tmp_path):
    medium = medium_for(on_site(tmp_path, site_tables(GAINS_DB)), 1)
    readings = medium.play(0, 100_000, [-1, 1, 1], [0])[1][0][-1]
    assert np.divide(readings["busy"], 1e5) == pytest.approx([0.1, 1 - 0.9 / 4], abs=0.005)
    assert np.divide(readings["power"], 1e5) == pytest.approx([1, 111])


@pytest.mark.parametrize("silence", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_the_best_of_all_or_is_bounded(tmp_path, monkeypatch, seed, silence):
    gains_db = np.random.default_rng(seed).uniform(0, 20, (6, 3))
    twin = regime_of(on_site(tmp_path, site_tables(gains_db, spread_db=(-2, 2), leak_db=-15)))
    profiles = np.array(list(product(range(-silence, 3), repeat=6)))
    most = twin.rates_of(profiles).sum(axis=1).max()
    best = optimum_of(twin, silence=silence)
    assert best.exact
    assert [best.rate, sum(twin.rates(best.channels))] == pytest.approx([most, most])

    without = np.where(np.arange(6) == 2, -1, profiles)
    some = optimum_of(twin, np.arange(6) != 2, silence=silence)
    assert some.rate == pytest.approx(twin.rates_of(without).sum(axis=1).max())

    monkeypatch.setattr(beam, "_MOST_LOADS", 1)
    hasty = beam.best_on_twin(twin, np.ones((6, 3)), np.arange(6), silence)
    assert not hasty.exact
    assert hasty.rate == pytest.approx(sum(twin.rates(hasty.channels)))
    assert hasty.rate <= most + 1e-9 <= hasty.bound + 2e-9
    priced = beam._priced_bound(twin, np.ones((6, 3)), np.arange(6), silence, hasty.rate)
    assert most <= priced < hasty.bound


def test_processes_and_environments_play_the_twin_as_simulate_does(tmp_path):
    policy = {"name": "fixed", "channels": [0, 1, 1]}
    setting = on_site(tmp_path, site_tables(GAINS_DB, spread_db=(-1, 1)), policy=policy, slots=400)
    [simulated] = simulate(setting).runs
    rates = regime_of(setting).rates([0, 1, 1])
    assert simulated.total_reward == pytest.approx(400 * sum(rates), rel=0.02)
    [played] = airslot.run(setting, out=tmp_path / "run").runs
    assert played.total_reward == pytest.approx(simulated.total_reward, rel=0.02)
    assert played.regret == pytest.approx(simulated.regret)

    env = airslot.gym_env(setting, node=0)
    env.reset(seed=1)
    assert {round(env.step(0)[1], 6) for _ in range(30)} == {round(rate(10**2.9), 6), 1.0}


def changed(tables, *path, to):
    inner = tables
    for step in path[:-1]:
        inner = inner[step]
    inner[path[-1]] = to
    return json.dumps(tables)


DAMAGE = {
    "damaged or cut off": lambda t: json.dumps(t)[:700],
    "it is empty": lambda t: "",
    "not a site file": lambda t: "node,channel,sharers,mean\n0,0,1,0.5\n",
    'lacks "format"': lambda t: '{"cells": []}',
    "'nodes' comes twice": lambda t: json.dumps(t)[:-1] + ', "nodes": 3}',
    "version 2 site file.*upgrade": lambda t: changed(t | {"new": 1}, "version", to=2),
    "version '1' will not do": lambda t: changed(t, "version", to="1"),
    "nodes = 2, but network.nodes is 3": lambda t: json.dumps(site_tables(GAINS_DB[:2])),
    "node 2 on channel 1 is missing": lambda t: changed(t, "links", to=t["links"][:-1]),
    "node 0 on channel 0 comes twice": lambda t: changed(t, "links", 1, "channel", to=0),
    "node 7 on channel 0 cannot": lambda t: changed(t, "links", 0, "couplings", 0, "node", to=7),
    "differs in length": lambda t: changed(t, "links", 2, "alone", "ratio_db", to=[1, 2]),
    r"links\[0\].noise_db: nan": lambda t: changed(t, "links", 0, "noise_db", to=math.nan),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_a_damaged_newer_or_mismatched_file_is_refused_with_the_cause(tmp_path, cause):
    setting = on_site(tmp_path, site_tables(GAINS_DB))
    (tmp_path / "site.json").write_text(DAMAGE[cause](site_tables(GAINS_DB)))
    with pytest.raises(InputError, match=f"site.json: .*{cause}"):
        simulate(setting)


def test_a_twin_of_other_radios_exits_2_before_anything_is_played(tmp_path, airslot_cli):
    setting = on_site(tmp_path, site_tables(GAINS_DB) | {"radio": {"center_hz": 9.15e8}})
    tables = setting.with_changes({"channel": None, "radio.survey": "site.json"}).to_dict()
    done = airslot_cli("run", write_experiment(tmp_path / "e.toml", tables), "--backend", "air")
    assert done.returncode == 2
    assert "radio.center_hz: it is 2450000000.0, but site.json was surveyed with 915" in done.stderr
