"""Joins stand-in devices to the virtual air, and keeps a log of all that they send."""

import hashlib
import os
import select
import socket
import struct
import subprocess
import tempfile
import threading
import time
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hw.air.medium import AirMedium, Emission
from hw.radio.role import ask_for_priority, keep_freed_memory
from tests.hw.standin.claims import Claims

SOURCE = Path(__file__).with_name("device.cpp")
_HEADER = struct.Struct("=iiqqdd")
_BURST, _LISTEN, _NOTE, _SETTING, _SEARCH, _CLAIM, _RELEASE = range(7)
_AIR_MEMORY_S = 0.6  # longer than a stand-in buffers
_TAIL_S = 0.001
_BLOCKER_HZ = 12e6  # from the LO: the middle of the nearest Wi-Fi channel, say

# How each model behaves. These are read from UHD's source, apart from airslot's own table.
_B2XX = {"usb": 1, "search_ms": 50}
_X3X0 = {"rfnoc": 1, "clock_hz": 200e6, "hidden_s": 2}
_MPM = {"rfnoc": 1, "hidden_s": 5}
AS_MODEL = {
    "b200": _B2XX,
    "b205mini": _B2XX,
    "b210": _B2XX,
    "e320": _MPM | {"clock_hz": 16e6},
    "n210": {"clock_hz": 100e6, "hidden_s": 3},
    "n310": _MPM | {"clock_hz": 125e6},
    "n320": _MPM | {"clock_hz": 245.76e6},
    "x300": _X3X0,
    "x310": _X3X0,
    "x410": _MPM | {"clock_hz": 245.76e6, "x4xx_ports": 1},
}


def build_module():
    """Compile the device once for each version of its source, and return its folder."""
    digest = hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:16]
    folder = SOURCE.parents[3] / "build" / f"standin-{digest}"
    module = folder / "libstandin.so"
    if not module.exists():
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / f"draft-{os.getpid()}"
        flags = ["-std=c++17", "-O2", "-shared", "-fPIC", "-pthread"]
        subprocess.run(["g++", *flags, SOURCE, "-o", draft, "-lSoapySDR"], check=True)
        draft.replace(module)
    return folder


def isolated(command):
    """`command` in a network namespace with loopback alone, since UHD's discovery broadcasts."""
    unshare = ["unshare", "--net"] + ([] if os.geteuid() == 0 else ["--map-root-user"])
    environment = ["env", f"SOAPY_SDR_PLUGIN_PATH={build_module()}"]
    script = 'PATH="$PATH:/usr/sbin" ip link set lo up && exec "$@"'
    return [*unshare, *environment, "sh", "-c", script, "sh", *map(str, command)]


class Sent(NamedTuple):
    radio: int
    stamp_ns: int  # on the device's clock
    start_s: float  # on the host's monotonic clock, after the lead-in
    length: int  # without the lead-in
    lead_in: int  # the zeros that it began with
    center_hz: float  # what the device was tuned to
    gain_db: float
    peak_hz: float  # the centre of its spectrum, if the bench was asked to look


