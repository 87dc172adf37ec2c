from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from airslot.backends.radio import check_radio_id, radio_backend
from airslot.commands._options import Json, KeyFolder, experiment_from
from airslot.control.roles import membership
from airslot.display.terminal import print_json, say
from airslot.examples import load_example
from hw.checkup import examine
from hw.messages import radio_role
from hw.settings import RadioSettings
from node.errors import InputError, RunError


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
    as_json: Json = False,
) -> None:
    """Check that this host can run a radio. Nothing is transmitted."""
    if file is None and (radio, backend, beacon) != (None, None, None):
        raise InputError("--id, --backend, --beacon: they need the experiment; give its FILE")
    experiment = experiment_from(file) if file else load_example("air-3-links")
    backend = backend or (experiment.settings.radio or RadioSettings()).likeliest_backend
    plan = radio_backend(backend).plan(experiment)
    check_radio_id(plan, radio or 0)
    radios = list(range(plan.radios)) if radio is None else [radio]
    joining = membership(experiment, radio_role(radios[0]), beacon, keys) if beacon else None
    findings = []
    for finding in examine(plan, radios, experiment.settings.clock, joining):
        findings.append(finding)
        if not as_json:
            say(f"{finding.status:8}{finding.check:16} {finding.detail}")
    failed = [finding.check for finding in findings if finding.status == "failed"]
    if as_json:
        print_json({"ok": not failed, "checks": [each._asdict() for each in findings]})
    if failed:
        raise RunError(f"this host is not ready; mend what failed: {', '.join(failed)}")
