"""Chosen slots as one SigMF recording: a capture segment a slot, and an annotation a burst."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from hw.modem.receiver import Reception
from hw.modem.waveform import Samples
from hw.planning.plan import RadioPlan
from hw.radio.messages import SAMPLE_BYTES
from node.errors import InputError

log = logging.getLogger(__name__)

_EXTENSION = {"name": "airslot", "version": "1.0.0", "optional": True}


@contextmanager
def open_capture(plan: RadioPlan, radio: int, folder: Path) -> Iterator["Capture | None"]:
    """None if this radio has nothing to capture."""
    if plan.settings.capture is None or radio not in plan.receivers:
        yield None
        return
    with closing(Capture(plan, radio, plan.settings.capture.slots, folder)) as capture:
        yield capture


class Capture:
    """Samples are written as they come. The description, which is slow, waits for `close`."""

    def __init__(self, plan: RadioPlan, radio: int, slots: list[int], folder: Path) -> None:
        from sigmf import SigMFFile  # now, since a radio is given little time to end

        self._describe = SigMFFile
        self._plan = plan
        self._radio = radio
        self._slots = set(slots)
        self._windows: dict[int, tuple[int, int]] = {}  # by slot: its place in the file, and time
        self._segments: list[tuple[int, dict[str, Any]]] = []
        self._bursts: dict[tuple[int, int], tuple[int, dict[str, Any]]] = {}
        # A restarted radio starts a new recording beside its old one.
        stems = (f"radio-{radio}" + (f"-{number}" if number > 1 else "") for number in count(1))
        paths = (folder / f"{stem}.sigmf-data" for stem in stems)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._path = next(path for path in paths if not path.exists())
            self._file = self._path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(
                f"cannot write captures in {folder} ({error.strerror}); choose another --out"
            ) from error

    def add_window(self, slot: int, first: int, samples: Samples) -> None:
        """A full disk ends the capture, not the run."""
        if slot not in self._slots or slot in self._windows:
            return
        try:
            if self._file.write(samples.tobytes()) != samples.nbytes:
                raise OSError(0, "the disk is full")
        except OSError as error:
            log.warning("capture stopped at slot %d (%s)", slot, error.strerror)
            self._slots.clear()
            return
        offset = len(self._segments) * self._plan.window
        self._windows[slot] = offset, first
        fields = {
            "core:frequency": self._plan.settings.center_hz,
            "core:global_index": first,
            "airslot:slot": slot,
        }
        self._segments.append((offset, fields))

    def add_burst(
        self, slot: int, link: int, channel: int, first: int, reception: Reception
    ) -> None:
        """`first` is the time of this link's window: the grid may have moved since another's."""
        if slot not in self._windows:
            return
        plan, (offset, saved_first) = self._plan, self._windows[slot]
        centre_hz = plan.settings.center_hz + plan.offsets_hz[channel]
        start = round(reception.start) if reception.found else plan.tolerance
        self._bursts[slot, link] = (
            offset + min(max(0, first - saved_first + start), 2 * plan.tolerance),
            {
                "core:label": f"link {link}, slot {slot}",
                "core:freq_lower_edge": centre_hz - plan.waveform.bandwidth_hz / 2,
                "core:freq_upper_edge": centre_hz + plan.waveform.bandwidth_hz / 2,
                "airslot:link": link,
                "airslot:slot": slot,
                "airslot:channel": channel,
                "airslot:decoded": reception.decoded,
                "airslot:sinr_db": round(reception.sinr_db, 2),
                "airslot:frequency_error_hz": round(reception.frequency_error_hz, 1),
                "airslot:good_blocks": reception.good_blocks,
                "airslot:bit_errors": reception.bit_errors,
            },
        )

    def close(self) -> None:
        try:
            self._file.truncate(SAMPLE_BYTES * self._plan.window * len(self._segments))
            self._file.close()
            if not self._segments:
                self._path.unlink()
                return
            description = {
                "core:datatype": "cf32_le",
                "core:sample_rate": self._plan.rate_hz,
                "core:recorder": "airslot",
                "core:description": f"slots heard by radio {self._radio}",
                "core:extensions": [_EXTENSION],
            }
            recording = self._describe(data_file=str(self._path), global_info=description)
            for offset, fields in self._segments:
                recording.add_capture(offset, fields)
            for offset, fields in self._bursts.values():
                recording.add_annotation(offset, self._plan.waveform.samples, fields)
            recording.tofile(str(self._path.with_suffix(".sigmf-meta")))
        except OSError as error:
            log.warning("cannot describe the capture %s (%s)", self._path, error.strerror)