class Bench:
    """Use as a context manager. It serves from a thread."""

    def __init__(self, plan, seed=1, spectra=False):
        self.bursts = []
        self.notes = []
        self.settings = defaultdict(dict)  # of each radio, such as "tx_lo_hz" and "rx_gain_db"
        self._behaviours = {}
        self._claims = Claims(self._behaviours, self.notes)
        self._plan = plan
        self._spectra = spectra
        self._seed = seed
        self._medium_at = cache(self._make_medium)
        self._lo_offsets_hz = {"tx": 0, "rx": 0}
        self._random = np.random.default_rng(seed)
        self._unprepared = deque()  # emissions
        self._coming = {}  # to each radio that listens: the emissions that it has yet to hear
        self._arrivals = defaultdict(list)  # likewise, those that it is hearing
        self._folder = tempfile.TemporaryDirectory(prefix="bench-")
        self._path = f"{self._folder.name}/air"
        self._server = socket.socket(socket.AF_UNIX)
        self._server.bind(self._path)
        self._server.listen(64)
        self._wires = []
        self._closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing = True
        self._thread.join()
        for wire in (self._server, *self._wires):
            wire.close()
        self._folder.cleanup()

    def args(self, radio, **behaviour):
        """The UHD arguments that open a stand-in on this bench."""
        pairs = {"type": "soapy", "driver": "standin", "bench": self._path, "radio": radio}
        behaviour = AS_MODEL[self._plan.settings.usrp.devices[radio].model] | behaviour
        self._behaviours[radio] = behaviour
        return ",".join(f"{key}={value}" for key, value in (pairs | behaviour).items())

    @property
    def violations(self):
        return [note for note in self.notes if note[1].startswith("violation")]

    def _serve(self):
        keep_freed_memory()
        ask_for_priority()  # hardware is not slowed by a busy host
        listening = []
        while True:
            listening.sort(key=lambda request: request[0])
            now_s = time.monotonic()
            wait_s = max(0, listening[0][0] - now_s) if listening else 0.05
            ahead = wait_s > 0 and self._unprepared
            ready, _, _ = select.select(
                [self._server, *self._wires], [], [], 0 if ahead else wait_s
            )
            for wire in ready:
                if wire is self._server:
                    self._wires.append(wire.accept()[0])
                else:
                    self._read(wire, listening)
            if ahead and not ready:  # real air takes no time, so do its work before it is due
                self._medium.prepare_for_arrivals(self._unprepared.popleft())
            elif not ready:  # so every burst that was sent in time is on the air
                if listening:
                    self._hear(*listening.pop(0)[1:])
                elif self._closing:
                    return

    def _read(self, wire, listening):
        try:
            kind, radio, count, stamp, start, ppm = _HEADER.unpack(_exactly(wire, _HEADER.size))
            if kind == _LISTEN:
                # A device works as its samples come, so only a read's tail is left to the last.
                heard = self._medium.background(radio, count, 0, self._random)
                if body := max(0, count - self._plan.samples(_TAIL_S)):
                    listening.append((start - _TAIL_S, radio, stamp, heard[:body], ppm))
                listening.append((start, radio, stamp + body, heard[body:], ppm, wire, heard))
            elif kind == _NOTE:
                self.notes.append((radio, _exactly(wire, count).decode()))
            elif kind == _SETTING:
                self._set(radio, _exactly(wire, count).decode(), start)
            elif kind in (_SEARCH, _CLAIM):
                ask = self._claims.search if kind == _SEARCH else self._claims.claim
                wire.sendall(bytes([ask(wire, radio, stamp)]))
            elif kind == _RELEASE:
                self._claims.release(radio)
            else:
                samples = np.frombuffer(_exactly(wire, 8 * count), np.complex64)
                self._emit(radio, start, samples, ppm, stamp)
        except (EOFError, ConnectionError):
            self._claims.drop(wire)
            self._wires.remove(wire)
            wire.close()

    def _set(self, radio, name, value):
        self.settings[radio][name] = value
        if name.endswith("center_hz"):  # as it is opened
            if (side := name[:2]) == "rx":
                self._coming[radio] = []
            self._lo_offsets_hz[side] = round(self.settings[radio][f"{side}_lo_hz"] - value, -3)

    @property
    def _medium(self):
        return self._medium_at(*self._lo_offsets_hz.values())

    def _make_medium(self, *lo_offsets_hz):
        """With a typical device's flaws, which fall about the LOs that the devices were given."""
        settings = self._plan.settings
        air = settings.air.model_copy(update={"preset": "typical"})
        settings = settings.model_copy(update={"air": air, "lo_offset_hz": [*lo_offsets_hz]})
        return AirMedium(replace(self._plan, settings=settings), self._seed)

    def _emit(self, radio, start, samples, ppm, stamp_ns):
        plan, settings = self._plan, self.settings[radio]
        lead_in = int((samples.view(np.float32) != 0).argmax()) // 2
        self.bursts.append(
            Sent(
                radio,
                stamp_ns,
                (start + lead_in) / plan.rate_hz,
                len(samples) - lead_in,
                lead_in,
                settings["tx_center_hz"],
                settings["tx_gain_db"],
                spectrum_centre_hz(samples, plan.rate_hz) if self._spectra else np.nan,
            )
        )
        if (gain := self._gain(radio, "tx")) != 1:
            samples = samples * gain
        emission = Emission(radio, start, samples, ppm + self._mistuning_ppm(radio, "tx"))
        oldest = (time.monotonic() - _AIR_MEMORY_S) * plan.rate_hz - len(samples)
        for coming in self._coming.values():
            coming[:] = [old for old in coming if old.start > oldest] + [emission]
        self._unprepared.append(emission)

    def _hear(self, radio, first, heard, ppm, wire=None, read=None):
        """Add the bursts to `heard`. With a `wire`, that completes the `read`, which is sent."""
        plan, behaviour, count = self._plan, self._behaviours[radio], len(heard)
        first -= plan.samples(behaviour.get("delay_us", 0) / 1e6)
        for arrival in self._arrivals_in(radio, first, count, ppm):
            arrival.add_to(heard, first)
        gain = self._gain(radio, "rx") * 10 ** (behaviour.get("overdrive_db", 0) / 20)
        if gain != 1:
            heard *= gain
        if "blocker_db" in behaviour:
            heard += (blocker := self._blocker(radio, count) * gain)
            self._medium.digitise(heard, first)
            heard -= blocker  # the digital filter removes it, but not the distortion that it caused
        else:
            self._medium.digitise(heard, first)
        if wire is not None:
            with suppress(OSError):  # its radio has ended
                wire.sendall(read.data)

    def _arrivals_in(self, radio, first, count, ppm):
        """What has been heard is dropped at once, as fresh memory is slow to touch."""
        pace, coming, arrivals = 1 + ppm / 1e6, self._coming[radio], self._arrivals[radio]
        end = (first + count + self._plan.tolerance) / pace
        begun = [emission for emission in coming if emission.start < end]
        coming[:] = [emission for emission in coming if emission.start >= end]
        arrivals += self._medium.arrivals(
            begun, radio, ppm + self._mistuning_ppm(radio, "rx"), pace
        )
        arrivals[:] = [each for each in arrivals if each.first + len(each.samples) > first]
        return arrivals

    def _gain(self, radio, side):
        """The air's levels hold at the gains that the bench was made with."""
        nominal_db = getattr(self._plan.settings.usrp.devices[radio], f"{side}_gain_db")
        return 10 ** ((self.settings[radio][f"{side}_gain_db"] - nominal_db) / 20)

    def _mistuning_ppm(self, radio, side):
        return 1e6 * (self.settings[radio][f"{side}_center_hz"] / self._plan.settings.center_hz - 1)

    def _blocker(self, radio, count):
        """A loud neighbour outside the sampled band, after the analogue filter of an AD936x."""
        behaviour = self._behaviours[radio]
        corner_hz = 1.4 * self.settings[radio].get("rx_bandwidth_hz", 56e6) / 2
        power = 10 ** (behaviour["blocker_db"] / 10) / (1 + (_BLOCKER_HZ / corner_hz) ** 6)
        noise = self._random.standard_normal(2 * count, np.float32).view(np.complex64)
        return noise * (power / 2) ** 0.5


def misalignments_s(bursts, plan):
    """For each link's burst from another radio, its true time from radio 0's nearest slot."""
    delays_s = {
        plan.waveform.samples: 0,
        plan.sync_waveform.samples: plan.sync_delay / plan.rate_hz,
    }
    whole = [burst for burst in bursts if burst.length in delays_s]
    slots_s = np.array([b.start_s - delays_s[b.length] for b in whole if b.radio == 0])
    slot_s, errors_s = plan.slot_ns / 1e9, []
    for burst in whole:
        if burst.radio != 0:
            apart_s = burst.start_s - slots_s[np.argmin(np.abs(burst.start_s - slots_s))]
            errors_s.append((apart_s + slot_s / 2) % slot_s - slot_s / 2)
    return np.array(errors_s)


def spectrum_centre_hz(samples, rate_hz):
    """The mean frequency, weighted by power."""
    return float(np.angle(np.vdot(samples[:-1], samples[1:]))) * rate_hz / (2 * np.pi)


def _exactly(wire, count):
    data = b""
    while len(data) < count:
        if not (more := wire.recv(count - len(data), socket.MSG_WAITALL)):
            raise EOFError
        data += more
    return data
