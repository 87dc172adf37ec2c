import signal
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.backends import backend_named
from airslot.commands._options import BackendName, File, KeyFolder, ListenEndpoint, experiment_from
from airslot.control.beacon import Beacon
from node.contract.keys import keys_in
from node.contract.messages import Decoder, Ping
from node.contract.sockets import BEACON_ENDPOINT, Server


def command(
    file: File,
    out: Annotated[Path, Option(metavar="DIR", help="Where it keeps slot 0, for a restart.")],
    backend: BackendName = "emulator",
    listen: ListenEndpoint = BEACON_ENDPOINT,
    keys: KeyFolder = None,
) -> None:
    """Keep the run's time, once every role is ready. Ctrl-C stops the run on all hosts."""
    experiment = experiment_from(file)
    roles = backend_named(backend).roles(experiment)
    with closing(Server(listen, Decoder(Ping), keys_in(keys, "beacon"))) as server:
        beacon = Beacon(experiment, roles, server, out)
        signal.signal(signal.SIGINT, lambda *_: beacon.request_stop())
        beacon.run()
