"""Sweeps on real dask processes, all on loopback."""

import csv
import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path

import psutil
import pytest

import airslot
from airslot.sweeps import check_grid, load_grid, sweep
from airslot.sweeps.job import code_version
from airslot.sweeps.worker import play
from tests.support import two_links, wait_until, write_experiment

# Each run signs in. From the fifth on, it waits for as long as the folder has a file `closed`.
POLICY = """
import os, pathlib, time
from airslot import Dwell

def hop(node, *, dwell: int = 10):
    from parts.choice import choose
    if node.id == 0 and (gate := pathlib.Path(os.environ.get("GATE", "/nowhere"))).is_dir():
        (gate / f"{os.getpid()}-{time.monotonic_ns()}.run").touch()
        if len(list(gate.glob("*.run"))) > 4:
            (gate / f"{os.getpid()}.held").touch()
            while (gate / "closed").exists():
                time.sleep(0.01)
    print("a policy may print")
    while True:
        yield Dwell(choose(node), dwell)
"""
CHOICE = "def choose(node):\n    return int(node.rng.integers(node.channels))\n"
GRID = """
experiment = "e.toml"
runs = 3
[grid]
channel.noise = ["uniform", "bernoulli"]
policy.dwell = [5, 50]
"""


def write_project(folder):
    """A policy of the user's with a package beside it, and means in a file."""
    (folder / "parts").mkdir(parents=True)
    (folder / "mine.py").write_text(POLICY)
    (folder / "parts/choice.py").write_text(CHOICE)
    rows = [
        f"{k},{m},{n},{(0.9 - 0.3 * (k != m)) / n}\n"
        for k in (0, 1)
        for m in (0, 1)
        for n in (1, 2)
    ]
    (folder / "means.csv").write_text("node,channel,sharers,mean\n" + "".join(rows))
    channel = {"model": "table", "file": "means.csv"}
    tables = two_links(slots=500, policy={"name": "mine.py:hop"}, channel=channel)
    write_experiment(folder / "e.toml", tables)
    (folder / "grid.toml").write_text(GRID)
    return folder / "grid.toml"


def tables_in(folder):
    return [(folder / name).read_text() for name in ("runs.csv", "points.csv")]


def stored(folder):
    with suppress(sqlite3.Error), closing(sqlite3.connect(folder / "sweep.sqlite")) as db:
        return db.execute("SELECT count(*) FROM results").fetchone()[0]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """The tables of an undisturbed sweep on one local worker."""
    folder = tmp_path_factory.mktemp("local")
    command = [sys.executable, "-m", "airslot", "sweep", write_project(folder), "--workers", "1"]
    done = subprocess.run([*command, "--json"], cwd=folder, stdout=subprocess.PIPE, check=True)
    return folder, json.loads(done.stdout), tables_in(folder / "runs/sweep-grid")


@pytest.fixture
def gate(tmp_path, monkeypatch):
    (tmp_path / "gate").mkdir()
    (tmp_path / "gate/closed").touch()
    monkeypatch.setenv("GATE", str(tmp_path / "gate"))
    yield tmp_path / "gate"
    (tmp_path / "gate/closed").unlink(missing_ok=True)


@pytest.fixture
def dask(tmp_path):
    """Starts a `dask` command in an empty folder."""
    started = []
    (tmp_path / "cluster").mkdir()

    def start(*arguments):
        loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            *loopback,
            "--scheduler-file",
            "s.json",
        ]
        started.append(subprocess.Popen(command, cwd=tmp_path / "cluster"))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_a_sweep_gives_what_simulate_gives(local):
    folder, printed, (runs, points) = local
    changes = {"channel.noise": "bernoulli", "policy.dwell": 5}
    expected = airslot.simulate(
        airslot.load_experiment(folder / "e.toml").with_changes(changes), runs=3
    )
    assert printed["points"][2]["values"] == changes
    assert printed["points"][2]["runs"] == [asdict(run) for run in expected.runs]
    regrets = [run.regret for run in expected.runs]
    assert [float(row["regret"]) for row in csv.DictReader(runs.splitlines())][6:9] == regrets
    row = list(csv.DictReader(points.splitlines()))[2]
    assert (row["policy.dwell"], row["channel.noise"], row["runs"]) == ("5", "bernoulli", "3")
    assert float(row["regret_mean"]) == pytest.approx(sum(regrets) / 3)


