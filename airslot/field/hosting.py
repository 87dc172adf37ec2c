"""`airslot host`: one host's roles under supervision, with no systemd, SSH or root."""

import logging
import os
import signal
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from airslot.control.beacon import GRACE_S
from airslot.control.beacon_state import load_state, state_path
from airslot.control.lock import locked
from airslot.control.roles import BEACON, airslot_command
from airslot.control.supervisor import Death, Supervisor
from airslot.experiment import load_experiment
from airslot.field.bundle import EXPERIMENT, KEYS, OUT, Bundle
from airslot.field.host_status import HostStatus, RoleStatus, save_status, saved_status
from airslot.record import journal_folder, refuse_existing
from node.errors import InputError
from node.process.journal import JournalReader

log = logging.getLogger(__name__)

_TICK_S, _SAVE_PERIOD_S = 0.1, 1.0
_RESTART_PAUSES_S = (0.0, 0.5, 1.0, 2.0, 4.0)  # a role that dies once more than this has failed
_STEADY_S = 60.0  # a role that lived so long has its earlier deaths forgiven
_WIND_DOWN_S = 2 * GRACE_S


def host(bundle: Bundle, out: Path, address_options: Sequence[str] = ()) -> HostStatus:
    """Play the bundle's roles until they end or a signal comes. Called again, it rejoins."""
    addresses, out = bundle.addresses(address_options), out.absolute()
    # The secret keys stay out of the results, which testbeds copy to shared disks.
    with locked(out), tempfile.TemporaryDirectory(prefix="airslot-") as private:
        status = _earlier_status(bundle, out)
        if status.run_is_over:  # so a role would wait for its beacon for ever
            status.conclude()
            save_status(out, status)
            return status
        places = {EXPERIMENT: out / EXPERIMENT, OUT: out, KEYS: Path(private, KEYS)}
        commands = {
            role: airslot_command(bundle.arguments_at(role, addresses, places))
            for role in bundle.arguments
        }
        supervisor = Supervisor(commands, out / "logs")
        restarter = Restarter(supervisor, status, out)
        restarter.take_signals()
        status.state, status.pid = "running", os.getpid()
        save_status(out, status)
        called = "".join(f"; {name} is at {address}" for name, address in addresses.items())
        log.info("playing %s into %s%s", ", ".join(commands), out, called)
        try:
            bundle.unpack("experiment", out)
            bundle.unpack(KEYS, Path(private))
            with supervisor:
                restarter.run()
            restarter.read_journals()
            status.conclude()
        except Exception:
            status.end("failed")
            raise
        finally:
            save_status(out, status)
    return status


def _earlier_status(bundle: Bundle, out: Path) -> HostStatus:
    status = HostStatus(run=bundle.run, roles={role: RoleStatus() for role in bundle.arguments})
    beacon = load_state(state_path(out))
    if (earlier := saved_status(out)) is None:
        refuse_existing(out)
        if beacon is not None or (out / "experiment").exists():
            raise InputError(
                f"{out} holds an experiment that is not this host's; choose another --out"
            )
        return status
    if (earlier.run, earlier.roles.keys()) != (status.run, status.roles.keys()):
        raise InputError(f"{out} holds the results of another bundle; choose another --out")
    if beacon is not None and beacon.stage == "over":
        earlier.roles[BEACON].state = "finished"
    return earlier


class Restarter:
    """Restarts the roles that die, and keeps the status up to date."""

    def __init__(self, supervisor: Supervisor, status: HostStatus, out: Path) -> None:
        self._supervisor = supervisor
        self._status = status
        self._roles = status.roles
        self._out = out
        self._due_s = dict.fromkeys(self._roles, 0.0)  # when each role that is down is started
        self._deaths = dict.fromkeys(self._roles, 0)
        self._proven_radios: set[str] = set()
        self._journals = {
            role: JournalReader(journal_folder(out) / f"{role}.journal")
            for role in self._roles
            if role.startswith("node-")
        }
        self._deadline_s = float("inf")

    def take_signals(self) -> None:
        signal.signal(signal.SIGINT, self._end_run)
        signal.signal(signal.SIGTERM, self._stop)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            signal.signal(signal.SIGHUP, self._stop)

    def run(self) -> None:
        saved_s, saved_states = 0.0, None
        while time.monotonic() < self._deadline_s:
            self._start_due_roles()
            self.read_journals()
            states = [role.state for role in self._roles.values()]
            if set(states) <= {"finished", "failed"}:
                return
            if states != saved_states or time.monotonic() > saved_s + _SAVE_PERIOD_S:
                saved_s, saved_states = time.monotonic(), states
                with suppress(InputError):  # a status that cannot be written ends no run
                    save_status(self._out, self._status)
            time.sleep(_TICK_S)

    def _stop(self, *_: object) -> None:
        self._deadline_s = 0.0

    def _end_run(self, *_: object) -> None:
        """On Ctrl-C, ends the whole run if the beacon is here. Else, or again, stops this host."""
        signal.signal(signal.SIGINT, self._stop)
        if BEACON in self._roles and self._roles[BEACON].pid is not None:
            self._supervisor.signal(BEACON, signal.SIGINT)
            self._wind_down()
        else:
            self._stop()

    def _wind_down(self) -> None:
        self._deadline_s = min(self._deadline_s, time.monotonic() + _WIND_DOWN_S)

    def _start_due_roles(self) -> None:
        for death in self._supervisor.deaths():
            self._restart_or_give_up(death)
        for name, role in self._roles.items():
            if name in self._due_s:
                if time.monotonic() >= self._due_s[name]:
                    del self._due_s[name]
                    self._supervisor.start(name)
                    role.restarts += role.state == "restarting"
                    role.state, role.pid = "running", self._supervisor.pid(name)
            elif role.state == "running" and self._supervisor.finished(name):
                role.state, role.pid = "finished", None
                self._wind_down()  # a role that was down at the end would wait for ever

    def _restart_or_give_up(self, death: Death) -> None:
        name, role = death.role, self._roles[death.role]
        role.pid, role.error = None, str(death.error)
        if death.lived_s > _STEADY_S:
            self._deaths[name] = 0
            if name.startswith("radio-"):  # its USRP may be plugged back in at any time
                self._proven_radios.add(name)
        deaths = self._deaths[name]
        self._deaths[name] += 1
        hopeless = isinstance(death.error, InputError) or deaths >= len(_RESTART_PAUSES_S)
        if not hopeless or name in self._proven_radios:
            pause_s = _RESTART_PAUSES_S[min(deaths, len(_RESTART_PAUSES_S) - 1)]
            role.state, self._due_s[name] = "restarting", time.monotonic() + pause_s
            log.warning("%s; starting it again", role.error)
            return
        role.state = "failed"
        if name != BEACON and self._has_begun() and self._in_real_time():
            log.warning("%s; the other roles play on", role.error)
        else:  # they would wait for it for ever
            self._stop()

    def _has_begun(self) -> bool:
        beacon = load_state(state_path(self._out))
        return (
            (beacon is not None and beacon.stage != "gathering")
            or any(reader.header for reader in self._journals.values())
            or bool(self._proven_radios)
        )

    def _in_real_time(self) -> bool:
        return load_experiment(self._out / EXPERIMENT).settings.clock is not None

    def read_journals(self) -> None:
        for name, reader in self._journals.items():
            if reader.header is None:
                next(reader.entries(), None)
            for entry in reader.last_entries() if reader.header else ():
                if entry[0] == "spans" and entry[1]:
                    self._roles[name].slot = entry[1][-1].end
