"""Spectrum sweeps as rtl_power, hackrf_sweep and soapy_power write them.

A row is one hop: date, time, low Hz, high Hz, bin width, sample count, then a level in dB a bin.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from node.errors import InputError

MAX_LEVELS = 1 << 24  # sweeps times channels
_FIRST_LEVEL = 6
_LARGEST_DB = 500
_LEAST_COVERED = 0.9  # of a channel's width; cropped hops leave slivers between them
_LEAST_MEASURED = 0.6  # of the sweeps; with fewer, the rows are likely out of order
_UNMEASURED = ("nan", "inf", "1.#")  # the last is how Windows prints the other two

Band = tuple[float, float]  # low and high, in Hz


class _Hop(NamedTuple):
    """Where one hop's bins fall in the channels."""

    cells: int
    parts: list[tuple[int, int, list[float]]]  # channel, first cell, Hz of each bin within it


@lru_cache(maxsize=1)  # each run of a simulation builds its model anew
def read_levels(content: bytes, name: str, bands: tuple[Band, ...]) -> NDArray[np.float64]:
    """The mean power of a bin in dB, by [sweep][channel]. A sweep ends when a hop comes again."""
    hops: dict[Band, _Hop] = {}
    seen: set[Band] = set()
    sweeps = [np.zeros((2, len(bands)))]  # power times Hz, and Hz
    for line, cells, unended in _rows(content, name):
        try:
            span = number_in(cells[2]), number_in(cells[3])
            hop = hops.get(span) or _place(cells, bands)
            if len(cells) != hop.cells:
                raise ValueError(
                    f"{len(cells)} cells, but this hop's first row has {hop.cells}; "
                    "complete the row or remove it"
                )
            if unended and _last_level_is_cut(cells):
                raise ValueError("its last level is cut off")
            powers = [_power(cells, first, widths) for _, first, widths in hop.parts]
        except ValueError as error:
            if not unended:
                raise BadLine(name, line, str(error)) from None
            warn_cut_off(name, line)
            break
        hops[span] = hop
        if hop.parts and span in seen:
            if len(sweeps) * len(bands) >= MAX_LEVELS:
                problem = f"sweeps times channels pass the limit of {MAX_LEVELS:,}; end it here"
                raise BadLine(name, line, problem)
            sweeps.append(np.zeros((2, len(bands))))
            seen.clear()
        seen.add(span)
        for (channel, _, _), power in zip(hop.parts, powers, strict=True):
            sweeps[-1][:, channel] += power
    _check_coverage(name, hops, bands)
    return _levels_db(name, np.array(sweeps), bands)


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
    separator = fitting[0]
    for number, line in chain([first], lines):
        cells, unended = split(line.rstrip(f"{separator} \n"), separator), line[-1] != "\n"
        if len(cells) > _FIRST_LEVEL:
            yield number, cells, unended
        elif unended:
            warn_cut_off(name, number)
        else:
            raise BadLine(name, number, "this row has no levels; complete it or remove it")


def _is_hop(cells: Sequence[str]) -> bool:
    """Two of its four numbers will do: a damaged first row must not be skipped as a title."""
    numbers = map(number_in, cells[2:_FIRST_LEVEL])
    return len(cells) > _FIRST_LEVEL and sum(map(math.isfinite, numbers)) >= 2


def _last_level_is_cut(cells: Sequence[str]) -> bool:
    """The three tools write at least two decimals."""
    before, last = (cell.strip().replace(",", ".") for cell in cells[-2:])
    return "." in before and len(last.partition(".")[2]) < 2


def _place(cells: Sequence[str], bands: Sequence[Band]) -> _Hop:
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
    if not -0.5 - stated * 0.005 / width_hz <= bins - stated <= 2 + stated / 100:
        raise ValueError(
            f"{bins} levels, but its frequencies and bin width make {stated:.0f}; complete the "
            "row or remove it, and with decimal commas, separate the cells by semicolons"
        )
    step_hz, parts = (high_hz - low_hz) / bins, []  # the stated width is rounded
    for channel, (start_hz, stop_hz) in enumerate(bands):
        if start_hz < high_hz and low_hz < stop_hz:
            first = min(max(0, int((start_hz - low_hz) / step_hz)), bins - 1)
            last = min(bins, math.ceil((stop_hz - low_hz) / step_hz))
            edges = np.clip(low_hz + step_hz * np.arange(first, last + 1), start_hz, stop_hz)
            parts.append((channel, _FIRST_LEVEL + first, np.diff(edges).tolist()))
    return _Hop(len(cells), parts)


def _power(cells: Sequence[str], first: int, widths_hz: Sequence[float]) -> tuple[float, float]:
    power = measured_hz = 0.0
    for cell, width_hz in zip(cells[first : first + len(widths_hz)], widths_hz, strict=True):
        level_db = number_in(cell)
        if -_LARGEST_DB < level_db < _LARGEST_DB:
            power += width_hz * 10 ** (level_db / 10)
            measured_hz += width_hz
        elif not cell.strip().lower().lstrip("+-").startswith(_UNMEASURED):
            raise ValueError(f"a level is {shown(cell)}; write it in dB")
    return power, measured_hz


def _check_coverage(name: str, hops: dict[Band, _Hop], bands: Sequence[Band]) -> None:
    if not hops:
        raise InputError(f"{name}: it has no whole row; capture for longer")
    covered_hz = [0.0] * len(bands)
    for hop in hops.values():
        for channel, _, widths_hz in hop.parts:
            covered_hz[channel] += sum(widths_hz)
    for channel, band in enumerate(bands):
        if covered_hz[channel] <= _LEAST_COVERED * (band[1] - band[0]):
            captured = min(low for low, _ in hops), max(high for _, high in hops)
            raise InputError(
                f"channel.centers_hz[{channel}]: {name} does not cover {_mhz(band)}; its hops lie "
                f"within {_mhz(captured)}, so move the center or lower bandwidth_hz"
            )


def _levels_db(
    name: str, sweeps: NDArray[np.float64], bands: Sequence[Band]
) -> NDArray[np.float64]:
    """A channel that a sweep lacks keeps its level from the sweep before."""
    levels = np.empty((len(sweeps), len(bands)))
    for channel, band in enumerate(bands):
        power, width_hz = sweeps[:, :, channel].T
        measured = np.flatnonzero(width_hz >= _LEAST_COVERED * width_hz.max())
        if not width_hz.any() or len(measured) < _LEAST_MEASURED * (len(sweeps) - 1):
            raise InputError(
                f"{name}: {_mhz(band)} is not measured in many of the sweeps; "
                "use one capture, with its rows in the order they were written"
            )
        latest = np.searchsorted(measured, np.arange(len(sweeps)), side="right") - 1
        held = measured[np.maximum(latest, 0)]
        levels[:, channel] = 10 * np.log10(power[held] / width_hz[held])
    return levels


def _mhz(band: Band) -> str:
    return f"{band[0] / 1e6:.10g} to {band[1] / 1e6:.10g} MHz"
