"""status.json: what `airslot host` says of itself, in its folder. Its --help has the keys."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from airslot.control.lock import is_locked
from airslot.system.files import read_versioned, replacing
from node.errors import InputError

STATUS_VERSION = 1


class RoleStatus(BaseModel):
    state: Literal["running", "restarting", "finished", "failed", "stopped"] = "stopped"
    pid: int | None = None
    restarts: int = 0
    error: str | None = None  # why it last died
    slot: int | None = None  # how far a node's journal reaches


class HostStatus(BaseModel):
    version: int = STATUS_VERSION
    run: str
    state: Literal["running", "finished", "failed", "stopped", "killed"] = "running"
    pid: int | None = None
    roles: dict[str, RoleStatus]

    @property
    def run_is_over(self) -> bool:
        return any(role.state == "finished" for role in self.roles.values())

    def conclude(self) -> None:
        """Sets the host's final state from its roles', once none is running."""
        failed = any(role.state == "failed" for role in self.roles.values())
        self.end("failed" if failed else "finished" if self.run_is_over else "stopped")

    def end(self, state: Literal["finished", "failed", "stopped", "killed"]) -> None:
        self.state, self.pid = state, None
        for role in self.roles.values():
            role.pid = None
            if role.state in ("running", "restarting"):
                role.state = "stopped"


def save_status(folder: Path, status: HostStatus) -> None:
    with replacing(folder / "status.json") as draft:
        draft.write_text(status.model_dump_json(indent=1), encoding="utf-8")


def saved_status(folder: Path) -> HostStatus | None:
    return read_versioned(folder / "status.json", HostStatus, STATUS_VERSION, "`airslot host`")


def current_status(folder: Path) -> HostStatus:
    """The saved status, or `killed` if that says running but the folder's lock is free."""
    live = is_locked(folder)
    if (status := saved_status(folder)) is None:
        raise InputError(f"no host has been started in {folder}; give the --out that it was given")
    if status.state == "running" and not live and not is_locked(folder):
        status.end("killed")
    return status
