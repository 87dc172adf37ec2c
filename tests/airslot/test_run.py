import json
import os
import signal
import sqlite3
from pathlib import Path

import pytest

import airslot
from tests.support import (
    experiment,
    generated,
    journal_slot,
    two_links,
    wait_until,
    write_experiment,
)

ENDLESS = two_links(slots=10**10, policy={"name": "random"})


def spans_in(folder):
    with sqlite3.connect(folder / "record.sqlite") as db:
        return db.execute("SELECT * FROM spans ORDER BY run, node, start").fetchall()


@pytest.mark.parametrize(
    "case",
    [
        airslot.load_example("paper-6x6"),
        airslot.load_example("paper-6x3"),
        experiment(generated(5, 3, 2), network__nodes_known=False, channel__noise="gaussian"),
        experiment(two_links(slots=40_000), channel__miss_rate=0.2, policy__c3=5000),
        experiment(generated(3, 4, 1, policy={"name": "mctopm-klucb"}, slots=1500)),
        experiment(generated(4, 3, 2, policy={"name": "negotiate"}, slots=20_000)),
    ],
    ids=["paper-6x6", "paper-6x3", "counting", "dropped-slots", "feedback", "negotiate"],
)
def test_in_virtual_time_run_and_simulate_agree_to_the_last_bit(tmp_path, case):
    ran = airslot.run(case, out=tmp_path / "run")
    simulated = airslot.simulate(case, out=tmp_path / "simulate")
    assert ran.runs == simulated.runs
    assert ran.runs[0].slots == case.settings.slots
    assert spans_in(tmp_path / "run") == spans_in(tmp_path / "simulate")


def test_json_is_one_object_with_the_documented_keys(tmp_path, airslot_cli):
    policy = {"name": "fixed", "channels": [1, 0]}
    path = write_experiment(tmp_path / "e.toml", two_links(policy=policy))
    done = airslot_cli("run", path, "--json")
    summary = json.loads(done.stdout)
    assert done.returncode == 0
    assert (summary["policy"], summary["slots"]) == ("fixed", 5000)
    assert summary["optimal_rate"] == pytest.approx(1.7)
    (run,) = summary["runs"]
    assert (run["seed"], run["final_channels"], run["missed_slots"]) == (1, [1, 0], 0)
    assert run["final_gap"] == pytest.approx(0.6)
    assert run["regret"] == pytest.approx(3000)
    assert run["total_reward"] == pytest.approx(5500, rel=0.01)
    assert (
        airslot.open_record(tmp_path / summary["record"]).summary().runs[0].regret == run["regret"]
    )


def test_run_i_uses_seed_plus_i():
    runs = airslot.simulate(experiment(two_links(seed=7)), runs=3).runs
    assert runs[2] == airslot.simulate(experiment(two_links(seed=9))).runs[0]
    assert runs[1].total_reward != runs[2].total_reward


def test_compared_policies_play_the_same_system(tmp_path):
    both = experiment(generated(2, 2, 2, compare=[{"name": "fixed"}]))
    summary = airslot.run(both, out=tmp_path)
    (compared,) = summary.compared
    assert (compared.policy, compared.optimal_rate) == ("fixed", summary.optimal_rate)
    assert airslot.open_record(tmp_path).summary() == summary


@pytest.mark.parametrize("start", [airslot.run, airslot.simulate])
def test_a_record_is_never_overwritten(tmp_path, start):
    airslot.simulate(experiment(two_links()), out=tmp_path)
    before = (tmp_path / "record.sqlite").read_bytes()
    with pytest.raises(airslot.InputError, match="never overwritten"):
        start(experiment(two_links(seed=2)), out=tmp_path)
    assert (tmp_path / "record.sqlite").read_bytes() == before


def children_of(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_however_a_run_ends_no_process_stays_and_the_record_opens(
    tmp_path, airslot_process, ending
):
    out = tmp_path / "out"
    controller = airslot_process(
        "run", write_experiment(tmp_path / "e.toml", ENDLESS), "--out", out
    )
    wait_until(lambda: journal_slot(out, 0) and airslot.open_record(out).slots())
    children = children_of(controller.pid)
    assert len(children) == 4
    os.kill(controller.pid, ending)
    _, errors = controller.communicate()
    wait_until(lambda: not any(map(alive, children)))
    assert controller.returncode == (-ending if ending == signal.SIGKILL else 1)
    assert "Traceback" not in errors
    record = airslot.open_record(out)
    assert record.runs[0].status == ("running" if ending == signal.SIGKILL else "interrupted")
    assert record.summary().runs[0].total_reward > 0


def test_a_node_process_is_given_no_means_and_no_horizon(tmp_path, airslot_process):
    out = tmp_path / "out"
    controller = airslot_process(
        "run", write_experiment(tmp_path / "e.toml", ENDLESS), "--out", out
    )
    wait_until(lambda: journal_slot(out, 0) and journal_slot(out, 1))
    commands = {
        pid: Path(f"/proc/{pid}/cmdline").read_text().split("\0")
        for pid in children_of(controller.pid)
    }
    nodes = {pid: command for pid, command in commands.items() if command[2] == "node"}
    assert len(nodes) == 2
    for pid, command in nodes.items():
        assert set(json.loads(Path(command[3]).read_text())["config"]) == {
            *("node", "channels", "max_sharing", "known_nodes", "seed"),
            *("policy", "files", "parameters", "presence", "replay_limit_s"),
        }
        libraries = Path(f"/proc/{pid}/maps").read_text()
        assert not any(name in libraries for name in ("matplotlib", "gnuradio", "/scipy/", "arrow"))
