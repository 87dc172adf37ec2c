"""Rows and numbers as spreadsheets save them, with errors that name the line."""

import csv
import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

from channel_emulator.notes import note
from channel_emulator.readers.text import numbered_lines
from node.errors import InputError

SEPARATORS = ";\t|,"  # the comma last, since it may be the decimal mark
MAX_TITLE_LINES = 100
NO_VALUE = ("", "null", "none", "nan", "na", "n/a")
_MAX_COLUMNS = 1 << 14
_MAX_CELL_LINES = 100

_CELL_ERROR = r"#(?:DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!)"  # a spreadsheet's, and no comment
_BLANK = re.compile(rf'[\s,;|"\0\x1a\ufeff]*((?!{_CELL_ERROR})#|```|$)')
_QUOTED = r'[^"]*(?:""[^"]*)*'  # what may stand between quotes
_OPENS = re.compile(rf'(?:^|[{SEPARATORS}]) *"{_QUOTED}\Z')
_CLOSES = re.compile(rf'{_QUOTED}" *(?=[{SEPARATORS}]|$)')
_WHOLE_CELL = re.compile(rf'(^|[{SEPARATORS}]) *"{_QUOTED}" *(?=[{SEPARATORS}]|$)')


class BadLine(InputError):
    def __init__(self, name: str, line: int, problem: str) -> None:
        super().__init__(f"{name}, line {line}: {problem}")


def filled_lines(content: bytes, name: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, less blank ones, rows of empty cells, `#` comments and Markdown fences.

    A row that has line breaks within a quoted cell is one line.
    """
    lines, ahead = numbered_lines(content, name), deque[tuple[int, str]]()
    while entry := (ahead.popleft() if ahead else next(lines, None)):
        number, line = entry
        while '"' in line and _OPENS.search(_WHOLE_CELL.sub(r"\1", line)):
            ahead.extend(islice(lines, _MAX_CELL_LINES - len(ahead)))
            if not (count := _lines_to_close(line, [text for _, text in ahead])):
                break  # a stray quote, which must not swallow the rows after it
            rest = "".join(ahead.popleft()[1] for _ in range(count))
            line = (line + rest).replace("\n", " ", count)
        if line[0].isalnum() or not _BLANK.match(line):
            yield number, line


def _lines_to_close(line: str, following: Sequence[str]) -> int:
    def shape(text: str) -> list[int]:
        return [text.count(separator) for separator in SEPARATORS]

    for count, text in enumerate(following, start=1):
        if text[0].isdigit() and sum(shape(text)) > 1 and shape(text) == shape(line):
            return 0  # this is the next row
        if '"' in text.replace('""', ""):
            return count if _CLOSES.match(text) else 0
    return 0


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # not a row of ours, which its reader will say
        return [line]


def trimmed(cells: Sequence[str]) -> list[str]:
    """The cells without spaces around them, or empty ones at the end."""
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def number_in(cell: str) -> float:
    """A cell's number, with a point or a decimal comma; nan if it has none."""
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
    note(f"{name}, line {line}: the last line is cut off, and is left out")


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
            note(f"{name}, line {number}: {problem}")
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
                # Trimmed, or a decimal comma could spill into an unnamed column.
                return separator, trimmed(header)
    raise BadLine(
        name,
        nearest,
        f"no column is called {' or '.join(lacking)}; the header must name {','.join(columns)}",
    )
