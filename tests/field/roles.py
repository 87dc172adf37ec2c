"""A run whose roles are started one by one, as by hand, so that a test can interfere with each."""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
from collections import Counter
from contextlib import closing

from airslot import load_experiment
from airslot.control.beacon_state import load_state, state_path
from airslot.control.roles import roles_of
from airslot.field.merging import merge
from airslot.field.placement import Placement
from node.contract.keys import make_key
from node.contract.lifeline import LIFELINE_VARIABLE
from node.process.journal import JournalReader, journal_path
from tests.field.wrong_clock import build_wrong_clock
from tests.support import wait_until, write_experiment


class Roles:
    """Use as a context manager. With a `network`, each role has the host of its own name."""

    def __init__(self, folder, tables, *, keys=False, network=None, backend="emulator", hosts=None):
        self.folder, self.backend, self.processes = folder, backend, {}
        self.file = write_experiment(folder / "experiment.toml", tables)
        self.experiment = load_experiment(self.file)
        self.names = roles_of(self.experiment, backend)
        self.keys = folder / "keys" if keys or network else None
        for role in self.names if self.keys else []:
            make_key(self.keys, role)
        self._network = network
        self._hosts = {role: role for role in self.names} | (hosts or {})
        self._wrong_clock = None
        self._readers, self._slots = {}, Counter()
        if network:
            played = {
                host: ",".join(role for role in self.names if self._hosts[role] == host)
                for host in self._hosts.values()
            }
            hosts = [f"{network.address[host]}={roles}" for host, roles in played.items()]
            self._placement = Placement(self.experiment, backend, hosts)
        else:
            self.beacon, self.emulator = _free_endpoints(2)

    def __enter__(self):
        self._lifeline, self._held = os.pipe()
        return self

    def __exit__(self, *_):
        for process in self.processes.values():
            process.kill()
            process.wait()
        os.close(self._held)
        os.close(self._lifeline)

    def start(self, *roles, clock_error_s=0):
        for role in roles or self.names:
            environment = {**os.environ, LIFELINE_VARIABLE: str(self._lifeline)}
            if clock_error_s:
                self._wrong_clock = self._wrong_clock or build_wrong_clock(self.folder)
                environment["LD_PRELOAD"] = str(self._wrong_clock)
                environment["CLOCK_ERROR_S"] = str(clock_error_s)
            host = self._network.enter(self._hosts[role]) if self._network else []
            with (self.folder / f"{role}.log").open("ab") as log:
                self.processes[role] = subprocess.Popen(
                    [*host, sys.executable, "-m", "airslot", *map(str, self._arguments(role))],
                    cwd=self.folder,
                    env={**environment, "OPENBLAS_NUM_THREADS": "1"},
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[self._lifeline],
                )

    def kill(self, role):
        assert self.processes[role].poll() is None, self.log(role)
        self.processes[role].kill()
        self.processes[role].wait()

    def log(self, role):
        return (self.folder / f"{role}.log").read_text()

    def state(self):
        return wait_until(lambda: load_state(state_path(self.folder / "beacon")))

    def rows(self, node):
        entries = JournalReader(self.journal(node)).entries()
        return [row for kind, rows in entries if kind == "spans" for row in rows]

    def journal(self, node):
        return journal_path(self.folder / f"node-{node}" / "journals", node)

    def slot(self, node=0):
        """How far a node has come."""
        reader = self._readers.setdefault(node, JournalReader(self.journal(node)))
        for kind, rows in reader.entries():
            self._slots[node] += sum(row[1] for row in rows) if kind == "spans" else 0
        return self._slots[node]

    def finish(self, *, partial=False, patience_s=120):
        """Waits for every role to end by itself, and merges the journals."""
        for role, process in self.processes.items():
            assert process.wait(patience_s) == 0, self.log(role)
            assert "Traceback" not in self.log(role), self.log(role)
        sources = [path for role in self.names if (path := self.folder / role).exists()]
        return merge(
            self.experiment, sources, self.folder / "merged", backend=self.backend, partial=partial
        )

    def stop(self, **options):
        """Ends the run as Ctrl-C on the beacon does."""
        self.processes["beacon"].send_signal(signal.SIGINT)
        return self.finish(**options)

    def _arguments(self, role):
        if self._network:
            return self._placement.arguments(role, self.file, role, self.keys)
        kind, _, number = role.partition("-")
        options = {
            "beacon": ["--listen", self.beacon, "--out", role],
            "emulator": ["--listen", self.emulator, "--beacon", self.beacon],
            "node": ["--id", number, "--out", role, "--beacon", self.beacon],
        }[kind]
        options += ["--connect", self.emulator] if kind == "node" else []
        return [kind, self.file, *options, *(["--keys", self.keys] if self.keys else [])]


def audit(record, *, stopped=False):
    """Counts each node's slots by outcome, and checks in SQL that each is there exactly once."""
    settings, outcomes = record.experiment.settings, []
    query = "SELECT start, slots, channel, missed FROM spans WHERE node = ? ORDER BY start"
    with closing(sqlite3.connect(record.path)) as db:
        for node in range(settings.network.nodes):
            counts = Counter()
            for start, slots, channel, missed in db.execute(query, [node]):
                assert start == counts.total(), f"node {node} has a gap or overlap at {start}"
                counts[missed or ("silent" if channel is None else "measured")] += slots
            outcomes.append(counts)
    assert {counts.total() for counts in outcomes} == {
        outcomes[0].total() if stopped else settings.slots
    }
    assert [run.status for run in record.runs] == ["interrupted" if stopped else "complete"]
    return outcomes


def _free_endpoints(count):
    """On a loopback address of this process's own, so that no other test can take the ports."""
    address = "127." + ".".join(map(str, (os.getpid() | 1 << 23).to_bytes(3, "big")))
    probes = [socket.create_server((address, 0)) for _ in range(count)]
    endpoints = [f"tcp://{address}:{probe.getsockname()[1]}" for probe in probes]
    for probe in probes:
        probe.close()
    return endpoints
