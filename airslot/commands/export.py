import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._options import Json, RecordFolders
from airslot.display.terminal import print_json, say
from airslot.exports.columns import TABLES
from airslot.exports.exporting import export
from airslot.exports.formats import STANDARD_OUTPUT
from node.errors import InputError


def command(
    folders: RecordFolders,
    out: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="A folder; or, for one table, a .csv or .parquet file, or - for standard output. "
            "[default: DIR/export, or ./export for several]",
        ),
    ] = None,
    tables: Annotated[
        list[str] | None,
        Option(
            "--table",
            metavar="NAME",
            help=f"Write only this table, of {', '.join(TABLES)}; repeat it for several. "
            "[default: all but slots in a folder, runs in a file]",
        ),
    ] = None,
    format: Annotated[
        str | None,
        Option(
            metavar="csv|parquet", help="The tables' format. [default: as --out ends, or else csv]"
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write the results of one or several runs as CSV or Parquet tables.

    A folder also gets columns.json, with the tables' version and each column's type and meaning.
    Parquet files hold these in their schema too. A single file gets the table that it is named
    after, or else runs. Later versions add columns only at the end.

    Unknown cells are empty. CSV is UTF-8. There, text that starts with =, +, - or @ gets a leading
    apostrophe, so that a spreadsheet does not run it, and control characters are spelt out. Parquet
    keeps names and labels exactly.

    --json prints `tables`, the paths written.
    """
    write = partial(export, folders, out=out, tables=tables or (), format=format)
    if out != STANDARD_OUTPUT:
        paths = write()
        if as_json:
            print_json({"tables": paths})
            return
        for path in paths:
            say(f"table: {path}")
    elif as_json:
        raise InputError("--json: with --out -, the table takes standard output; drop one")
    else:
        with _piped_csv():
            write()


@contextmanager
def _piped_csv() -> Iterator[None]:
    """Makes standard output UTF-8, as a file would be, and lets its reader stop early."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:  # Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
