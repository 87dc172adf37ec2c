"""The rows of a spectrum capture, as rtl_power, hackrf_sweep and soapy_power write them.

A row is one hop: date, time, low Hz, high Hz, bin width, sample count, then a level for each bin.
"""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from channel_emulator.notes import note
from channel_emulator.readers.rows import (
    MAX_TITLE_LINES,
    SEPARATORS,
    BadLine,
    filled_lines,
    number_in,
    shown,
    split,
    warn_cut_off,
)
from channel_emulator.regime import Floats, Integers
from node.errors import InputError

MAX_HOPS = 1 << 19  # different ones
_FIRST_LEVEL = 6
_UNMEASURED = ("nan", "inf", "1.#")  # the last is how Windows prints the other two
_DATE = re.compile(r"\W*\d+[-/.]\d+[-/.]\d")
_TIME = re.compile(r"(\d\d?):(\d\d):(\d\d)")
_WORD = re.compile(r"[a-z]{4}", re.IGNORECASE)

Band = tuple[float, float]  # low and high, in Hz


class Hop(NamedTuple):
    """What the rows with one range and bin width have in common."""

    stated: Band  # the range that the rows give
    cells: int
    low_hz: float  # of the first bin
    bin_hz: float
    high_hz: float  # of the last bin
    wanted: Sequence[int]  # the cells of the bins that touch a channel

    def bin_edges(self) -> Floats:
        """The low and the high edges of the wanted bins."""
        bins = np.asarray(self.wanted) - _FIRST_LEVEL
        return np.asarray(self.low_hz + self.bin_hz * np.array([bins, bins + 1]))


class Scan(NamedTuple):
    hops: list[Hop]
    hop_of_row: Integers
    line_of_row: Integers
    second_of_row: Floats  # within its day, or nan
    levels: Floats  # the wanted bins of one row after another; not finite where unreadable


def read_scan(content: bytes, name: str, bands: Sequence[Band]) -> Scan:
    hops: list[Hop] = []
    numbers: dict[tuple[float, ...], int] = {}
    hop_of_row, lines, seconds, levels = array("q"), array("q"), array("d"), array("d")
    for line, cells, unended in _rows(content, name):
        try:
            number = numbers.get(key := tuple(map(number_in, cells[2:5])), len(hops))
            hop = hops[number] if number < len(hops) else _hop_of(cells, bands)
            if len(cells) != hop.cells:
                raise ValueError(
                    f"{len(cells)} cells, but this hop's first row has {hop.cells}; "
                    "complete the row or remove it"
                )
            if unended and _last_level_is_cut(cells):
                raise ValueError("its last level is cut off")
            levels.extend([_level(cells[place]) for place in hop.wanted])
        except ValueError as error:
            if not unended:
                raise BadLine(name, line, str(error)) from None
            warn_cut_off(name, line)
            break
        if number == len(hops):
            if number == MAX_HOPS:
                raise BadLine(name, line, f"over the limit of {MAX_HOPS:,} hops; end it here")
            numbers[key] = number
            hops.append(hop)
        hop_of_row.append(number)
        lines.append(line)
        seconds.append(_second(cells[1]))
    if not hops:
        raise InputError(f"{name}: it has no whole row; capture for longer")
    return Scan(hops, *map(np.asarray, (hop_of_row, lines, seconds, levels)))


