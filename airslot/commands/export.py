import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._results import Folders
from airslot.display.terminal import say
from airslot.exports.columns import TABLES
from airslot.exports.exporting import export
from airslot.exports.tables import STANDARD_OUTPUT, Format


def command(
    folders: Folders,
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="A folder; or, for one table, a .csv or .parquet file, or - for standard output. "
            "[default: export, in DIR, or here if there are several]",
        ),
    ] = None,
    tables: Annotated[
        list[str] | None,
        Option(
            "--table",
            metavar="NAME",
            help=f"Only this one of {', '.join(TABLES)}; repeat it for several. "
            "[default: all in a folder, runs in a file]",
        ),
    ] = None,
    kind: Annotated[Format | None, Option("--format", help="[default: csv]")] = None,
) -> None:
    """Write the results of one or several runs as CSV or Parquet tables."""
    try:
        for path in export(folders, out, tables=tables or (), format=kind.value if kind else None):
            if path != STANDARD_OUTPUT:
                say(f"table: {path}")
        sys.stdout.flush()
    except BrokenPipeError:  # `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
