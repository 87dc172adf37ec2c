"""Occupancy tables: a row for each time, and a column for each channel.

There is no standard, so the separator, the header and any index column are worked out from the
first rows.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, islice, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from channel_emulator.notes import cached_with_notes, note
from channel_emulator.readers.rows import (
    MAX_TITLE_LINES,
    NO_VALUE,
    SEPARATORS,
    BadLine,
    filled_lines,
    number_in,
    shown,
    split,
    trimmed,
)
from channel_emulator.regime import Flags
from node.errors import InputError

MAX_STATES = 16  # a table with more values holds levels or counts
_SAMPLE_LINES = 2 * MAX_TITLE_LINES
_SAMPLE_CELLS = 1 << 20
_DECIMAL_COMMAS = ", and with decimal commas, separate the cells by semicolons"
_FOOTERS = ("total", "sum", "mean", "average")
_NUMBERED = re.compile(r"(\D*)(\d{1,12})")
_TRUTH = {"true": 1.0, "false": 0.0}
_INDEX_NAME = re.compile(
    r"(|#|unnamed: 0|index|idx|id|row|sample|step|frame|asn|t|date|datetime|time\W?stamp"
    r"|(time.?)?slot|time)([ _]\(?(s|ms|us|ns|utc|id|index|number)\)?)?"
)

State = float | str
Cells = list[str]


class _Layout(NamedTuple):
    separator: str | None  # None for any run of spaces
    headings: int  # how many rows come before the data
    header: Cells  # as written; empty if there is none
    names: list[str]  # one for each column; empty without a header
    width: int
    rows: list[Cells]  # the first few
    usual: set[State]  # values that surely are states


@cached_with_notes
def read_occupancy(
    content: bytes, name: str, mark: str, channels: int, columns: tuple[int | str, ...] | None
) -> Flags:
    """Whether a cell has the `mark`, by [row][channel]. `columns` are names, or places from 0."""
    good = _state(mark)
    lines = filled_lines(content, name)
    sample = list(islice(lines, _SAMPLE_LINES))
    layout = _layout(sample, name, good)
    if columns is None:
        places = _channel_places(layout, name, channels)
    else:
        places = [_place(layout, name, index, column) for index, column in enumerate(columns)]
    usable, marks, width = bytearray(), _Marks(good), layout.width
    # A getter of one place would give a cell, not a sequence of them.
    pick = itemgetter(*places) if channels > 1 else itemgetter(slice(places[0], places[0] + 1))
    is_usable, header, has_index = marks.__getitem__, layout.header or [""], 0 not in places
    for marks.line, line in chain(sample[layout.headings :], lines):
        cells = _cells(line, layout.separator)
        if (first := cells[0]) == header[0] and trimmed(cells) == header:
            continue  # two files joined into one
        if has_index and not first.isdigit() and first.strip().lower() in _FOOTERS:
            continue
        try:
            if len(cells) != width and (len(cells) < width or "".join(cells[width:]).strip()):
                raise ValueError(
                    f"this row has {len(trimmed(cells))} cells, but the table has {width} columns; "
                    "give the row one cell for each, or remove it"
                    + (_DECIMAL_COMMAS if layout.separator == "," and len(cells) > width else "")
                )
            usable.extend(map(is_usable, pick(cells)))
        except ValueError as error:
            raise BadLine(name, marks.line, str(error)) from None
    marks.check(name)
    return np.frombuffer(usable, dtype=bool).reshape(-1, channels)


class _Marks(dict[str, bool]):
    """Whether a cell, as it is written, marks a usable channel."""

    def __init__(self, good: State) -> None:
        self.line = 0  # the one being read
        self._good = good
        self._first_lines: dict[State, int] = {}

    def __missing__(self, cell: str) -> bool:
        state = _state(cell)
        if state in NO_VALUE or (isinstance(state, str) and not isinstance(self._good, str)):
            raise ValueError(
                f"a cell is {shown(cell)}; write {_written(self._good)} for a usable channel and "
                "another value for the rest, or set channel.good"
            )
        self._first_lines.setdefault(state, self.line)
        if len(self._first_lines) > MAX_STATES:
            raise ValueError(
                f"{shown(cell)} is one of over {MAX_STATES} different values; turn levels into "
                "states such as 1 and 0, or name the channels in channel.columns"
            )
        return self.setdefault(cell, state == self._good)

    def check(self, name: str) -> None:
        others = [state for state in self._first_lines if state != self._good]
        good, listed = _written(self._good), " and ".join(map(_written, others))
        if self._good not in self._first_lines:
            raise InputError(
                f"channel.good: no cell of {name} is {good}; it has {listed}, so set good to the "
                "one that marks a usable channel"
            )
        if len(others) > 1:
            first_lines = (f"{_written(s)} (from line {self._first_lines[s]})" for s in others)
            occupied = " and ".join(first_lines)
            note(f"{name}: {occupied} all count as occupied, as channel.good is {good}")


def _state(cell: str) -> State:
    text = cell.strip().lower()
    return number if math.isfinite(number := number_in(text)) else _TRUTH.get(text, text)


def _written(state: State) -> str:
    return shown(state) if isinstance(state, str) else f"{state:g}"


def _cells(line: str, separator: str | None) -> Cells:
    return split(line, separator) if separator else split(" ".join(line.split()), " ")


def _layout(sample: Sequence[tuple[int, str]], name: str, good: State) -> _Layout:
    later = [line for _, line in sample[len(sample) // 2 :]]
    fitting = (each for each in SEPARATORS if 2 * sum(each in line for line in later) >= len(later))
    separator, rows, room = next(fitting, None), list[Cells](), _SAMPLE_CELLS
    for _, line in sample:
        rows.append(trimmed(_cells(line, separator)) or [""])
        if (room := room - len(rows[-1])) < 0:
            break
    last_column = Counter(_state(cells[-1]) for cells in rows)
    usual = {state for state, count in last_column.items() if count > 1 and state not in NO_VALUE}
    usual = {good} | {s for s in usual | {0.0, 1.0} if isinstance(s, str) == isinstance(good, str)}
    first = next((i for i, cells in enumerate(rows) if not _is_heading(cells, usual)), None)
    if first is None:
        raise InputError(
            f"{name}, line 1: this is not an occupancy table in which {_written(good)} marks a "
            "usable channel; give a row for each time and a column for each channel, "
            "or set channel.good"
        )
    data = rows[first:]
    width = Counter(map(len, data)).most_common(1)[0][0]
    header = rows[first - 1] if first else []
    if header and len(header) + 1 == width and _counts_rows([cells[0] for cells in data]):
        names = ["", *header]  # R leaves the index column unnamed
    else:  # a title is no header, but a header that fits no row makes the table ragged
        written = {len(_cells(line, separator)) for _, line in sample[first : len(rows)]}
        stems = {cell.rstrip("0123456789") for cell in header[-2:]}
        fits = len(header) in written | {width} or (len(header) > 1 and len(stems) == 1)
        names = header if fits else []
    names = [each.lower() for each in names]
    return _Layout(separator, first, header, names, len(names) or width, data, usual)


def _is_heading(cells: Cells, usual: set[State]) -> bool:
    """Whether a row at the top is a title or a header, whose channels may be named by numbers."""
    states = [_state(cell) for cell in cells if cell]
    numbers = [state for state in states if not isinstance(state, str)]
    if numbers and len(numbers) >= len(states) - isinstance(states[0], str):
        if any(later <= earlier for earlier, later in pairwise(numbers)):
            return False
        if _INDEX_NAME.fullmatch(cells[0].lower()):
            return True
        return len(states) > 1 and numbers[-1] not in usual
    words = not any(state in usual or state in NO_VALUE for state in states)
    return words and len(set(states)) == len(states)


def _counts_rows(column: Sequence[str]) -> bool:
    return len(set(column)) == len(column) > 2


def _channel_places(layout: _Layout, name: str, channels: int) -> list[int]:
    """The first columns that hold states: not an index or a time before them, nor notes after."""

    def column(place: int) -> list[str]:
        return [cells[place] for cells in layout.rows if place < len(cells)]

    def has_states(place: int) -> bool:
        return any(_state(cell) in layout.usual for cell in column(place))

    places = [place for place in range(layout.width) if not _is_named_index(layout, place)]
    if not layout.names and len(filled := [p for p in places if any(column(p))]) >= channels:
        places = filled
    while places and (
        _counts_rows(column(places[0])) or (len(places) > channels and not has_states(places[0]))
    ):
        del places[0]
    while len(places) > channels and not has_states(places[-1]):
        del places[-1]
    if len(places) < channels:
        raise InputError(
            f"network.channels: {name} has {len(places)} columns of states, not {channels}; "
            "lower it, or list them in channel.columns"
        )
    if len(places) > channels:
        problem = f"the first {channels} of its {len(places)} channels are used"
        note(f"{name}: {problem}; set channel.columns to choose")
    return _in_order(places, layout.names)[:channels]


def _in_order(places: list[int], names: Sequence[str]) -> list[int]:
    """Columns such as ch0, ch1, ch10, ch2 go by their numbers, and others stay as they are."""
    found = [_NUMBERED.fullmatch(names[place]) for place in places if names]
    numbered = [each for each in found if each]
    if len(numbered) < len(places) or len({each[1] for each in numbered}) > 1:
        return places
    return [place for _, place in sorted(zip([int(n[2]) for n in numbered], places, strict=True))]


def _is_named_index(layout: _Layout, place: int) -> bool:
    return bool(layout.names and _INDEX_NAME.fullmatch(layout.names[place]))


def _place(layout: _Layout, name: str, index: int, column: int | str) -> int:
    key = f"channel.columns[{index}]"
    if isinstance(column, str):
        if layout.names.count(wanted := column.strip().lower()) != 1:
            fix = f"it has {', '.join(layout.names):.200}" if layout.names else "it has no header"
            raise InputError(
                f"{key}: {name} has no one column called {column!r:.40}; {fix}, "
                "and a column may also be given by its place, from 0"
            )
        return layout.names.index(wanted)
    if not 0 <= column < layout.width:
        raise InputError(f"{key}: {name} has no column {column}; use 0 to {layout.width - 1}")
    if _is_named_index(layout, column):
        raise InputError(
            f"{key}: column {column} of {name} is its index or time; count that too, from 0"
        )
    return column
