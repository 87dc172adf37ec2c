import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from airslot.backends.radio import check_radio_id, likeliest_radio_backend, radio_backend
from airslot.commands._options import Json, KeyFolder, experiment_from
from airslot.control.running import membership
from airslot.display.terminal import printable
from airslot.examples import load_example
from hw import checkup
from hw.messages import radio_role
from hw.plan import Plan
from node.contract.follower import Membership
from node.contract.network import Timing
from node.errors import InputError, RunError


def command(
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="Check this experiment's devices too.")
    ] = None,
    radio: Annotated[
        int | None, Option("--id", metavar="K", help="Only this radio is on this host.")
    ] = None,
    backend: Annotated[
        str | None, Option(metavar="air|usrp", help="[default: usrp if FILE lists devices]")
    ] = None,
    beacon: Annotated[
        str | None, Option(metavar="ENDPOINT", help="Compare clocks with this running beacon.")
    ] = None,
    keys: KeyFolder = None,
    as_json: Json = False,
) -> None:
    """Check that this host can run a radio. Nothing is transmitted."""
    if file is None and (radio, backend, beacon) != (None, None, None):
        raise InputError("--id, --backend and --beacon need the experiment; give its FILE")
    experiment = experiment_from(file) if file else load_example("air-3-links")
    chosen = radio_backend(backend) if backend else likeliest_radio_backend(experiment)
    plan = chosen.plan(experiment)
    check_radio_id(plan, radio or 0)
    radios = list(range(plan.radios)) if radio is None else [radio]
    joining = membership(experiment, radio_role(radios[0]), beacon, keys) if beacon else None
    findings = []
    for finding in _examine(plan, radios, joining, experiment.settings.clock):
        findings.append(finding)
        if not as_json:
            print(printable(f"{finding.status:8}{finding.check:16}{finding.detail}"), flush=True)
    failed = [finding.check for finding in findings if finding.status == "failed"]
    if as_json:
        print(json.dumps({"ok": not failed, "checks": [each._asdict() for each in findings]}))
    if failed:
        raise RunError(f"this host is not ready: {', '.join(failed)}")


def _examine(
    plan: Plan, radios: list[int], joining: Membership | None, clock: Timing | None
) -> Iterator[checkup.Finding]:
    software = list(checkup.examine_software(needs_uhd=plan.timing is not None))
    yield from software
    if any(finding.status == "failed" for finding in software):
        return
    if plan.timing and clock:
        for radio in radios:
            yield from checkup.examine_device(plan, radio)
        node, beacon = (plan.silence_slots(s) for s in (clock.lease_s, clock.holdover_s))
        detail = f"within {node} slots of losing the node, and {beacon} of losing the beacon"
        yield checkup.Finding("silence", "ok", detail)
    if joining is not None:
        yield checkup.examine_beacon(plan, joining)
    yield from checkup.examine_pace(plan, max(radios, key=plan.receivers.count))