def _rows(content: bytes, name: str) -> Iterator[tuple[int, list[str], bool]]:
    """Each row's line number and cells, and whether it lacks its line end."""
    lines = filled_lines(content, name)
    for first in islice(lines, MAX_TITLE_LINES):
        if fitting := [each for each in SEPARATORS if _is_hop(split(first[1], each))]:
            break
    else:
        raise InputError(
            f"{name}, line 1: this is not a sweep; a row must hold date, time, low Hz, high Hz, "
            "bin width, sample count and levels in dB, as rtl_power writes them"
        )
    separator, status_lines = fitting[0], array("q")
    for number, line in chain([first], lines):
        cells, unended = split(line.rstrip(f"{separator} \n"), separator), line[-1] != "\n"
        if not _DATE.match(line) and not _is_hop(cells) and _WORD.search(line):
            status_lines.append(number)  # such as a tool prints between looped runs
        elif len(cells) > _FIRST_LEVEL:
            yield number, cells, unended
        elif unended:
            warn_cut_off(name, number)
        else:
            raise BadLine(name, number, "this row has no levels; complete it or remove it")
    if status_lines:
        problem = f"lines of text are skipped, {len(status_lines):,} in all"
        note(f"{name}, line {status_lines[0]}: {problem}")


def _is_hop(cells: Sequence[str]) -> bool:
    """Whether a row has two of a hop's four numbers: a damaged one must not pass for text."""
    numbers = map(number_in, cells[2:_FIRST_LEVEL])
    return len(cells) > _FIRST_LEVEL and sum(map(math.isfinite, numbers)) >= 2


def _last_level_is_cut(cells: Sequence[str]) -> bool:
    """The three tools write at least two decimals, or an exponent of two digits."""
    before, last = (cell.strip().lower().replace(",", ".") for cell in cells[-2:])
    if "e" in before or "e" in last:
        return len(last.partition("e")[2]) < 3
    unmeasured = last.lstrip("+-").startswith(_UNMEASURED)
    return "." in before and len(last.partition(".")[2]) < 2 and not unmeasured


def _level(cell: str) -> float:
    level = number_in(cell)
    if math.isnan(level) and not cell.strip().lower().lstrip("+-").startswith(_UNMEASURED):
        raise ValueError(f"a level is {shown(cell)}; write it in dB")
    return level


def _second(cell: str) -> float:
    found = _TIME.search(cell)
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3]) if found else math.nan


def _hop_of(cells: Sequence[str], bands: Sequence[Band]) -> Hop:
    low_hz, high_hz, width_hz = map(number_in, cells[2:5])
    if not (0 <= low_hz < high_hz < 1e15 and 1e-6 < width_hz < 1e15 and high_hz - low_hz > 1e-3):
        raise ValueError(
            f"low Hz, high Hz and bin width are {', '.join(map(shown, cells[2:5]))}; "
            "they must be positive numbers, with low below high"
        )
    bins, stated = len(cells) - _FIRST_LEVEL, (high_hz - low_hz) / width_hz
    if bins > max(1, stated + 0.5) and cells[-1].strip() == cells[-2].strip():
        bins -= 1  # rtl_power writes its last level twice
    # The stated width is rounded to 0.01 Hz, so the count that it gives is not exact.
    rounding = 0.5 + stated * 0.005 / width_hz
    if not -rounding <= bins - stated <= 2 + stated / 100:
        raise ValueError(
            f"{bins} levels, but its frequencies and bin width make {stated:.0f}; complete the "
            "row or remove it, and with decimal commas, separate the cells by semicolons"
        )
    # When rtl_power crops, it writes up to two bins more than the range that it states.
    bin_hz = width_hz if bins - stated > rounding else (high_hz - low_hz) / bins
    first_hz = low_hz if bins - stated <= rounding else (low_hz + high_hz - bins * bin_hz) / 2
    touched = np.zeros(bins, dtype=bool)
    for start_hz, stop_hz in bands:
        if start_hz < first_hz + bins * bin_hz and first_hz < stop_hz:
            first = min(max(0, int((start_hz - first_hz) / bin_hz)), bins - 1)
            touched[first : math.ceil((stop_hz - first_hz) / bin_hz)] = True
    wanted = array("i", (np.flatnonzero(touched) + _FIRST_LEVEL).tolist())
    return Hop((low_hz, high_hz), len(cells), first_hz, bin_hz, first_hz + bins * bin_hz, wanted)