def test_a_cluster_that_loses_a_worker_and_shares_no_files_gives_the_same_tables(
    local, gate, dask, airslot_process, tmp_path
):
    dask("scheduler", "--port", "0")
    workers = [dask("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]

    def address():
        with suppress(OSError, ValueError):
            return json.loads((tmp_path / "cluster/s.json").read_text())["address"]

    grid = write_project(tmp_path / "project")
    process = airslot_process("sweep", grid, "--scheduler", wait_until(address), "--out", "out")
    wait_until(lambda: all((gate / f"{worker.pid}.held").exists() for worker in workers))
    shutil.rmtree(tmp_path / "project")
    workers[0].kill()
    workers[0].wait()
    (gate / "closed").unlink()
    _, errors = process.communicate()
    assert process.returncode == 0, errors
    assert tables_in(tmp_path / "out") == local[2]
    assert len(list(gate.glob("*.run"))) > 12  # the killed worker's run was played again


def test_an_interrupted_sweep_resumes_and_listens_only_on_loopback(
    local, gate, airslot_process, airslot_cli, tmp_path
):
    arguments = "sweep", write_project(tmp_path / "project"), "--out", "out", "--workers"
    process = airslot_process(*arguments, 2, start_new_session=True)
    wait_until(lambda: len(list(gate.glob("*.held"))) == 2 and stored(tmp_path / "out"))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    sockets = [socket for member in family for socket in member.net_connections()]
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
    os.killpg(process.pid, signal.SIGINT)  # as Ctrl-C does
    _, errors = process.communicate()
    assert process.returncode == 1
    assert "Traceback" not in errors
    assert not any(psutil.pid_exists(int(held.stem)) for held in gate.glob("*.held"))
    kept, begun = stored(tmp_path / "out"), len(list(gate.glob("*.run")))
    (gate / "closed").unlink()
    assert f"12 runs, {kept} of them done earlier" in airslot_cli(*arguments, 1).stdout
    assert len(list(gate.glob("*.run"))) == begun + 12 - kept
    assert tables_in(tmp_path / "out") == local[2]


def test_a_run_whose_stored_result_is_damaged_is_played_again(local, tmp_path):
    out = shutil.copytree(local[0], tmp_path / "moved") / "runs/sweep-grid"
    with closing(sqlite3.connect(out / "sweep.sqlite")) as db, db:
        db.execute("UPDATE results SET json = substr(json, 1, 40) WHERE seed = 1")
    assert sweep(load_grid(tmp_path / "moved/grid.toml"), out, workers=1).reused == 8
    assert tables_in(out) == local[2]


def test_finished_runs_are_reused_until_a_file_they_rest_on_changes(local, tmp_path):
    folder = shutil.copytree(local[0], tmp_path / "moved")
    assert sweep(load_grid(folder / "grid.toml"), folder / "runs/sweep-grid").reused == 12
    keys = set()
    for edited in ("grid.toml", "mine.py", "parts/choice.py", "means.csv"):
        with (folder / edited).open("a") as file:
            file.write("\n")
        keys.add(check_grid(load_grid(folder / "grid.toml"), lambda *_: None)[0].key)
    assert len(keys) == 4


@pytest.mark.parametrize(
    "edited", ["airslot/simulation/slot_loop.py", "backends/emulator.py", "policies/random.py"]
)
def test_an_edit_to_airslots_own_code_makes_it_another_version(monkeypatch, edited):
    before, read = code_version(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * path.match(edited))
    assert code_version.__wrapped__() != before


def test_a_worker_forgets_each_job_and_refuses_another_version(tmp_path, monkeypatch):
    _, tables, files = check_grid(load_grid(write_project(tmp_path)), lambda *_: None)[0]
    monkeypatch.syspath_prepend(tmp_path)  # a copy on the host, about to go stale
    assert "result" in play(code_version(), tables, files, 1)
    broken = files | {"parts/choice.py": b"def choose(node):\n    return 1 / 0\n"}
    error = play(code_version(), tables, broken, 1)["error"]
    assert error.startswith("node 0's policy failed at mine.py, line 15: ZeroDivisionError")
    assert "has airslot" in play("0.0.1", tables, files, 1)["unfit"]


def test_runs_that_fail_are_named_and_leave_the_others_in_the_table(airslot_cli, tmp_path):
    (tmp_path / "weights.txt").write_text("1")
    (tmp_path / "mine.py").write_text(
        "import pathlib\nfrom airslot import Dwell\n"
        "def stay(node, *, file: str):\n"
        "    while True:\n"
        "        yield Dwell(int(pathlib.Path(__file__).with_name(file).read_text()), 100)\n"
    )
    write_experiment(tmp_path / "e.toml", two_links(policy={"name": "mine.py:stay"}))
    grid = 'experiment = "e.toml"\nfiles = ["weights.txt"]\n'
    (tmp_path / "g.toml").write_text(grid + 'grid.policy.file = ["weights.txt", "=1+1"]')
    done = airslot_cli("sweep", "g.toml", "--out", "out", "--workers", 1)
    assert done.returncode == 1
    assert "1 of 2 runs failed" in done.stderr
    played, failed = csv.DictReader(tables_in(tmp_path / "out")[0].splitlines())
    assert (played["final_channels"], played["error"]) == ("[1, 1]", "")
    assert (failed["policy.file"], failed["regret"]) == ("'=1+1", "")
    assert "list what the policy reads under `files`" in failed["error"]
    assert 'File "mine.py", line 5, in stay' in (tmp_path / "out/errors.log").read_text()
