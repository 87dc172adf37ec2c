from airslot.backends.emulator import EMULATOR, medium_for
from airslot.commands._options import (
    BeaconEndpoint,
    File,
    KeyFolder,
    ListenEndpoint,
    experiment_from,
)
from airslot.control.roles import membership
from channel_emulator.server import ROLE, Emulator
from node.contract.follower import Follower
from node.contract.service import Service
from node.contract.sockets import BACKEND_ENDPOINT, BEACON_ENDPOINT


def command(
    file: File,
    listen: ListenEndpoint = BACKEND_ENDPOINT,
    beacon: BeaconEndpoint = BEACON_ENDPOINT,
    keys: KeyFolder = None,
) -> None:
    """Serve the experiment's channel model to its nodes."""
    experiment = experiment_from(file)
    EMULATOR.check(experiment)
    settings = experiment.settings
    medium = medium_for(experiment, settings.seed)
    member = membership(experiment, ROLE, beacon, keys)
    with (
        Follower(member) as follower,
        Service(
            listen,
            member.keys,
            follower,
            nodes=range(settings.network.nodes),
            channels=settings.network.channels,
            slots=settings.slots,
            lease_s=settings.clock.lease_s if settings.clock else float("inf"),
        ) as service,
    ):
        Emulator(medium, service, follower).run()
