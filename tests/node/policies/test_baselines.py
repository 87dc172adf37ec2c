import math
from itertools import pairwise
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import rel_entr

import airslot
from airslot import InputError, Node, Result
from node.policies._indices import klucb, klucb_exceeds
from node.policies.glr_klucb import ChangeTest
from node.policies.mctopm_klucb import mctopm_klucb
from node.policies.musical_chairs import estimated_nodes
from node.policies.randomized_klucb import randomized_klucb
from node.policies.selfish_klucb import selfish_klucb
from node.policies.selfish_thompson import selfish_thompson
from node.policies.selfish_ucb import selfish_ucb
from tests.benchmarks.besson import regrets_of
from tests.benchmarks.published import GLR, changing, two_nodes
from tests.support import experiment, generated

BESSON = airslot.load_example("besson-9").with_changes({"compare": None})


def ucb(mean, level):
    return mean + math.sqrt(2 * level)


BASELINES = [
    {"name": "selfish-ucb"},
    {"name": "selfish-klucb"},
    {"name": "randomized-klucb"},
    {"name": "selfish-thompson"},
    {"name": "glr-klucb"},
    {"name": "mctopm-klucb"},
    {"name": "musical-chairs", "t0": 600},
    {"name": "game-of-thrones", "c1": 200, "c2": 300, "c3": 300},
]


@given(st.floats(0, 1), st.floats(1e-9, 40))
def test_the_klucb_index_solves_its_equation(mean, level):
    def excess(q):
        return rel_entr(mean, q) + rel_entr(1 - mean, 1 - q) - level

    highest = max(mean, 1 - 1e-15)
    exact = brentq(excess, mean, highest, xtol=1e-14) if excess(highest) > 0 else 1
    assert klucb(mean, level) == pytest.approx(exact, abs=1e-9)
    assert klucb_exceeds(mean, level, exact - 1e-7)
    assert not klucb_exceeds(mean, level, exact + 1e-7)


def slot_by_slot(policy, formula, means, slots, nodes=1):
    """Plays a policy, and yields in each slot its channel, and every index computed afresh.

    A tenth of the slots are missed and a tenth collide. The last item says what befell this one.
    """
    rng = np.random.default_rng(5)
    plan = policy(Node(0, len(means), 1, np.random.default_rng(1), nodes))
    totals, counts, slot, longest = [0] * len(means), [0] * len(means), 0, 0
    dwell = next(plan)
    while slot < slots:
        channel, measured, total, collisions = dwell.channel, 0, 0, 0
        for _ in range(dwell.slots):
            indices = [
                formula(earned / count, math.log(slot) / count) if count else math.inf
                for earned, count in zip(totals, counts, strict=True)
            ]
            fate = ["missed", "collided", "free"][min(2, int(10 * rng.random()))]
            yield channel, indices, fate
            slot += 1
            if fate != "missed":
                # The best channel dies halfway: the worst that a long dwell can meet.
                reward = int(rng.random() < means[channel] and (channel > 0 or slot < slots / 2))
                totals[channel] += reward
                counts[channel] += 1
                measured, total = measured + 1, total + reward
                collisions += fate == "collided"
        longest, missed = max(longest, dwell.slots), dwell.slots - measured
        dwell = plan.send(
            Result(measured, missed, total, total, measured - total, collisions, total)
        )
    assert longest >= 8


@pytest.mark.parametrize(("policy", "formula"), [(selfish_ucb, ucb), (selfish_klucb, klucb)])
def test_long_dwells_play_the_highest_index_in_every_slot(policy, formula):
    for channel, indices, _ in slot_by_slot(policy, formula, [0.9, 0.6, 0.5, 0.5, 0.0], 6000):
        assert indices[channel] == max(indices)


def test_selfish_ucb_earns_what_it_did_in_the_first_release():
    """The lengths of its dwells decide how rewards are drawn, and not only its choices."""
    runs = airslot.simulate(BESSON.with_changes({"policy": {"name": "selfish-ucb"}}), 3).runs
    assert [run.total_reward for run in runs] == [35372.0, 35859.0, 35461.0]


def test_randomized_klucb_leaves_the_highest_index_only_within_its_noise():
    played = slot_by_slot(randomized_klucb, klucb, [0.9, 0.6, 0.5, 0.5, 0.0], 6000)
    lags = [
        (max(indices) - indices[channel]) * slot
        for slot, (channel, indices, _) in enumerate(played, 1)
        if indices[channel] < max(indices)
    ]
    assert len(lags) > 20
    assert 1 < max(lags) < 6


def test_thompson_chooses_as_it_would_by_drawing_in_every_slot():
    """With rewards that are sure, runs differ only in the policy's own draws."""
    rewards, slots, runs = np.array([0.8, 0.55, 0.2]), 4000, 80
    rng, plain = np.random.default_rng(2), np.zeros((8 * runs, 3))
    for _ in range(slots):
        draws = rng.beta(1 + plain * rewards, 1 + plain * (1 - rewards))
        plain[np.arange(len(plain)), draws.argmax(axis=1)] += 1
    ours, dwells = np.zeros((runs, 3)), 0
    for plays in ours:
        plan = selfish_thompson(Node(0, 3, 1, rng))
        channel, length, _ = next(plan)
        while (left := slots - plays.sum()) > 0:
            plays[channel] += min(length, left)
            channel, length, _ = plan.send(Result(length, 0, length * rewards[channel], 0, 0))
            dwells += 1
    assert dwells < runs * slots / 4
    assert all(abs(ours.mean(0) - plain.mean(0)) < 3.5 * plain.std(0) / math.sqrt(runs))


