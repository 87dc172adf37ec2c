"""A spectrum capture as one level for each sweep and channel."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

import numpy as np

from channel_emulator.notes import cached_with_notes, note
from channel_emulator.readers.hops import Band, Hop, Scan, read_scan
from channel_emulator.readers.rows import BadLine
from channel_emulator.regime import Floats, Integers
from node.errors import InputError

MAX_LEVELS = 1 << 24  # sweeps times channels
MAX_SWEEP_BINS = 1 << 23  # of one sweep within the channels, with overlaps cut into their parts
_BINS_AT_ONCE = 1 << 18
_LARGEST_DB = 500
_LEAST_COVERED = 0.9  # of a channel's width; cropped hops leave slivers between them
_LEAST_MEASURED = 0.6  # of the sweeps; with fewer, the rows are likely out of order

Scale = Literal["db", "linear"]


@cached_with_notes
def read_levels(
    content: bytes, name: str, bands: tuple[Band, ...], scale: Scale | None = None
) -> Floats:
    """The mean power of a bin in dB, by [sweep][channel]. Each hertz counts once."""
    scan = read_scan(content, name, bands)
    _check_coverage(name, scan.hops, bands)
    sizes = np.array([len(hop.wanted) for hop in scan.hops])[scan.hop_of_row]
    rows, offsets = np.flatnonzero(sizes), np.cumsum(sizes) - sizes
    powers = _powers(scan, name, scale, offsets)
    hops = scan.hop_of_row[rows].tolist()
    firsts = _first_rows(hops, scan.hops, _repeats(scan))
    if len(firsts) * len(bands) > MAX_LEVELS:
        line = scan.line_of_row[rows[firsts[MAX_LEVELS // len(bands)]]]
        problem = f"sweeps times channels pass the limit of {MAX_LEVELS:,}; end it here"
        raise BadLine(name, line, problem)
    _warn_of_bin_widths(scan, name, rows)
    alike = defaultdict(list)  # sweeps, by their hops
    for sweep, (first, stop) in enumerate(pairwise([*firsts, len(hops)])):
        alike[tuple(hops[first:stop])].append(sweep)
    sums, starts = np.empty((3, len(firsts), len(bands))), offsets[rows[firsts]]
    for layout, sweeps in alike.items():
        tiling = _Tiling([scan.hops[hop] for hop in layout], bands, name)
        step = max(1, _BINS_AT_ONCE // (len(tiling.bins) + len(bands)))
        for batch in np.split(np.array(sweeps), range(step, len(sweeps), step)):
            sums[:, batch] = tiling.sums(powers[starts[batch, None] + tiling.bins])
    return _levels_db(name, sums, bands)


def _check_coverage(name: str, hops: Sequence[Hop], bands: Sequence[Band]) -> None:
    lows, highs = np.array(sorted((hop.low_hz, hop.high_hz) for hop in hops)).T
    highs = np.maximum.accumulate(highs)
    lows[1:] = np.maximum(lows[1:], highs[:-1])
    for channel, band in enumerate(bands):
        covered_hz = (np.clip(highs, *band) - np.clip(lows, *band)).sum()
        if covered_hz <= _LEAST_COVERED * (band[1] - band[0]):
            raise InputError(
                f"channel.centers_hz[{channel}]: {name} does not cover {_mhz(band)}, but only "
                f"{covered_hz / (band[1] - band[0]):.1%} of it; its hops lie within "
                f"{_mhz((lows[0], highs[-1]))}, so move the center or lower bandwidth_hz"
            )


def _powers(scan: Scan, name: str, scale: Scale | None, offsets: Integers) -> Floats:
    """The levels as linear power, and 0 where unreadable. It overwrites them, to save memory."""
    levels = scan.levels
    readable = np.isfinite(levels)
    if scale is None and readable.any() and levels.min(where=readable, initial=0) >= 0:
        # `soapy_power --linear` and `rtl_power -L` write power, which is never negative.
        largest = levels.max(where=readable, initial=0)
        scale = "linear" if 0 < largest < 1 or largest >= _LARGEST_DB else "db"
        read_as = "linear power" if scale == "linear" else "dB"
        note(
            f"{name}: no level is negative, and they are read as {read_as}; set channel.scale to "
            '"linear" or "db" to say which they are'
        )
    least, most = (
        (0, 10.0 ** (_LARGEST_DB / 10)) if scale == "linear" else (-_LARGEST_DB, _LARGEST_DB)
    )
    if (wrong := readable & ((levels < least) | (levels >= most))).any():
        line = scan.line_of_row[np.searchsorted(offsets, wrong.argmax(), side="right") - 1]
        problem = f"a level is {levels[wrong.argmax()]:g}, which is not {scale or 'db'}"
        raise BadLine(name, line, f'{problem}; correct it, or set channel.scale ("db" or "linear")')
    if scale != "linear":
        np.power(10.0, np.divide(levels, 10, out=levels), out=levels)
    levels[~readable] = 0
    return levels


def _repeats(scan: Scan) -> int:
    """How often each tuning is written before the next: by hackrf_sweep, once a block of samples.

    A tuning gives one hop or two. A file sorted by frequency looks similar, but for its times.
    """
    hops = scan.hop_of_row
    for size in (1, 2):
        others = np.flatnonzero(hops != np.resize(np.arange(size), len(hops)))
        length = int(others[0]) if len(others) else 0  # of the first tuning's rows
        if length < 2 * size or length % size or len(hops) < 2 * length:
            continue
        seconds = scan.second_of_row[: 2 * length]
        if (
            (hops[length : 2 * length] == hops[:length] + size).all()
            and not (np.diff(seconds) < 0).any()
            and not seconds[length - 1] - seconds[0] > 1
            and (0 in hops[length:] or (size == 2 and _interleave(*scan.hops[:3])))
        ):
            return length // size
    return 1


def _interleave(first: Hop, second: Hop, third: Hop) -> bool:
    """Whether hops interleave, as hackrf_sweep's do and those of two joined captures do not."""
    return first.stated[1] <= third.stated[0] < second.stated[0]


