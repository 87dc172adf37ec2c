"""Arguments of the commands that judge or read results."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from airslot.scoring.thresholds import Judge

Folders = Annotated[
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
