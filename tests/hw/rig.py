"""Runs experiments on the radio back ends, and reads back what each node was told."""

import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from airslot.backends.radio import AIR, USRP
from airslot.control.roles import roles_of
from airslot.experiment import Experiment
from airslot.record import open_record
from node.contract.keys import make_key
from tests.hw.standin.bench import Bench, isolated
from tests.support import journal_rows, wait_until, write_experiment

UNEQUAL = [[-22.0, -26.0, -30.0], [-30.0, -22.0, -26.0], [-26.0, -30.0, -22.0]]  # gains, dB
AIRSLOT = [sys.executable, "-m", "airslot"]
HOP, SCRIPT, QUIETEST = (
    f"{Path(__file__).with_name('policies.py')}:{name}" for name in ("hop", "script", "quietest")
)
ALLOWED = {"allowed_band_hz": [2.4e9, 2.5e9], "max_tx_gain_db": 30}


def experiment(nodes=1, slots=100, slot_ms=None, channels=3, **changes):
    """Nodes that decide in every slot. Dotted keys are written with two underscores."""
    tables = {
        "seed": 1,
        "slots": slots,
        "network": {"nodes": nodes, "channels": channels, "max_sharing": nodes},
        "policy": {"name": HOP},
    }
    if slot_ms:
        tables["clock"] = {"slot_ms": slot_ms}
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return Experiment.from_dict(tables).with_changes(changes)


def save(experiment, folder):
    tables = experiment.settings.model_dump(exclude_unset=True, exclude_none=True)
    return write_experiment(Path(folder, "experiment.toml"), tables)


@contextmanager
def on_stand_ins(experiment, behaviours=(), **options):
    """The experiment with a stand-in for each radio, and the bench that joins them."""
    air = AIR.plan(experiment)
    usrp = ALLOWED | air.settings.usrp.model_dump(exclude_unset=True)
    devices = usrp.setdefault("devices", [{"model": "b210"}] * air.radios)
    behaviours = behaviours or [{}] * air.radios
    with Bench(USRP.plan(experiment.with_changes({"radio.usrp": usrp})), **options) as bench:
        usrp["devices"] = [
            device | {"args": bench.args(radio, **behaviour)}
            for radio, (device, behaviour) in enumerate(zip(devices, behaviours, strict=True))
        ]
        yield experiment.with_changes({"radio.usrp": usrp}), bench


def drifting_devices(timing):
    """Three clocks that start apart and drift by 5 ppm, with a PPS half-way through the second.

    Unless the network is all there is, hosts also misjudge their devices' time by much of a slot.
    """
    phase_ms = (500 - (time.time() - time.monotonic()) * 1000) % 1000
    return [
        {"ppm": ppm, "start_s": start_s, "pps_phase_ms": phase_ms}
        | ({} if timing == "network" else {"read_error_us": error_us})
        for ppm, start_s, error_us in [(2.5, 0, 0), (-2.5, 1234.5, 4000), (0, 9e5, -7000)]
    ]


def run_command(experiment, backend, folder):
    command = [*AIRSLOT, "run", save(experiment, folder), "--backend", backend]
    command += ["--out", Path(folder, "run"), "--json"]
    return isolated(command) if backend == "usrp" else command


