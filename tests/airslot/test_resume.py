"""A run in virtual time that is stopped anywhere, and resumed, equals the whole run."""

import json
import os
import shutil
import signal
import sqlite3
from contextlib import closing
from itertools import chain
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import airslot
from node.contract import streams
from node.process.journal import JournalReader, journal_path
from tests.field.roles import Roles
from tests.support import experiment, generated, journal_slot, wait_until, write_experiment

POLICIES = Path(__file__).with_name("policies.py")
SLOTS = 6000
CHANNEL = {
    "model": "paper",
    "miss_rate": 0.02,
    "primary_users": [{"channel": 0, "on_slots": 50, "off_slots": 100}],
}


def mixed(**parameters):
    """One node decides often and comes and goes; the other is always deep in a long dwell."""
    groups = [
        {"nodes": [0], "churn": {"on_slots": 900, "off_slots": 100}},
        {"nodes": [1], "policy": {"name": "random", "dwell_slots": 700}},
    ]
    policy = {"name": f"{POLICIES}:restless", **parameters}
    return generated(2, 2, 2, slots=SLOTS, policy=policy, channel=CHANNEL, group=groups)


def contents(folder):
    record = airslot.open_record(folder)
    spans = [list(chain(*record.rows(0, node))) for node in (0, 1)]
    return spans, list(record.logged(0, 0)), record.notes()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    airslot.run(experiment(mixed()), out=folder / "run")
    airslot.simulate(experiment(mixed()), out=folder / "simulated")
    assert contents(folder / "run") == contents(folder / "simulated")
    return folder / "run"


shares = st.floats(0, 1)


@settings(max_examples=4)
@given(st.tuples(shares, shares), shares, st.just("running"))
@example((1.0, 0.999), 0.5, "stopping")  # one node had finished, and the other had not
def test_whatever_a_kill_or_a_power_cut_leaves_resumes_to_the_whole_run(
    whole, tmp_path_factory, journal_shares, record_share, stage
):
    folder = shutil.copytree(whole, tmp_path_factory.mktemp("cut") / "run")
    for node, share in enumerate(journal_shares):
        path = journal_path(folder / "journals", node)
        os.truncate(path, round(path.stat().st_size * share) - (20 if 0.5 < share < 1 else 0))
    with closing(sqlite3.connect(folder / "record.sqlite")) as db, db:
        db.execute("DELETE FROM spans WHERE start >= ?", [SLOTS * record_share])
        db.execute("DELETE FROM logged WHERE slot >= ?", [SLOTS * record_share])
        db.execute("UPDATE runs SET status = 'running'")
    state = json.loads((folder / "beacon.json").read_text())
    state |= {"stage": stage, "stop_slot": SLOTS if stage == "stopping" else None}
    (folder / "beacon.json").write_text(json.dumps(state))
    finished = {
        path: path.read_bytes()
        for node, share in enumerate(journal_shares)
        if share == 1 and (path := journal_path(folder / "journals", node))
    }
    airslot.run(experiment(mixed()), out=folder, resume=True)
    assert contents(folder) == contents(whole)
    assert {path: path.read_bytes() for path in finished} == finished
    for node in (0, 1):  # no value was journalled twice either
        entries = JournalReader(journal_path(folder / "journals", node)).entries()
        values = [value[:2] for kind, batch in entries if kind == "values" for value in batch]
        assert len(values) == len(set(values))


def test_ctrl_c_and_then_a_kill_change_nothing(whole, tmp_path, airslot_process, airslot_cli):
    gate, out = tmp_path / "gate", tmp_path / "out"
    file = write_experiment(tmp_path / "e.toml", mixed(gate=str(gate), gate_slot=SLOTS - 500))
    for slot, ending, resume in [(1000, signal.SIGINT, []), (3000, signal.SIGKILL, ["--resume"])]:
        controller = airslot_process("run", file, "--out", out, *resume)
        wait_until(lambda slot=slot: journal_slot(out, 0) > slot)
        children = Path(f"/proc/{controller.pid}/task/{controller.pid}/children")
        pids = wait_until(lambda children=children: children.read_text().split()[3:])
        controller.send_signal(ending)
        controller.communicate()
        wait_until(lambda pids=pids: not any(map(is_running, pids)))
    gate.touch()
    assert airslot_cli("run", file, "--out", out, "--resume").returncode == 0
    assert contents(out) == contents(whole)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_each_role_may_be_killed_while_the_others_carry_on(whole, tmp_path):
    gate = tmp_path / "gate"
    with Roles(tmp_path, mixed(gate=str(gate), gate_slot=SLOTS - 500)) as roles:
        roles.start()
        for slot, role in [
            (500, "emulator"),
            (1500, "node-0"),
            (2500, "node-1"),
            (4000, "emulator"),
        ]:
            wait_until(lambda slot=slot: roles.slot() > slot)
            roles.kill(role)
            roles.start(role)
        gate.touch()
        record = roles.finish()
    assert contents(record.path) == contents(whole)


@pytest.mark.parametrize("plain_sockets", [True, False])
def test_run_restarts_a_back_end_and_a_node_that_are_killed_while_another_thinks(
    whole, tmp_path, monkeypatch, plain_sockets
):
    monkeypatch.setattr(streams, "AVAILABLE", plain_sockets)
    gate, killed = tmp_path / "gate", []

    def interfere(progress):
        if progress.nodes[0].slot >= SLOTS // 2 and not killed:
            for pid in Path("/proc/thread-self/children").read_text().split():
                command = Path(f"/proc/{pid}/cmdline").read_text()
                if "airslot\0emulator" in command or command.endswith("/node-1.json\0"):
                    killed.append(command)
                    os.kill(int(pid), signal.SIGKILL)
        if progress.restarts["emulator"] and progress.restarts["node-1"]:
            gate.touch()

    setup = experiment(mixed(gate=str(gate), gate_slot=SLOTS // 2))
    airslot.run(setup, out=tmp_path / "out", on_progress=interfere)
    assert len(killed) == 2
    assert ("unix://" in "".join(killed)) == plain_sockets
    assert contents(tmp_path / "out") == contents(whole)


def test_a_policy_that_cannot_replay_starts_afresh_and_the_record_says_why(tmp_path):
    gate = tmp_path / "gate"
    policy = {"name": f"{POLICIES}:by_process", "gate": str(gate), "gate_slot": 300}
    with Roles(tmp_path, generated(2, 2, 2, slots=600, policy=policy)) as roles:
        roles.start()
        wait_until(lambda: roles.slot(0) == 300)
        roles.kill("node-0")
        gate.touch()
        roles.start("node-0")
        record = roles.finish()
    ((node, slot, text),) = record.notes()
    assert (node, slot) == (0, 300)
    assert "started afresh at slot 300: it did not repeat slot 0, so it depends on more" in text
    spans = list(chain(*record.rows(0, 0)))
    assert [span.start for span in spans if not span.missed] == list(range(0, 600, 10))
    assert len({span.phase for span in spans}) == 2
