"""Builds the library that gives a process a wrong wall clock."""

import subprocess
from pathlib import Path


def build_wrong_clock(folder):
    library, source = folder / "wrong_clock.so", Path(__file__).with_suffix(".cpp")
    subprocess.run(["g++", "-shared", "-fPIC", "-o", library, source], check=True)
    return library