def run(experiment, backend, folder):
    done = subprocess.run(run_command(experiment, backend, folder), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return Played(Path(folder, "run"))


class ByHand:
    """Each role as its own command, with keys, as on separate hosts. Use as a context manager."""

    def __init__(self, experiment, backend, folder):
        self.folder = Path(folder)
        self.processes = {}
        self.roles = roles_of(experiment, backend)
        self._backend = backend
        self._radios = AIR.plan(experiment).radios
        self._file = save(experiment, folder)
        self._sockets = tempfile.TemporaryDirectory()  # a socket's path must be short
        for role in self.roles:
            make_key(self.folder / "keys", role)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for role in self.processes:
            self.kill(role)
        self._sockets.cleanup()

    def endpoint(self, name):
        return f"ipc://{self._sockets.name}/{name}"

    def start(self, *roles):
        for role in roles:
            kind, _, index = role.partition("-")
            at, out = self.endpoint, ["--out", self.folder, "--backend", self._backend]
            peers = [f"--peer={radio}={at(f'peer-{radio}')}" for radio in range(self._radios)]
            radio = ["--peer-listen", at(f"peer-{index}"), *peers, "--mixer", at("mixer")]
            options = {
                "beacon": [*out, "--listen", at(role)],
                "mixer": ["--listen", at(role)],
                "node": [*out, "--id", index, "--connect", at(f"radio-{index}")],
                "radio": [*out, "--id", index, "--listen", at(role), *radio],
            }[kind]
            options += [] if kind == "beacon" else ["--beacon", at("beacon")]
            command = [*AIRSLOT, kind, self._file, *options, "--keys", self.folder / "keys"]
            with (self.folder / f"{role}.log").open("a") as log:
                opens_uhd = kind == "radio" and self._backend == "usrp"
                self.processes[role] = subprocess.Popen(
                    isolated(command) if opens_uhd else command, stdout=log, stderr=log
                )

    def kill(self, role):
        """Returns a monotonic time by which it was dead."""
        self.processes[role].kill()
        self.processes[role].wait()
        return time.monotonic()

    def log(self, role):
        return (self.folder / f"{role}.log").read_text()

    def wait_until(self, condition):
        def checked():
            for role, process in self.processes.items():
                assert (process.poll() or 0) <= 0, self.log(role)
            return condition()

        return wait_until(checked)

    def measured(self, node):
        """The slot, channel and mean reward of each span that the node has had measured."""
        rows = journal_rows(self.folder, node)
        return [(r[0], r[2], r[5] / r[1]) for r in rows if r[4] is None and r[2] is not None]

    def wait_for_more(self, nodes, spans=5):
        due = {node: len(self.measured(node)) + spans for node in nodes}
        self.wait_until(lambda: all(len(self.measured(node)) >= due[node] for node in nodes))

    def reasons(self, node):
        return {row[4] for row in journal_rows(self.folder, node)}

    def stop(self):
        self.processes["beacon"].send_signal(signal.SIGINT)
        for role, process in self.processes.items():
            assert process.wait() == 0, self.log(role)


def rates_alone(experiment):
    """What theory says each link earns on each channel by itself, as [link][channel].

    Stand-ins send as weakly as their filter leaves the outermost channel, and have phase noise.
    """
    plan = AIR.plan(experiment)
    gains_db = plan.path_gains_db()[range(plan.links), plan.receivers]
    sinr = plan.settings.spreading_factor * 10 ** ((gains_db - plan.settings.air.noise_db) / 10)
    if plan.settings.usrp.devices:
        plan = USRP.plan(experiment)
        passed = [[plan.roll_off(k).gain(plan.offsets_hz).min()] for k in range(plan.links)]
        air = plan.settings.air.model_copy(update={"preset": "typical"}).with_preset()
        # Both ends add theirs, and despreading removes about half.
        sinr = 1 / (1 / (sinr * np.square(passed)) + np.radians(air.phase_noise_deg) ** 2)
    return np.log1p(sinr) / np.log1p(10 ** (plan.settings.full_rate_sinr_db / 10))


class Played:
    """A record as arrays of [node][slot]. A reward is its span's mean, and nan if not measured."""

    def __init__(self, folder):
        record = open_record(folder)
        history = record.history()
        self.spans = [
            [span for spans in record.rows(0, node) for span in spans]
            for node in range(len(history.spans))
        ]
        self.summary = record.own_summary().runs[0]

        def by_slot(values):
            rows = [np.repeat(values(spans), spans["slots"]) for spans in history.spans]
            return np.array([row[: history.slots] for row in rows])

        self.channels = by_slot(lambda spans: spans["channel"])
        self.reasons = np.array(history.reasons, object)[by_slot(lambda spans: spans["missed"])]
        self.measured = (by_slot(lambda spans: spans["missed"]) == 0) & (self.channels >= 0)
        means = by_slot(lambda spans: spans["total"] / spans["slots"])
        self.rewards = np.where(self.measured, means, np.nan)
        self.zeros = sum(int(spans["zeros"].sum()) for spans in history.spans)
        self.missed = Counter(reason for reason in self.reasons.ravel() if reason)
