"""From what a sounding measured to findings, and to the keys that mend them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hw.doctor.finding import Finding, overflow_finding
from hw.planning.plan import RadioPlan
from hw.planning.planner import make_plan
from hw.planning.settings import RadioSettings
from hw.sounding import offsets, probe
from hw.sounding.results import Results
from hw.usrp.checks import clear_lo_offsets_hz
from node.errors import InputError

_COMFORTABLE = 0.5  # of a tolerance; beyond it, drift could take a link out
_WANTED_PEAK = 0.7  # of full scale, with every link sending
_WEAK_SINR_DB = 10.0  # below this, links that share a channel hardly decode
_HARMLESS_DB = -50.0  # of an image or of leakage
_LEAD_MARGIN = 2
_WORK_MS = 4.0  # of a guard, roughly, to measure, decide and send


class Advice:
    """`findings` says what was found, and `keys` what to change, by dotted name."""

    def __init__(self, plan: RadioPlan, results: Results) -> None:
        self._plan, self._results = plan, results
        self._radio_keys: dict[str, Any] = {}
        self._devices = [d.model_dump(exclude_unset=True) for d in plan.settings.usrp.devices]
        self.keys: dict[str, Any] = {}
        self.findings = [
            *self._levels(),
            *self._links(),
            *self._delays(),
            *self._frequencies(),
            *self._spurs(),
            *self._streams(),
            *self._collect_keys(),
        ]

    def _levels(self) -> Iterator[Finding]:
        for radio, found in self._results.radios.items():
            if not (self._plan.listens(radio) and found.peaks):
                continue
            check, load = f"radio {radio} clipping", sum(found.peaks.values())
            gain_db = self._plan.settings.usrp.devices[radio].rx_gain_db
            if not found.clipped and load < 1:
                yield Finding(
                    check, "ok", f"none: all links together reach {load:.0%} of full scale"
                )
                continue
            wanted_db = math.floor(gain_db - 20 * math.log10(max(load, 1) / _WANTED_PEAK))
            self._devices[radio]["rx_gain_db"] = max(0, wanted_db)
            what = "the receiver clips" if found.clipped else "it could clip when all links send"
            fix = f"lower rx_gain_db from {gain_db:g} to {max(0, wanted_db)}"
            if wanted_db < 0:
                fix = "no rx_gain_db is low enough, so add attenuation or lower tx_gain_db"
            yield Finding(check, "failed" if found.clipped else "warning", f"{what}; {fix}")

    def _links(self) -> Iterator[Finding]:
        plan, here = self._plan, self._results.radios
        for name, sender, receiver in _needed_paths(plan):
            ends = {sender, receiver}
            if not ends & set(here):
                continue
            if not ends <= set(here):
                yield Finding(name, "warning", "not measured, since its other end is not here")
            elif not (heard := self._results.of(sender, receiver)):
                yield Finding(name, "failed", self._why_unheard(sender, receiver))
            else:
                levels = ", ".join(f"{m.sinr_db:.1f} dB on channel {m.channel}" for m in heard)
                if max(m.sinr_db for m in heard) < _WEAK_SINR_DB:
                    fix = "raise tx_gain_db or rx_gain_db, or use less attenuation"
                    yield Finding(name, "warning", f"SINR is low: {levels}; {fix}")
                else:
                    yield Finding(name, "ok", f"SINR {levels}")

    def _why_unheard(self, sender: int, receiver: int) -> str:
        devices = self._plan.settings.usrp.devices
        if not self._results.radios[sender].reports:
            fix = f"radio {sender} never said that it had sent; check its cable to this host"
        elif self._results.radios[receiver].overflows:
            fix = "samples were lost, so mend the overflows first"
        else:
            fix = (
                f"check the path from its {devices[sender].tx_antenna} to "
                f"{devices[receiver].rx_antenna}, or raise the gains"
            )
        return (
            f"radio {receiver} heard nothing of radio {sender}, within {1e3 * probe.REACH_S:g} ms "
            f"and {probe.REACH_PPM:g} ppm; {fix}"
        )

    def _delays(self) -> Iterator[Finding]:
        plan, results = self._plan, self._results
        measured = (offsets.lateness(plan, results, *ends) for ends in enumerate(plan.receivers))
        links = {link: late for link, late in enumerate(measured) if late}
        given_us = np.array([device.delay_us for device in plan.settings.usrp.devices])
        tolerance_us = 1e6 * plan.tolerance / plan.rate_hz
        for link, late in links.items():
            left_us = late.after(given_us)
            detail = f"{round(left_us)} us into its slot"
            yield _against(f"link {link} delay", detail, left_us, tolerance_us, "us", "delay_us")

        # A radio on which none of those depends goes by how late it hears itself.
        paths = list(links.values())
        for radio in filter(plan.listens, results.radios):
            own = offsets.lateness(plan, results, radio, radio)
            if own and not any(late.weights[radio] for late in links.values()):
                paths.append(own)
        if all(_comfortable(late.after(given_us), tolerance_us) for late in paths):
            return
        delays_us = offsets.best_delays_us(paths, given_us)
        for radio in np.flatnonzero(delays_us != given_us):
            self._devices[radio]["delay_us"] = round(delays_us[radio])
            detail = f"it hears bursts {delays_us[radio]:.0f} us late; set delay_us"
            yield Finding(f"radio {radio} delay", "warning", detail)
        needed_us = max(abs(late.after(delays_us)) for late in paths) / _COMFORTABLE
        if needed_us > tolerance_us:
            self._radio_keys["timing_tolerance_us"] = 100 * math.ceil(needed_us / 100)

    def _frequencies(self) -> Iterator[Finding]:
        plan, key = self._plan, "frequency_error_ppm"
        errors_ppm = offsets.frequency_errors_ppm(plan, self._results)
        limit_ppm = plan.settings.max_frequency_error_ppm
        for name, sender, receiver in _needed_paths(plan):
            check = f"{name} frequency"
            if (ppm := errors_ppm.get((sender, receiver))) is not None:
                yield _against(check, f"{ppm:+.1f} ppm", ppm, limit_ppm, "ppm", key)
            elif self._results.of(sender, receiver):
                yield Finding(check, "ok", "no error, as its ends share an oscillator")
        if all(_comfortable(ppm, limit_ppm) for ppm in errors_ppm.values()):
            return
        reference, oscillators_ppm = offsets.oscillators_ppm(errors_ppm)
        for radio, ppm in oscillators_ppm.items():
            if ppm:
                given_ppm = plan.settings.usrp.devices[radio].frequency_error_ppm
                self._devices[radio][key] = round(given_ppm + ppm, 1)
                detail = f"its frequency is {ppm:+.1f} ppm from radio {reference}'s; set {key}"
                yield Finding(f"radio {radio} oscillator", "warning", detail)

    def _spurs(self) -> Iterator[Finding]:
        plan = self._plan
        for link, receiver in enumerate(plan.receivers):
            if not (heard := self._results.of(link, receiver)):
                continue
            for name, levels_db, on_a_channel in (
                ("images", [m.image_db for m in heard], _images_fall_on_channels(plan)),
                ("leakage", [m.leakage_db for m in heard], _on_a_channel(plan, plan.tx_lo_hz)),
            ):
                check = f"link {link} {name}"
                level_db = max((db for db in levels_db if db is not None), default=None)
                if level_db is None:
                    floor_db = max(m.floor_db for m in heard)
                    yield Finding(
                        check, "ok", f"nothing above {floor_db:.0f} dB in the sampled band"
                    )
                elif on_a_channel and level_db > _HARMLESS_DB:
                    detail = f"{level_db:.0f} dB, on a channel; {self._move_lo()}"
                    yield Finding(check, "warning", detail)
                else:
                    where = "too weak to matter" if on_a_channel else "on no channel"
                    yield Finding(check, "ok", f"{level_db:.0f} dB, {where}")

    def _move_lo(self) -> str:
        offsets_hz = clear_lo_offsets_hz(self._plan)
        for offset_hz in sorted(offsets_hz, key=abs):
            if self._refusal({"lo_offset_hz": offset_hz}) is None:
                self._radio_keys["lo_offset_hz"] = offset_hz
                return "set radio.lo_offset_hz"
        return f"with a wider allowed band, radio.lo_offset_hz = {offsets_hz[0]:.0f} would mend it"

    def _streams(self) -> Iterator[Finding]:
        for radio, found in self._results.radios.items():
            if self._plan.listens(radio):
                yield overflow_finding(
                    f"radio {radio} overflows", found.overflows, found.streamed_s
                )
            if radio >= self._plan.links:
                continue
            check, given_us = f"radio {radio} send lead", self._plan.settings.send_lead_us
            if found.shortest_lead_us is None:
                detail = f"bursts were late even {max(found.late_by_lead_us)} us ahead"
                yield Finding(check, "failed", f"{detail}; quiet the host, or try another port")
            elif not found.reports:
                detail = "the device acknowledges no burst, so a lost one is missed as unconfirmed"
                yield Finding(check, "warning", detail)
            elif (wanted_us := _LEAD_MARGIN * found.shortest_lead_us) <= given_us:
                detail = (
                    f"bursts were on time {found.shortest_lead_us} us ahead, so {wanted_us} will do"
                )
                yield Finding(check, "ok", detail)
            else:
                keys = self._radio_keys
                keys["send_lead_us"] = max(wanted_us, keys.get("send_lead_us", 0))
                detail = f"bursts were on time only {found.shortest_lead_us} us ahead"
                yield Finding(check, "warning", f"{detail}; set radio.send_lead_us to {wanted_us}")

    def _collect_keys(self) -> Iterator[Finding]:
        plan, keys = self._plan, self._radio_keys
        self.keys = {f"radio.{key}": value for key, value in keys.items()}
        if self._devices != [d.model_dump(exclude_unset=True) for d in plan.settings.usrp.devices]:
            self.keys["radio.usrp.devices"] = self._devices
        if not self.keys:
            return
        # A longer lead, tolerance or delay all come out of the guard.
        delay_us = max(device.get("delay_us", 0) for device in self._devices)
        spent_us = keys.get("send_lead_us", 0) + 4 * keys.get("timing_tolerance_us", 0) + delay_us
        needed_ms = math.ceil(1e3 * plan.shortest_slot / plan.rate_hz + spent_us / 1e3 + _WORK_MS)
        slot_ns = plan.slot_ns
        if spent_us and slot_ns is not None and needed_ms * 1_000_000 > slot_ns:
            self.keys["clock.slot_ms"], slot_ns = needed_ms, needed_ms * 1_000_000
        usrp = plan.settings.usrp.model_dump(exclude_unset=True) | {"devices": self._devices}
        refusal = self._refusal(keys | {"usrp": usrp}, slot_ns)
        if refusal:
            yield Finding("keys", "failed", f"they need one more change: {refusal}")

    def _refusal(self, keys: dict[str, Any], slot_ns: int | None = None) -> str | None:
        """Why the experiment would be refused with these keys in `[radio]`, if it would."""
        plan = self._plan
        try:
            settings = RadioSettings(**plan.settings.model_dump(exclude_unset=True) | keys)
            make_plan(settings, plan.links, plan.channels, slot_ns or plan.slot_ns, usrp=True)
        except (InputError, ValueError) as error:
            return " ".join(str(error).split())
        return None


def _needed_paths(plan: RadioPlan) -> Iterator[tuple[str, int, int]]:
    """The name, sender and receiver of each path that a run depends on."""
    for link, receiver in enumerate(plan.receivers):
        yield f"link {link}", link, receiver
    if plan.timing == "over-the-air":
        yield from ((f"radio {radio} sync", 0, radio) for radio in range(1, plan.radios))


def _comfortable(error: float, limit: float) -> bool:
    return abs(error) <= max(_COMFORTABLE * limit, 0.1)  # no key is finer than that


def _against(check: str, found: str, error: float, limit: float, unit: str, key: str) -> Finding:
    searched = f"the {limit:g} {unit} that are searched"
    if _comfortable(error, limit):
        return Finding(check, "ok", f"{found}, within {searched}")
    if abs(error) <= limit:
        return Finding(check, "warning", f"{found}, near the end of {searched}; set {key}")
    return Finding(check, "failed", f"{found}, beyond {searched}; set {key}")


def _on_a_channel(plan: RadioPlan, offset_hz: float, half_width_hz: float = 0.0) -> bool:
    reach_hz = plan.waveform.bandwidth_hz / 2 + half_width_hz
    return any(abs(offset_hz - channel_hz) < reach_hz for channel_hz in plan.offsets_hz)


def _images_fall_on_channels(plan: RadioPlan) -> bool:
    return any(
        _on_a_channel(plan, 2 * lo_hz - offset_hz, plan.waveform.bandwidth_hz / 2)
        for lo_hz in (plan.tx_lo_hz, plan.rx_lo_hz)
        for offset_hz in plan.offsets_hz
    )
