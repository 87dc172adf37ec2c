"""airslot as a user installs it: outside the checkout, with none of the extras."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import airslot

CHECKOUT = Path(__file__).parents[2]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    call(sys.executable, "-m", "build", "--no-isolation", "--wheel", "--outdir", folder, CHECKOUT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """A repository of the work tree as it is now, so that uncommitted changes are tested too."""
    git = ["git", "--git-dir", folder / ".git", "--work-tree", CHECKOUT]
    call("git", "init", folder)
    call(*git, "add", "--all", cwd=CHECKOUT)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    call(*git, *identity, "commit", "--no-gpg-sign", "--message", "copy", cwd=CHECKOUT)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_the_quickstart(tmp_path, source):
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    call(sys.executable, "-m", "pip", "install", *offline, "--target", site, source(tmp_path / "s"))
    there = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    where = "import airslot, channel_emulator as c, hw, node; print(*(m.__file__ for m in (airslot, c, hw, node)))"  # noqa: E501
    assert all(
        Path(p).is_relative_to(site) for p in call(sys.executable, "-c", where, **there).split()
    )
    command = site / "bin" / "airslot"
    assert len(call(command, "example", **there).splitlines()) == len(airslot.example_names())
    (tmp_path / "q.toml").write_text(call(command, "example", "quickstart", **there))
    summary = json.loads(call(command, "run", "q.toml", "--json", **there))
    assert summary["runs"][0]["slots"] == summary["slots"]


def test_importing_airslot_or_any_command_loads_no_heavy_library():
    script = "import sys, airslot.cli; airslot.cli._app([]); print(*sys.modules)"
    loaded = {name.partition(".")[0] for name in call(sys.executable, "-c", script).split()}
    assert not loaded & {"matplotlib", "dask", "distributed", "gnuradio", "pyarrow", "scipy"}


def test_every_public_name_loads_and_a_policy_needs_none_of_the_controller():
    assert all(callable(getattr(airslot, name)) for name in airslot.__all__)
    script = "import sys; from airslot import Dwell, needs; print(*sys.modules)"
    assert "airslot.experiment" not in call(sys.executable, "-c", script).split()
