from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.backends.radio import AIR
from airslot.commands._options import (
    BeaconEndpoint,
    File,
    KeyFolder,
    ListenEndpoint,
    experiment_from,
)
from airslot.control.roles import membership
from hw.doctor.installation import check_installation
from hw.radio.messages import MIXER_ENDPOINT, MIXER_ROLE
from node.contract.network import stream_seed
from node.contract.sockets import BEACON_ENDPOINT
from node.errors import InputError


def command(
    file: File,
    listen: ListenEndpoint = MIXER_ENDPOINT,
    beacon: BeaconEndpoint = BEACON_ENDPOINT,
    keys: KeyFolder = None,
    with_radios: Annotated[
        bool,
        Option(
            "--with-radios",
            help="Be every radio too, which is much quicker. Nodes connect to --listen. "
            "For virtual time on one host.",
        ),
    ] = False,
    out: Annotated[
        Path, Option(metavar="DIR", help="With the radios, captures go in DIR/captures.")
    ] = Path(),
) -> None:
    """Be the virtual air: add up the radios' samples, with path gains and noise."""
    experiment = experiment_from(file)
    plan, settings = AIR.plan(experiment), experiment.settings
    if with_radios and (plan.real_time or keys):
        raise InputError(
            "--with-radios: it is for virtual time, without --keys; leave it out, and start "
            "`airslot radio` for each radio"
        )
    seed = stream_seed(settings.seed, "air")
    member = membership(experiment, MIXER_ROLE, beacon, keys)
    if with_radios:
        check_installation(plan)
        from hw.air.ensemble import run_ensemble  # imports GNU Radio, which is now known to work

        run_ensemble(plan, seed, member, listen, slots=settings.slots, captures=out / "captures")
    else:
        from hw.air.mixer import run_mixer  # loads SciPy, which other commands do without

        run_mixer(plan, seed, member, listen)
