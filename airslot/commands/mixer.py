from airslot.backends.radio import AIR
from airslot.commands._options import BeaconEndpoint, File, KeyFolder, Listen, experiment_from
from airslot.control.roles import membership
from hw.messages import MIXER_ENDPOINT, MIXER_ROLE
from node.contract.network import stream_seed
from node.contract.sockets import BEACON_ENDPOINT


def command(
    file: File,
    listen: Listen = MIXER_ENDPOINT,
    beacon: BeaconEndpoint = BEACON_ENDPOINT,
    keys: KeyFolder = None,
) -> None:
    """Be the virtual air: add up the radios' samples, with path gains and noise."""
    from hw.air.mixer import run_mixer  # loads SciPy, which other commands do without

    experiment = experiment_from(file)
    seed = stream_seed(experiment.settings.seed, "air")
    run_mixer(AIR.plan(experiment), seed, membership(experiment, MIXER_ROLE, beacon, keys), listen)
