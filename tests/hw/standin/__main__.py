"""python -m tests.hw.standin FILE [RUN OPTIONS]: runs an experiment on stand-ins for its USRPs."""

import subprocess
import sys
import tempfile

from airslot.experiment import load_experiment
from tests.hw.rig import AIRSLOT, on_stand_ins, save
from tests.hw.standin.bench import isolated

if __name__ == "__main__":
    file, *options = sys.argv[1:]
    with on_stand_ins(load_experiment(file)) as (ours, _), tempfile.TemporaryDirectory() as folder:
        command = [*AIRSLOT, "run", save(ours, folder), "--backend", "usrp", *options]
        sys.exit(subprocess.call(isolated(command)))