def _first_rows(hop_of_row: Sequence[int], hops: Sequence[Hop], repeats: int) -> list[int]:
    """The first row of each sweep. One ends when a hop recurs, or a capture is appended."""
    last_rows = {hop: row for row, hop in enumerate(hop_of_row)}
    firsts, seen, reach = [0], Counter[Band](), 0  # no hop so far comes after the row `reach`
    earlier, came_before = set[int](), False
    for row, hop in enumerate(hop_of_row):
        # A new hop after the last of all the others begins a scan, if either of them repeats.
        appended = reach < row and (last_rows[hop] > row or came_before) and repeats == 1
        if seen[band := hops[hop].stated] == repeats or appended:
            firsts.append(row)
            seen.clear()
        seen[band] += 1
        came_before, reach = hop in earlier, max(reach, last_rows[hop])
        earlier.add(hop)
    return firsts


def _warn_of_bin_widths(scan: Scan, name: str, rows: Integers) -> None:
    widths_hz = np.array([hop.bin_hz for hop in scan.hops])[scan.hop_of_row[rows]]
    if (changed := ~np.isclose(widths_hz, widths_hz[0], rtol=0.05)).any():
        line, width_hz = scan.line_of_row[rows[changed.argmax()]], widths_hz[changed.argmax()]
        note(
            f"{name}, line {line}: the bin width changes from {widths_hz[0]:g} to {width_hz:g} Hz, "
            "which can move the noise floor; levels are taken as they are"
        )


class _Tiling:
    """The band cut at every edge of a bin or a channel, into tiles that each count once."""

    def __init__(self, hops: Sequence[Hop], bands: Sequence[Band], name: str) -> None:
        lows, highs = np.concatenate([hop.bin_edges() for hop in hops], axis=1)
        edges = np.unique(np.concatenate([lows, highs, np.ravel(bands)]))
        firsts = np.searchsorted(edges, lows)
        counts = np.searchsorted(edges, highs) - firsts
        if counts.sum() > MAX_SWEEP_BINS:
            raise InputError(
                f"{name}: one sweep passes the limit of {MAX_SWEEP_BINS:,} bins and overlaps; "
                "capture with wider bins, and the same hops each time"
            )
        # One entry for each tile of each bin.
        self.bins = np.repeat(np.arange(len(lows)), counts)
        self._tiles = np.arange(len(self.bins)) + (firsts - np.cumsum(counts) + counts)[self.bins]
        self._widths_hz = np.append(np.diff(edges), 0)
        self._channel_edges = np.searchsorted(edges, np.ravel(bands))

    def sums(self, powers: Floats) -> Floats:
        """Power times Hz, readable Hz and covered Hz, each by [sweep][channel]."""
        shape = len(powers), len(self._widths_hz)
        cells = (self._tiles + shape[1] * np.arange(len(powers))[:, None]).ravel()
        total, readable, covering = (
            np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)
            for weights in (powers.ravel(), powers.ravel() > 0, None)
        )
        by_tile = np.array([total / np.maximum(readable, 1), readable > 0, covering > 0])
        by_band = np.add.reduceat(by_tile * self._widths_hz, self._channel_edges, axis=2)
        return np.asarray(by_band[:, :, ::2])


def _levels_db(name: str, sums: Floats, bands: Sequence[Band]) -> Floats:
    """By [sweep][channel]. A channel that a sweep lacks keeps its level from the one before."""
    _, sweeps, _ = sums.shape
    levels, gaps = np.empty((sweeps, len(bands))), []
    for channel, band in enumerate(bands):
        power, readable_hz, covered_hz = sums[:, :, channel]
        covered = covered_hz >= _LEAST_COVERED * covered_hz.max()
        if covered.sum() < _LEAST_MEASURED * (sweeps - 1):
            raise InputError(
                f"{name}: {_mhz(band)} is not measured in many of the sweeps; "
                "use one capture, with its rows in the order they were written"
            )
        if not len(measured := np.flatnonzero(covered & (readable_hz > 0))):
            raise InputError(
                f"channel.centers_hz[{channel}]: every bin of {_mhz(band)} in {name} is nan or "
                "inf; capture it again with more gain, or move the center"
            )
        poor = readable_hz <= _LEAST_COVERED * covered_hz
        poor[1:-1] |= ~covered[1:-1]  # a capture may well begin and end within a sweep
        poor[[0, -1]] &= covered[[0, -1]]
        if poor.any():
            share = readable_hz[poor].mean() / (band[1] - band[0])
            gaps.append(f"only {share:.1%} of {_mhz(band)} in {poor.sum():,} of {sweeps:,} sweeps")
        latest = np.searchsorted(measured, np.arange(sweeps), side="right") - 1
        held = measured[np.maximum(latest, 0)]
        levels[:, channel] = 10 * np.log10(power[held] / readable_hz[held])
    if gaps:
        others = f" ({len(gaps)} channels lack bins)" if len(gaps) > 1 else ""
        note(
            f"{name}: bins are nan, inf or missing, so it measures {gaps[0]}{others}; the bins "
            "that are left give the level, or failing those the sweep before"
        )
    return levels


def _mhz(band: Band) -> str:
    return f"{band[0] / 1e6:.10g} to {band[1] / 1e6:.10g} MHz"
