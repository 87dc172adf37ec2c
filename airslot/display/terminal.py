"""Standard output. Users' text is never read as markup or as control codes."""

import io
import json
import sys
from collections.abc import Mapping
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from airslot.display.text import UNKNOWN, TextTable, printable

_FILE_WIDTH = 200  # a log has no edge to fold at


def say(text: str) -> None:
    _spell_out_what_cannot_be_encoded()
    print(printable(text), flush=True)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, default=str))  # for paths, and for TOML's dates


def plain(text: object, style: str = "") -> Text:
    return Text(printable(str(text)), style)


def print_table(content: TextTable) -> None:
    table = Table(box=None, padding=(0, 0, 0, 2))
    for index, heading in enumerate(content.header):
        table.add_column(plain(heading), justify="right" if index else "left", overflow="fold")
    for row in content.rows:
        table.add_row(*(plain("-" if cell == UNKNOWN else cell) for cell in row))
    _spell_out_what_cannot_be_encoded()
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _FILE_WIDTH
    console.print(table)


def _spell_out_what_cannot_be_encoded() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