@pytest.mark.parametrize("means", [(0.9, 0.6), (0.1, 0.3), (0.0, 0.2), (1.0, 0.0), (0.5, 0.7)])
def test_the_change_test_stops_where_trying_every_split_would(means):
    def divergence(mean, overall):
        return rel_entr(mean, overall) + rel_entr(1 - mean, 1 - overall)

    rng, test = np.random.default_rng(3), ChangeTest(0.01)
    counts, sums, changed = [0], [0], False
    while not changed:
        batch = int(rng.integers(1, 11))
        earned = int(rng.binomial(batch, means[counts[-1] > 1000]))
        splits, before = np.array(counts[1:]), np.array(sums[1:])
        counts.append(n := counts[-1] + batch)
        sums.append(total := sums[-1] + earned)
        statistics = splits * divergence(before / splits, total / n)
        statistics += (n - splits) * divergence((total - before) / (n - splits), total / n)
        changed = test.changed(batch, earned)
        assert changed == any(statistics >= math.log(3 * n**1.5 / 0.01))
    assert 1000 < n < 2000


def test_mctopm_follows_its_transitions_in_every_slot():
    played = list(slot_by_slot(mctopm_klucb, klucb, [0.9, 0.6, 0.5, 0.45, 0.1], 6000, nodes=2))
    assert sorted(channel for channel, _, _ in played[:5]) == [0, 1, 2, 3, 4]
    seated, moves = False, 0
    for (earlier, before, fate), (channel, now, _) in pairwise(played[4:]):
        top = np.argsort(now, kind="stable")[-2:]
        assert channel in top or fate == "missed"
        if fate == "collided" and not seated:
            continue
        if earlier in top or fate == "missed":
            assert channel == earlier
            seated = seated or fate != "missed"
        else:
            moves, seated = moves + 1, False
            lower = [c for c in top if before[c] <= before[earlier]]
            assert channel in lower or not lower
    assert moves > 30


@pytest.mark.parametrize(
    ("policy", "mean", "deviation"),
    [("selfish-ucb", 3694, 387), ("selfish-klucb", 743, 113), ("mctopm-klucb", 410, 54)],
)
def test_regret_is_as_besson_published(policy, mean, deviation):
    runs = airslot.simulate(BESSON.with_changes({"policy.name": policy}), runs=9).runs
    assert fmean(run.regret for run in runs) == pytest.approx(
        mean, abs=3 * deviation / math.sqrt(9)
    )


def test_glr_klucb_follows_changes_as_besson_published():
    assert fmean(regrets_of(changing({**GLR, "c": 3}), 20)) == pytest.approx(74, abs=10)


def test_glr_klucb_plays_with_the_least_exploration_that_it_accepts():
    tiny = BESSON.with_changes({"policy": {"name": "glr-klucb", "c": 1e-9}, "slots": 500})
    assert airslot.simulate(tiny).runs[0].slots == 500
    with pytest.raises(airslot.InputError, match=r"policy\.c: 1e-300 will not do"):
        airslot.simulate(tiny.with_changes({"policy.c": 1e-300}))


def test_noise_parts_two_nodes_that_selfish_klucb_leaves_in_collision():
    def locked(name):
        runs = airslot.simulate(two_nodes(name).with_changes({"slots": 1500}), 16).runs
        return sum(run.regret > 500 for run in runs)

    assert locked("selfish-klucb") >= 3
    assert locked("randomized-klucb") == 0


def test_musical_chairs_counts_the_nodes_and_seats_them_on_the_best_channels():
    assert [estimated_nodes(f, 1000 - f, 9) for f in (1000, 555, 1, 0)] == [1, 6, 9, 9]
    changes = {"policy": {"name": "musical-chairs", "t0": 9000}, "network.nodes_known": False}
    (run,) = airslot.simulate(BESSON.with_changes({**changes, "slots": 100_000})).runs
    assert sorted(run.final_channels) == [3, 4, 5, 6, 7, 8]
    assert run.regret_by_phase["exploit"] < 50


def test_game_of_thrones_finds_an_optimum_that_needs_a_node_to_give_way():
    channel = {"model": "table", "means": [[[0.9], [0.8]], [[0.85], [0.2]]]}
    tables = generated(2, 2, 1, slots=30_000, policy=BASELINES[-1], channel=channel)
    runs = airslot.simulate(experiment(tables), runs=10).runs
    assert sum(run.final_channels == [1, 0] for run in runs) >= 9


@pytest.mark.parametrize("policy", BASELINES, ids=lambda policy: policy["name"])
def test_missed_slots_are_not_taken_for_zeros_or_collisions(policy):
    channel = {"model": "table", "means": [[[0.9], [0.1], [0.8]]] * 2, "miss_rate": 0.2}
    tables = generated(2, 3, 1, slots=5000, policy=policy, channel=channel)
    (run,) = airslot.simulate(experiment(tables)).runs
    assert run.missed_slots > 1500
    assert sorted(run.final_channels) == [0, 2]


@pytest.mark.parametrize("policy", BASELINES, ids=lambda policy: policy["name"])
@pytest.mark.parametrize("size", [(1, 1, 1), (3, 1, 3), (4, 2, 2)])
def test_any_network_can_be_played(policy, size):
    tables = generated(*size, slots=1200, policy=policy)
    jammed = experiment(tables, channel__changes=[{"slot": 0, "jam": [0]}])
    for each in (experiment(tables), jammed):
        (run,) = airslot.simulate(each).runs
        assert run.slots == 1200
        assert run.regret >= 0


def test_mctopm_must_be_told_the_number_of_nodes():
    with pytest.raises(InputError, match="nodes_known"):
        airslot.simulate(BESSON.with_changes({"network.nodes_known": False}))
