"""What a worker does: unpack a job, simulate one seed, and leave nothing behind."""

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from airslot.experiment import Experiment
from airslot.experiment.identity import Tables, data_keys, policy_tables
from airslot.experiment.policy_code import Files, code_of, is_package_entry
from airslot.simulation import simulate_run
from airslot.sweeps.job import code_version
from airslot.sweeps.result import FinishedRun
from node.contract.messages import differing
from node.errors import AirslotError, PolicyError

# A policy's modules are global to the process, and threads would not speed up Python anyway.
_one_at_a_time = threading.Lock()


def play(version: str, tables: Tables, files: Files, seed: int) -> dict[str, Any]:
    """Simulates one seed. The key is `result`, `error`, or `unfit` if no run can work here."""
    if version != code_version():
        return {"unfit": f"has airslot {code_version()}, and this host {version}"}
    with _one_at_a_time, _unpacked(tables, files) as folder, redirect_stdout(sys.stderr):
        try:
            for policy in policy_tables(tables):
                if name := differing(code_of(policy["name"], folder, files), files):
                    return {"unfit": f"has another copy of {name} than this host"}
            experiment = Experiment.from_dict(tables, folder=folder)
            experiment = replace(experiment, files=dict(files), files_are="pinned")
            return {"result": FinishedRun.of(simulate_run(experiment, seed)).to_dict()}
        except AirslotError as error:
            message, trace = str(error), error.users_traceback()
            if isinstance(error, PolicyError) and isinstance(error.__cause__, FileNotFoundError):
                message += "; list what the policy reads under `files` in the sweep file"
            here = f"{folder}/"  # left out, so that every worker says the same
            return {"error": message.replace(here, ""), "traceback": trace.replace(here, "")}


@contextmanager
def _unpacked(tables: Tables, files: Files) -> Iterator[Path]:
    """A temporary folder with the policy's files. The channels' data stays in memory."""
    data = {table[key] for table, key in data_keys(tables)}
    with tempfile.TemporaryDirectory(prefix="airslot-") as folder:
        for name, content in files.items():
            if name not in data and not is_package_entry(name):
                Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                Path(folder, name).write_bytes(content)
        yield Path(folder)
