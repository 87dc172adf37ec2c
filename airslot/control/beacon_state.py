"""What the beacon keeps on disk, so that it carries on with the same slots after a restart."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

from airslot.system.files import read_versioned
from node.contract.messages import Count, FileHashes, Name, Stage

STATE_VERSION = 1


@dataclass
class RunState:
    version: int
    run: Name
    fingerprint: Name
    stage: Stage = "gathering"
    slot0_ns: Count | None = None
    stop_slot: Count | None = None
    backend_roles: list[Name] = field(default_factory=list)
    files: FileHashes = field(default_factory=dict)  # on which the roles agreed, once it is running


def state_path(folder: Path) -> Path:
    return folder / "beacon.json"


def load_state(path: Path) -> RunState | None:
    return read_versioned(path, RunState, STATE_VERSION, "the beacon")


def save_state(path: Path, state: RunState) -> None:
    """Writes the state atomically, so that a kill or a power cut leaves the old or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".tmp")
    with draft.open("w") as file:
        json.dump(asdict(state), file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
