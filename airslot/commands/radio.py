from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.backends.radio import check_radio_id, radio_backend
from airslot.commands._options import (
    BeaconEndpoint,
    File,
    KeyFolder,
    ListenEndpoint,
    experiment_from,
)
from airslot.control.roles import membership
from hw.doctor.installation import check_installation
from hw.planning.plan import RadioPlan
from hw.radio.messages import MIXER_ENDPOINT, PEER_ENDPOINT, radio_role
from node.contract.sockets import BACKEND_ENDPOINT, BEACON_ENDPOINT
from node.errors import InputError


def command(
    file: File,
    radio: Annotated[
        int, Option("--id", metavar="K", help="Which radio this is. Radio K sends for node K.")
    ],
    backend: Annotated[str, Option(metavar="air|usrp", help="Virtual air, or this host's USRP.")],
    listen: ListenEndpoint = BACKEND_ENDPOINT,
    beacon: BeaconEndpoint = BEACON_ENDPOINT,
    mixer: Annotated[
        str, Option(metavar="ENDPOINT", help="Where the mixer listens, on air.")
    ] = MIXER_ENDPOINT,
    peer_listen: Annotated[
        str, Option(metavar="ENDPOINT", help="Where to listen for other radios, if any call.")
    ] = PEER_ENDPOINT,
    peer: Annotated[
        list[str] | None,
        Option(metavar="K=ENDPOINT", help="Radio K's --peer-listen; repeat it for each."),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Captures go in DIR/captures.")] = Path(),
    keys: KeyFolder = None,
) -> None:
    """Run one radio's flowgraph. Started again, it rejoins at the current slot.

    A radio that receives for others, or is radio 0 on pps or gpsdo timing, takes their calls at
    --peer-listen. They name it with --peer, and an error says which is missing. For example:

    \b
      airslot radio site.toml --backend usrp --id 1 --keys keys
          --beacon tcp://192.0.2.11:5750 --peer 0=tcp://192.0.2.11:5752
    """
    experiment = experiment_from(file)
    plan, clock = radio_backend(backend).plan(experiment), experiment.settings.clock
    check_radio_id(plan, radio)
    peers = _peers(plan, radio, peer or [])
    member = membership(experiment, radio_role(radio), beacon, keys)
    check_installation(plan)
    from hw.radio.process import Endpoints, run_radio  # GNU Radio is now known to work

    run_radio(
        plan,
        radio,
        member,
        Endpoints(listen, peer_listen, peers, mixer),
        slots=experiment.settings.slots,
        lease_s=clock.lease_s if clock else float("inf"),
        captures=out / "captures",
    )


def _peers(plan: RadioPlan, radio: int, options: list[str]) -> dict[int, str]:
    radios = {str(other): other for other in range(plan.radios)}
    peers = {}
    for option in options:
        other, _, endpoint = option.partition("=")
        if other not in radios or not endpoint:
            raise InputError(
                f"--peer: {option!r} will not do; write K=tcp://HOST:PORT, "
                f"with K from 0 to {plan.radios - 1}"
            )
        peers[radios[other]] = endpoint
    if lacking := plan.peers_of(radio) - set(peers):
        raise InputError(
            f"--peer: radio {radio} has to reach radio {min(lacking)}; add "
            f"--peer {min(lacking)}=tcp://HOST:PORT, where that radio's --peer-listen is"
        )
    return peers
