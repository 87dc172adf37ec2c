import json
import sqlite3
from collections import Counter
from contextlib import closing

import pytest
from scipy import stats

from airslot import InputError, PolicyError, open_record, simulate
from airslot.field.trial import plan_trial, read_trial
from tests.field.policies import FILE
from tests.support import experiment, two_links, write_experiment

BEST = {"name": "fixed", "channels": [0, 1]}  # 1.7 a slot
SWAPPED = {"name": "fixed", "channels": [1, 0]}  # 1.1


def contest(*policies, **tables):
    return two_links(**{"slots": 300, "policy": policies[0], "compare": [*policies[1:]], **tables})


def tried(tables, out, blocks=8):
    simulate(plan_trial(experiment(tables), blocks), out=out)
    return read_trial(open_record(out))


def test_the_difference_and_its_interval_are_those_of_a_paired_t_test(tmp_path):
    first, second, third = tried(contest(BEST, SWAPPED, {"name": "random"}), tmp_path).policies
    assert first.difference is None
    assert (first.rate.mean, second.rate.mean) == pytest.approx((1.7, 1.1), abs=0.02)
    for other in (second, third):
        paired = stats.ttest_rel(other.rates, first.rates).confidence_interval()
        assert other.difference[1:] == pytest.approx(tuple(paired))


def test_every_policy_is_as_likely_in_any_place_of_a_block():
    plan = plan_trial(experiment(contest(BEST, SWAPPED, BEST)), 600)
    orders = Counter(map(tuple, plan.settings.policy.parameters["blocks"]))
    assert len(orders) == 6
    assert stats.chisquare(list(orders.values())).pvalue > 0.001


def test_a_drifting_site_favours_neither_of_two_equal_policies(tmp_path):
    """Played one after the other, the first would win by about 0.4."""
    channel = two_links()["channel"]
    changes = [
        {"slot": 100 * turn, "jam": [0], "rate_left": 1 - turn / 25} for turn in range(1, 24)
    ]
    differences = [
        tried(
            contest(BEST, BEST, slots=100, seed=seed, channel={**channel, "changes": changes}),
            tmp_path / str(seed),
            blocks=12,
        )
        .policies[1]
        .difference
        for seed in range(20)
    ]
    assert abs(sum(mean for mean, _, _ in differences) / 20) < 0.01
    assert sum(low < 0 < high for _, low, high in differences) >= 16
    rates = read_trial(open_record(tmp_path / "0")).policies[0].rates
    assert rates[0] - rates[-1] > 0.7


def test_each_turn_starts_its_policy_afresh_and_cuts_it_off_on_time(tmp_path):
    policy = {"name": f"{FILE}:count_up"}
    tried(contest(policy, policy, slots=8), tmp_path, blocks=2)
    (rows,) = open_record(tmp_path).rows(0, 0)
    assert [row[1] for row in rows] == [1, 2, 3, 2] * 4


def test_only_the_policy_that_declares_feedback_gets_it(tmp_path):
    names = [{"name": f"{FILE}:{name}"} for name in ("wants_nothing", "wants_collisions")]
    assert len(tried(contest(*names), tmp_path, blocks=2).order) == 2


def test_a_failing_policy_is_named_by_its_own_line(tmp_path):
    with pytest.raises(PolicyError, match=r"^node 0's policy failed at \S+policies.py, line"):
        tried(contest(BEST, {"name": f"{FILE}:broken"}), tmp_path)


@pytest.mark.parametrize(
    ("policies", "cause"),
    [([BEST], "needs a second policy"), ([BEST, {"name": "fixed", "chanels": []}], "chanels")],
)
def test_a_trial_that_cannot_work_is_refused_before_it_starts(tmp_path, policies, cause):
    with pytest.raises(InputError, match=cause):
        tried(contest(*policies), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_what_a_policy_prints_stays_out_of_the_json(tmp_path, airslot_cli):
    (tmp_path / "loud.py").write_text(
        "from airslot import Dwell\nprint('loading')\n"
        "def loud(node):\n    while True:\n        print('playing')\n        yield Dwell(0, 300)\n"
    )
    file = write_experiment(tmp_path / "e.toml", contest(BEST, {"name": "loud.py:loud"}))
    done = airslot_cli("trial", file, "--backend", "simulate", "--json")
    assert len(json.loads(done.stdout)["policies"]) == 2
    assert "playing" in done.stderr


def test_processes_give_what_a_simulation_gives_and_a_cut_trial_keeps_its_blocks(
    tmp_path, airslot_cli
):
    tables = contest({"name": "magesh-veeravalli", "t0": 5}, {"name": "random"}, slots=200)
    file = write_experiment(tmp_path / "e.toml", tables)
    done = airslot_cli("trial", file, "--blocks", 3, "--out", "run", "--json")
    expected = tried(tables, tmp_path / "simulated", blocks=3).to_dict()
    assert json.loads(done.stdout)["policies"] == expected["policies"]

    with closing(sqlite3.connect(tmp_path / "run/record.sqlite")) as db, db:
        db.execute("DELETE FROM spans WHERE start >= 1000")
    assert "2 of 3 blocks" in airslot_cli("trial", "run").stdout
    rebuilt = airslot_cli("merge", file, "run", "--blocks", 3, "--out", "rebuilt", "--json")
    assert json.loads(rebuilt.stdout)["policies"] == expected["policies"]
