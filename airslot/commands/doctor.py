import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from typer import Argument, Option

from airslot.backends.radio import check_radio_id, radio_backend
from airslot.commands._options import Json, KeyFolder, experiment_from
from airslot.control.roles import membership
from airslot.display.terminal import print_json, say
from airslot.examples import load_example
from airslot.field.doctor_bundle import create_bundle, fill_bundle
from hw.doctor.checkup import examine
from hw.doctor.finding import Finding
from hw.planning.plan import RadioPlan
from hw.planning.settings import RadioSettings
from hw.radio.messages import radio_role
from hw.radio.wakefulness import cores_awake
from hw.sounding.results import Results
from hw.usrp.checks import emitted_hz
from node.errors import AirslotError, InputError, RunError


def command(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="Check this experiment's devices too.")
    ] = None,
    radio: Annotated[
        int | None, Option("--id", metavar="K", help="Only this radio is on this host.")
    ] = None,
    backend: Annotated[
        str | None,
        Option(
            metavar="air|usrp",
            help="What the nodes would send on. [default: usrp if FILE lists devices]",
        ),
    ] = None,
    beacon: Annotated[
        str | None, Option(metavar="ENDPOINT", help="Compare clocks with this running beacon.")
    ] = None,
    keys: KeyFolder = None,
    transmit: Annotated[
        bool,
        Option(
            "--transmit",
            help="Send test signals within FILE's band and gains, and print the keys to set.",
        ),
    ] = False,
    bundle: Annotated[
        Path | None,
        Option(
            metavar="ZIP",
            help="Where --transmit saves its findings and samples. [default: doctor-TIME.zip]",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Check that this host can run a radio. Without --transmit, nothing is transmitted.

    Alone, it checks numpy, GNU Radio, UHD, real-time priority, awake cores, and the shortest slot,
    by timing 300 slots' work. With FILE it also checks each device's settings, locks, clock and
    received stream, and how soon a link falls silent. It exits 1 if a check fails.

    With --transmit, each radio in turn sends a 40 ms tone and a burst on up to four of FILE's
    channels, at its tx_gain_db, while every radio listens. The test lowers the gain of a receiver
    that clips, stops if it clips at 0 dB, and never raises a gain. It measures these, and prints
    the keys that mend them:

    \b
      Clipping         Peaks, with room for all links to send at once: rx_gain_db.
      SINR             Of each link, on each channel.
      Delay            Within 25 ms either way: a device's delay_us, and
                       timing_tolerance_us if links still differ.
      Frequency error  Within 100 ppm, taking the middle radio as right: a device's
                       frequency_error_ppm.
      IQ images and    In dB from the tone, within the sampled band: lo_offset_hz.
      LO leakage       Where two LOs coincide, the receiver's DC counts as leakage.
      The send lead    Twice the shortest at which 19 of 20 bursts are on time:
                       send_lead_us, and slot_ms if that needs more.
      Overflows        Throughout.

    A link is measured only if both its devices are on this host. Under --id, a radio goes by how
    late it hears itself. The bundle holds the experiment, a few SigMF recordings, and report.json
    (version 1) with every finding and measurement.

    --json prints ok, and checks, each with its check, status (ok, warning or failed) and detail.
    --transmit adds keys and bundle.
    """
    if file is None and (transmit or (radio, backend, beacon) != (None, None, None)):
        raise InputError(
            "--id, --backend, --beacon, --transmit: they need the experiment; give its FILE"
        )
    if bundle is not None and not transmit:
        raise InputError("--bundle: only --transmit saves one; add it, or leave this out")
    experiment = experiment_from(file) if file else load_example("air-3-links")
    backend = backend or (experiment.settings.radio or RadioSettings()).likeliest_backend
    plan = radio_backend(backend).plan(experiment)
    if transmit and not plan.usrp:
        raise InputError("--transmit: it tests USRPs; list them as [[radio.usrp.devices]] in FILE")
    check_radio_id(plan, radio or 0)
    radios = list(range(plan.radios)) if radio is None else [radio]
    member = membership(experiment, radio_role(radios[0]), beacon, keys) if beacon else None
    tell: Callable[[str], None] = (lambda _: None) if as_json else say
    findings: list[Finding] = []
    changes: dict[str, Any] = {}

    def report(more: Iterable[Finding]) -> None:
        for finding in more:
            findings.append(finding)
            tell(f"{finding.status:8}{finding.check:22} {finding.detail}")

    host_findings = examine(plan, radios, experiment.settings.clock, member)
    if transmit:
        bundle, results = bundle or Path(time.strftime("doctor-%Y%m%d-%H%M%S.zip")), Results()
        with create_bundle(bundle) as archive:
            try:
                report(host_findings)
                if not _failed(findings):
                    tell(_announcement(plan, radios))
                    found, changes = _sound(plan, radios, results)
                    report(found)
            finally:  # a test that broke is the one most worth reporting
                fill_bundle(archive, experiment, plan, findings, results, changes)
        if changes:
            heading = f"Set these in {file}. Device tables take the place of yours."
            for line in ["", heading, "", *_as_toml(changes)]:
                tell(line)
        tell(f"The findings and some samples are in {bundle}, to attach to a bug report.")
    else:
        report(host_findings)
    failed = _failed(findings)
    if as_json:
        test = {"keys": changes, "bundle": bundle} if transmit else {}
        print_json({"ok": not failed, "checks": [each._asdict() for each in findings], **test})
    if failed:
        raise RunError(f"this host is not ready; mend what failed: {', '.join(failed)}")


def _failed(findings: list[Finding]) -> list[str]:
    return [finding.check for finding in findings if finding.status == "failed"]


def _announcement(plan: RadioPlan, radios: list[int]) -> str:
    low_hz, high_hz = emitted_hz(plan, images=False)
    devices = plan.settings.usrp.devices
    gains = [f"radio {k} at {devices[k].tx_gain_db:g} dB" for k in radios if k < plan.links]
    if not gains:
        return "This radio only receives, so nothing is transmitted."
    return f"Transmitting from {low_hz:.0f} to {high_hz:.0f} Hz: {', '.join(gains)}."


def _sound(
    plan: RadioPlan, radios: list[int], results: Results
) -> tuple[list[Finding], dict[str, Any]]:
    from hw.sounding.advice import Advice  # these import GNU Radio, which is now known to work
    from hw.sounding.session import sound

    try:
        with cores_awake():
            sound(plan, radios, results)
    except AirslotError as error:
        return [Finding("transmission", "failed", str(error))], {}
    advice = Advice(plan, results)
    return advice.findings, advice.keys


def _as_toml(changes: Mapping[str, Any]) -> list[str]:
    tables: dict[str, dict[str, Any]] = {}
    for key, value in changes.items():
        table, _, name = key.rpartition(".")
        tables.setdefault(table, {})[name] = value
    devices = tables.pop("radio.usrp", {}).get("devices", [])
    texts = [f"[{name}]\n{tomli_w.dumps(table)}" for name, table in tables.items()]
    for radio, device in enumerate(devices):
        texts.append(f"[[radio.usrp.devices]]  # radio {radio}\n{tomli_w.dumps(device)}")
    return [line for text in texts for line in text.split("\n")]
