"""The USRP front end: gr-uhd's blocks, set once, read back, and never retuned."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pmt
from gnuradio import uhd

from hw.plan import NS_PER_S, Plan
from hw.radio.blocks import LENGTH_TAG, MessageSink, to_samples
from hw.radio.front_end import SENT, Gone, Verdict
from hw.radio.loop import Loop
from hw.usrp import device_time
from node.errors import RunError

_VERDICTS = {  # the worst first
    "time_error": "late-burst",
    "underflow": "underflow",
    "underflow_in_packet": "underflow",
    "seq_error": "sequence-error",
    "seq_error_in_burst": "sequence-error",
    "burst_ack": SENT,
}
_EVENTS, _TIME = pmt.intern("event_code"), pmt.intern("time_spec")
_RATE_TOLERANCE = 1e-9  # samples are counted from one timestamp for hours
_FREQUENCY_TOLERANCE_HZ = 10.0
_GAIN_TOLERANCE_DB = 0.5  # half of the coarsest step
_LO_LOCK_S = 1.0
_BUFFER_S = 0.25  # of received samples, to ride out a pause in Python
_RECEIVE_TIMEOUT_S = 0.1
_LOCK_CHECK_NS = NS_PER_S
_BUSY_S = 0.004  # of a guard, roughly, to measure, decide and send
_LONGEST_BATCH_S = 0.008


class UsrpFrontEnd:
    """Opening it sends nothing. If anything reads back wrong, it raises `RunError`."""

    continuous = True

    def __init__(self, plan: Plan, radio: int) -> None:
        assert plan.timing is not None
        self._plan = plan
        self._settings = settings = plan.settings.usrp.devices[radio]
        self._lock_checked_ns = 0
        self.read_back: dict[str, str] = {}
        self.locks: list[str] = []  # the sensors that were found locked
        args, stream = settings.uhd_args, uhd.stream_args(cpu_format="fc32", channels=[0])
        listens = radio in plan.receivers or (plan.timing == "over-the-air" and radio != 0)
        with _uhd_errors(f"cannot open the device {args!r}", "check it with `uhd_find_devices`"):
            self.sink: Any = uhd.usrp_sink(args, stream, LENGTH_TAG) if radio < plan.links else None
            self.source: Any = uhd.usrp_source(args, stream) if listens else None
        self.reports: Any = None if self.sink is None else MessageSink(self._report)
        sides = [
            ("tx", self.sink, settings.tx_antenna, settings.tx_gain_db),
            ("rx", self.source, settings.rx_antenna, settings.rx_gain_db),
        ]
        sides = [side for side in sides if side[1] is not None]
        self._device = sides[0][1]
        with _uhd_errors("the device refused its settings", f"check radio.usrp.devices[{radio}]"):
            self.locks += device_time.choose_reference(
                self._device, plan.timing, plan.settings.usrp.lock_timeout_s
            )
            for side in sides:
                self._set(*side)
            # Only now: on a B2xx, setting one side's rate can change the other's, and the time.
            for side in sides:
                self._verify(*side)
            device_time.set_time(self._device, plan.timing)
            self._clock = device_time.DeviceClock(self._device)
        if self.source is not None:
            self.source.set_min_output_buffer(max(plan.samples(_BUFFER_S), 4 * plan.window))
            self.source.set_recv_timeout(_RECEIVE_TIMEOUT_S, False)  # not packet by packet
            self.source.set_max_noutput_items(_batch(plan))

    def attach(self, loop: Loop, verdict: Verdict, gone: Gone) -> None:
        self._loop, self._verdict = loop, verdict

    def sample_at(self, monotonic_ns: int) -> int:
        try:
            if self._plan.on_pps and monotonic_ns - self._lock_checked_ns > _LOCK_CHECK_NS:
                self._lock_checked_ns = monotonic_ns
                if not device_time.is_locked(self._device, "ref_locked"):
                    raise RunError("the reference lock was lost; check the 10 MHz")
            return self._clock.device_ns(monotonic_ns) * self._plan.rate_hz // NS_PER_S
        except RuntimeError as error:
            raise RunError(
                f"the device stopped answering ({error}); check its power and its cable"
            ) from error

    def clock_offset_ns(self) -> int:
        """The device's time less this host's."""
        return self._clock.device_ns(time.monotonic_ns()) - time.time_ns()

    def want(self, first: int) -> None:
        """The source streams everything already."""

    def close(self) -> None:
        """UHD lets go of the device when its blocks are collected."""

    def _set(self, side: str, block: Any, antenna: str, gain_db: float) -> None:
        if self._settings.subdevice is not None:
            block.set_subdev_spec(self._settings.subdevice, 0)
        if antenna not in (antennas := block.get_antennas(0)):
            raise RunError(
                f"the device has no {side}_antenna {antenna!r}; choose from {', '.join(antennas)}"
            )
        block.set_samp_rate(float(self._plan.rate_hz))
        block.set_center_freq(uhd.tune_request(self._plan.settings.center_hz), 0)
        block.set_antenna(antenna, 0)
        block.set_gain(gain_db, 0)

    def _verify(self, side: str, block: Any, antenna: str, gain_db: float) -> None:
        rate_hz, center_hz = self._plan.rate_hz, self._plan.settings.center_hz
        for key, asked, got, tolerance in (
            ("sample_rate_hz", rate_hz, block.get_samp_rate(), rate_hz * _RATE_TOLERANCE),
            ("center_hz", center_hz, block.get_center_freq(0), _FREQUENCY_TOLERANCE_HZ),
            ("gain_db", gain_db, block.get_gain(0), _GAIN_TOLERANCE_DB),
        ):
            if not abs(got - asked) <= tolerance:
                raise _coerced(f"{side} {key}", f"{asked:.12g}", f"{got:.12g}")
            self.read_back[f"{side} {key}"] = f"{got:.12g}"
        if (chosen := block.get_antenna(0)) != antenna:
            raise _coerced(f"{side} antenna", antenna, chosen)
        self.read_back[f"{side} antenna"] = chosen
        if (subdevice := self._settings.subdevice) is not None:
            if (chosen := block.get_subdev_spec(0).strip()) != subdevice:
                raise _coerced(f"{side} subdevice", subdevice, chosen)
            self.read_back[f"{side} subdevice"] = chosen
        cap_db = self._plan.settings.usrp.max_tx_gain_db
        if side == "tx" and block.get_gain(0) > cap_db:
            raise _coerced("tx gain_db", f"at most {cap_db:g}", f"{block.get_gain(0):g}")
        if "lo_locked" in block.get_sensor_names(0):
            device_time.wait_for(
                lambda: bool(block.get_sensor("lo_locked", 0).to_bool()),
                _LO_LOCK_S,
                f"no {side} LO lock",
                "check that radio.center_hz is within the front end's range",
            )
            self.locks.append(f"{side} lo_locked")

    def _report(self, message: Any) -> None:
        fields = pmt.cdr(message)
        events = pmt.dict_ref(fields, _EVENTS, pmt.PMT_NIL)
        names = {pmt.symbol_to_string(pmt.nth(i, events)) for i in range(pmt.length(events))}
        worst = next((_VERDICTS[name] for name in _VERDICTS if name in names), None)
        if worst is None:
            return
        when = pmt.dict_ref(fields, _TIME, pmt.PMT_NIL)
        if pmt.is_pair(when):
            seconds, fraction = pmt.to_long(pmt.car(when)), pmt.to_double(pmt.cdr(when))
            self._loop.post(self._verdict, to_samples(seconds, fraction, self._plan.rate_hz), worst)
        else:
            self._loop.post(lambda: self._verdict(self.sample_at(time.monotonic_ns()), worst))


def _batch(plan: Plan) -> int:
    """How many received samples wake the flowgraph: more, the more guard there is to spare."""
    spare = (plan.guard - plan.samples(_BUSY_S)) / 3
    return int(min(max(plan.slot / 10, spare), plan.samples(_LONGEST_BATCH_S)))


def _coerced(setting: str, asked: str, got: str) -> RunError:
    return RunError(
        f"the device set its {setting} to {got} when asked for {asked}, so nothing was "
        "transmitted; choose a value that it supports"
    )


@contextmanager
def _uhd_errors(problem: str, fix: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError, LookupError) as error:
        raise RunError(f"{problem} ({' '.join(str(error).split())}); {fix}") from error
