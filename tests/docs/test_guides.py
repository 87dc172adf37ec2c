"""Runs the code of the docs as a reader would. A block that starts `# NAME.EXT` is a file."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import airslot

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language=r"\w+"):
    text = (DOCS / page).read_text(encoding="utf-8")
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", text)


def save_files(page, folder):
    for block in blocks(page):
        if named := re.match(r"# (\w+\.\w+)\n", block):
            (folder / named[1]).write_text(block, encoding="utf-8")


def follow(page, airslot_cli):
    for command in "".join(blocks(page, "sh")).splitlines():
        done = airslot_cli(*shlex.split(command.removeprefix("airslot ")))
        assert done.returncode == 0, done.stderr


def test_the_readmes_policy_earns_most_of_the_quickstarts_optimum(tmp_path):
    save_files("../README.md", tmp_path)
    ours = {"policy": {"name": f"{tmp_path}/mine.py:try_each"}, "compare": None}
    (run,) = airslot.simulate(airslot.load_example("quickstart").with_changes(ours)).runs
    assert run.share_of_optimum > 0.9


def test_the_first_run_has_the_optimum_and_the_trap_that_it_describes(tmp_path):
    save_files("first-run.md", tmp_path)
    summary = airslot.simulate(airslot.load_experiment(tmp_path / "two.toml"))
    assert summary.optimal_rate == pytest.approx(1.3)
    assert summary.runs[0].final_channels == [0, 1]
    assert summary.compared[0].runs[0].final_channels == [0, 0]


def test_the_first_usrps_experiment_is_ready_to_run(tmp_path, airslot_cli):
    save_files("bring-up.md", tmp_path)
    done = airslot_cli("check", "cabled.toml")
    assert (done.returncode, done.stderr) == (0, "")


def test_the_tutorial_takes_a_policy_from_simulation_to_virtual_air(tmp_path, airslot_cli):
    save_files("writing-a-policy.md", tmp_path)
    assert len((tmp_path / "in_turn.py").read_text().splitlines()) <= 20
    follow("writing-a-policy.md", airslot_cli)
    simulated, emulated, on_air = (
        airslot.open_record(tmp_path / out).summary() for out in ("simulated", "emulated", "on-air")
    )
    assert emulated.runs == simulated.runs[:1]
    assert on_air.backend == "air"
    assert [run.final_channels for run in simulated.runs + on_air.runs] == [[1, 2]] * 21


def test_the_tutorials_mistake_gives_the_message_shown(tmp_path, airslot_cli):
    save_files("writing-a-policy.md", tmp_path)
    policy = tmp_path / "in_turn.py"
    policy.write_text(policy.read_text().replace("Dwell(best,", "Dwell(3,"))
    (shown,) = blocks("writing-a-policy.md", "text")
    assert airslot_cli("simulate", "in_turn.toml").stderr.endswith(shown)


def test_the_class_that_is_shown_learns(tmp_path):
    save_files("writing-a-policy.md", tmp_path)
    experiment = airslot.load_experiment(tmp_path / "in_turn.toml").with_changes({"slots": 1000})
    alone = experiment.with_changes({"group": [{"nodes": [1], "present": []}]})
    runs = airslot.simulate(alone.with_policy("agent.py:Agent"), runs=5).runs
    assert [run.final_channels[0] for run in runs] == [1] * 5


def test_the_ci_guide_passes_its_thresholds_and_a_users_own_pytest(tmp_path, airslot_cli):
    save_files("writing-a-policy.md", tmp_path)
    follow("ci.md", airslot_cli)
    save_files("ci.md", tmp_path)
    command = [sys.executable, "-m", "pytest", "-q", "--basetemp", "scratch", "test_in_turn.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    assert "2 passed" in done.stdout
