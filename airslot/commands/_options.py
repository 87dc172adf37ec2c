"""Arguments that several commands share, so that they read the same in each."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from airslot.examples import example_names
from airslot.experiment import Experiment, load_experiment
from airslot.record import open_record, record_path
from airslot.scoring.thresholds import Judge
from node.errors import InputError

File = Annotated[
    Path, Argument(metavar="FILE", help="The experiment file, or a record to take it from.")
]
BackendName = Annotated[
    str, Option("--backend", metavar="emulator|air|usrp", help="What the nodes send on.")
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="DIR", help="The record's folder. [default: new, in ./runs]"),
]
Resume = Annotated[bool, Option("--resume", help="Carry on the run in --out.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
BeaconEndpoint = Annotated[
    str, Option("--beacon", metavar="ENDPOINT", help="Where the beacon listens.")
]
ListenEndpoint = Annotated[
    str, Option("--listen", metavar="ENDPOINT", help="Where to listen. Beyond loopback needs keys.")
]
KeyFolder = Annotated[
    Path | None, Option("--keys", metavar="DIR", help="The keys that `airslot keys` made.")
]
RecordFolders = Annotated[
    list[Path], Argument(metavar="DIR", help="One or more folders that each hold a record.")
]
MaxRegret = Annotated[float | None, Option(metavar="X", help="Exit 1 if regret is above X.")]
MaxFinalGap = Annotated[
    float | None, Option(metavar="X", help="Exit 1 if the final gap is above X.")
]
MaxMissedSlots = Annotated[
    int | None, Option(metavar="N", help="Exit 1 if the nodes miss more than N slots in all.")
]
JudgeBy = Annotated[
    Judge,
    Option(
        "--judge", metavar="worst|mean|median", help="Which figure of several runs --max-* tests."
    ),
]


def experiment_from(file: Path) -> Experiment:
    if file.suffix == ".sqlite":
        return open_record(file).experiment
    if file.is_dir():
        fix = record_path(file) if record_path(file).exists() else "an experiment file"
        raise InputError(f"{file}: it is a folder; give {fix}")
    if not file.exists():
        example = str(file) if str(file) in example_names() else "quickstart"
        raise InputError(
            f"{file}: there is no such file; check the path, "
            f"or start one with `airslot example {example} > my.toml`"
        )
    return load_experiment(file)
