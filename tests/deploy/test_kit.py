"""What deploy/make-kit.sh asks of pip. The `hosts` benchmark makes a real kit, and runs from it."""

import os
import subprocess
from pathlib import Path

import pytest

MAKE_KIT = Path(__file__).parents[2] / "deploy/make-kit.sh"


def make_kit(folder, *arguments):
    """With `echo` for Python, pip's command lines are printed."""
    (folder / "kit").mkdir()
    command, environment = [MAKE_KIT, *arguments], os.environ | {"PYTHON": "echo"}
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=False
    )


@pytest.mark.parametrize(
    ("arguments", "processor", "packages"),
    [
        (["3.10"], "x86_64", "numpy<2 tomli"),
        (["3.13", "aarch64"], "aarch64", "numpy tomli"),
        (["3.11", "x86_64", "onnxruntime", "numba"], "x86_64", "numpy<2 tomli onnxruntime numba"),
    ],
)
def test_it_installs_for_the_hosts_python_and_processor(tmp_path, arguments, processor, packages):
    done = make_kit(tmp_path, "kit", *arguments)
    (install,) = (line for line in done.stdout.splitlines() if " install " in line)
    assert f"--python-version {arguments[0]} --platform manylinux2014_{processor} " in install
    assert install.endswith(f"[capture] {packages}")


@pytest.mark.parametrize("arguments", [[], ["kit"], ["kit", "3.9"], ["", "3.10"], ["-h", "3.10"]])
def test_wrong_arguments_get_the_usage(tmp_path, arguments):
    done = make_kit(tmp_path, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert "usage:" in done.stderr
