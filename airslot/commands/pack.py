import json
from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._options import BackendName, File, Json, experiment_from
from airslot.commands._planned import Blocks, Rounds, VisitSlots, planned
from airslot.display.terminal import printable
from airslot.field.packing import pack
from airslot.field.placement import FIRST_PORT, Placement
from airslot.field.survey import VISIT_SLOTS
from node.errors import InputError


def command(
    file: File,
    hosts: Annotated[
        list[str],
        Option("--host", metavar="ADDRESS=ROLE,ROLE", help="A host and its roles. Repeat it."),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder.")],
    backend: BackendName = "emulator",
    blocks: Blocks = None,
    rounds: Rounds = None,
    visit_slots: VisitSlots = VISIT_SLOTS,
    port: Annotated[
        int, Option(metavar="N", min=1024, max=60_000, help="The first of the ports to use.")
    ] = FIRST_PORT,
    as_json: Json = False,
) -> None:
    """Make each host a bundle: the experiment, its own keys and its roles' command lines."""
    experiment = planned(experiment_from(file), blocks, rounds, visit_slots)
    if experiment.settings.compare:
        raise InputError(
            f"{file}: compare: across hosts, policies are compared in a trial; give a number of "
            "blocks, or remove [[compare]]"
        )
    manifest = pack(experiment, backend, Placement(experiment, backend, hosts, port), out)
    if as_json:
        print(json.dumps(manifest))
        return
    for address, roles in manifest["hosts"].items():
        bundle = out / "bundles" / f"{address}.tar"
        print(printable(f"on {address}, unpack {bundle}, and in {manifest['name']}/ run:"))
        for arguments in roles.values():
            print("  airslot", *arguments)
