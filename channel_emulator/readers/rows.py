"""Rows and numbers as spreadsheets save them, with errors that name the line."""

import csv
import logging
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from channel_emulator.text import numbered_lines
from node.errors import InputError

SEPARATORS = ";\t|,"  # the comma last, since it may be the decimal mark
MAX_TITLE_LINES = 100
_MAX_COLUMNS = 1 << 14

_BLANK = re.compile(r'[\s,;|"\0\x1a\ufeff]*(#|```|$)')
_log = logging.getLogger(__name__)


class BadLine(InputError):
    def __init__(self, name: str, line: int, problem: str) -> None:
        super().__init__(f"{name}, line {line}: {problem}")


def filled_lines(content: bytes, name: str) -> Iterator[tuple[int, str]]:
    """Without blank lines, rows of empty cells, `#` comments and the fences of pasted Markdown."""
    for number, line in numbered_lines(content, name):
        if line[0].isalnum() or not _BLANK.match(line):
            yield number, line


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # not a row of ours, which its reader will say
        return [line]


def number_in(cell: str) -> float:
    """With a point or a decimal comma; nan if it is not a number."""
    try:
        return float(cell)
    except ValueError:
        try:
            return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            return math.nan


def shown(cell: str) -> str:
    return repr(cell.strip()[:40]) if cell.strip() else "empty"


def warn_cut_off(name: str, line: int) -> None:
    _log.warning("%s, line %d: the last line is cut off, and is left out", name, line)


def named_rows(
    content: bytes, name: str, columns: Sequence[str]
) -> Iterator[tuple[int, list[str]]]:
    """The line number and these columns of each row, whatever their order and letter case."""
    lines = filled_lines(content, name)
    separator, header = _find_header(lines, name, columns)
    places = [header.index(column) for column in columns]
    last = max(places)
    for number, line in lines:
        cells = split(line, separator)
        unended = not line.endswith("\n")
        if len(cells) <= last:
            if unended:
                warn_cut_off(name, number)
                return
            raise BadLine(
                name,
                number,
                f"there is no {header[last]}: the row has {len(cells)} cells separated by "
                f"{separator!r} and the header {len(header)}; complete the row or remove it",
            )
        if len(cells) > len(header) and "".join(cells[len(header) :]).strip():
            raise BadLine(
                name,
                number,
                f"{len(cells)} cells, but the header has {len(header)}; "
                "with decimal commas, separate the cells by semicolons",
            )
        if cells[last].strip().lower() == header[last]:  # two files joined into one
            continue
        if unended and len(cells) == last + 1:
            problem = f"no line end follows {shown(cells[last])}; check that it is not cut off"
            _log.warning("%s, line %d: %s", name, number, problem)
        yield number, [cells[place] for place in places]


def _find_header(
    lines: Iterator[tuple[int, str]], name: str, columns: Sequence[str]
) -> tuple[str, list[str]]:
    nearest, lacking = 1, list(columns)
    for number, line in islice(lines, MAX_TITLE_LINES):
        for separator in SEPARATORS:
            if line.count(separator) > _MAX_COLUMNS:
                continue
            header = [cell.strip().lower() for cell in split(line, separator)]
            absent = [column for column in columns if column not in header]
            if len(absent) < len(lacking):
                nearest, lacking = number, absent
            if not absent:
                if twice := [column for column in columns if header.count(column) > 1]:
                    raise BadLine(name, number, f"two columns are called {twice[0]}; rename one")
                while not header[-1]:  # or a decimal comma could spill into an unnamed column
                    header.pop()
                return separator, header
    raise BadLine(
        name,
        nearest,
        f"no column is called {' or '.join(lacking)}; the header must name {','.join(columns)}",
    )
