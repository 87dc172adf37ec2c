import json
from dataclasses import replace

import pytest

import airslot
from airslot.scoring.thresholds import Judge, Thresholds
from tests.support import experiment, two_links, write_experiment

SWAPPED = {"name": "fixed", "channels": [1, 0]}  # earns 1.1 of 1.7 a slot


@pytest.fixture(scope="module")
def summary():
    """Three runs, with regrets of 1, 2 and 9."""
    played = airslot.simulate(experiment(two_links(slots=100, policy=SWAPPED)), runs=3)
    runs = [replace(run, regret=r) for run, r in zip(played.runs, (1, 9, 2), strict=True)]
    return replace(played, runs=runs)


def passes(summary, **limits):
    return [verdict.passed for verdict in Thresholds(**limits).verdicts(summary)]


@pytest.mark.parametrize(("judge", "value"), [("worst", 9), ("mean", 4), ("median", 2)])
def test_a_limit_holds_up_to_its_value(summary, judge, value):
    assert passes(summary, regret=value, judge=Judge(judge)) == [True]
    assert passes(summary, regret=value - 0.01, judge=Judge(judge)) == [False]


def test_an_unknown_figure_cannot_pass(summary):
    unknown = replace(summary, runs=[replace(summary.runs[0], regret=None, final_gap=None)])
    assert passes(unknown, regret=1e9, final_gap=1e9, missed_slots=0) == [False, False, True]
    assert passes(replace(summary, slots=101), missed_slots=10) == [False]
    assert passes(replace(summary, runs=[]), missed_slots=10) == [False]


@pytest.mark.parametrize("limit", [-1, float("nan"), float("inf")])
def test_a_limit_that_tests_nothing_is_refused(limit):
    with pytest.raises(airslot.InputError, match="--max-final-gap"):
        Thresholds(final_gap=limit)


def test_simulate_exits_0_within_the_limits_whatever_the_yardsticks_do(airslot_cli, tmp_path):
    tables = two_links(slots=100, policy={"name": "fixed"}, compare=[SWAPPED])
    file = write_experiment(tmp_path / "e.toml", tables)
    done = airslot_cli("simulate", file, "--max-regret", 0, "--max-final-gap", 0)
    assert (done.returncode, done.stdout.count("passed:")) == (0, 2)


def test_run_exits_1_beyond_one_and_still_gives_its_results(airslot_cli, tmp_path):
    file = write_experiment(tmp_path / "e.toml", two_links(slots=100, policy=SWAPPED))
    limits = "--max-regret", 59, "--max-final-gap", 0.6, "--max-missed-slots", 0
    done = airslot_cli("run", file, "--out", "out", "--json", *limits)
    assert done.returncode == 1
    assert done.stderr.endswith("error: regret is 60 with seed 1, above --max-regret 59\n")
    verdicts = json.loads(done.stdout)["thresholds"]
    assert [verdict["passed"] for verdict in verdicts] == [False, True, True]
    assert airslot.open_record(tmp_path / "out").runs[0].status == "complete"
