"""What a worker does: unpack a parcel, simulate one seed, and leave nothing behind."""

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from airslot.experiment import Experiment
from airslot.scoring.summary import summarise
from airslot.simulation import simulate_history
from airslot.sweeps.parcel import Files, code_version, importable
from node.catalogue import policy_file
from node.errors import AirslotError

# A policy's modules are global to the process, and threads would not speed up Python anyway.
_one_at_a_time = threading.Lock()


def play(version: str, tables: dict[str, Any], files: list[Files], seed: int) -> dict[str, Any]:
    """Answers with a `result`, the `error` that ended this run, or why it is `unfit` for any."""
    if version != code_version():
        return {"unfit": f"has airslot {code_version()}, and this host {version}"}
    data, code = files
    with _one_at_a_time, _unpacked(code) as folder, redirect_stdout(sys.stderr):
        try:
            name = tables["policy"]["name"]
            if file := policy_file(name):
                policy = tables["policy"] | {"name": Path(file).name + name.removeprefix(file)}
                tables = tables | {"policy": policy}
            experiment = replace(Experiment.from_dict(tables, folder=folder), files=dict(data))
            history = simulate_history(experiment, seed)
            return {"result": asdict(summarise(history, experiment.model(seed), seed))}
        except AirslotError as error:
            message = str(error).replace(f"{folder}/", "")  # the same on every worker
            if isinstance(error.__cause__, FileNotFoundError):
                message += "; list what the policy reads under `files` in the sweep file"
            return {"error": message}


@contextmanager
def _unpacked(code: Files) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="airslot-") as folder:
        for name, content in code.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        with importable(Path(folder), code):
            yield Path(folder)
