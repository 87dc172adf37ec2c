"""How figures look: a journal's columns, and colours that colour-blind readers tell apart."""

import io
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from airslot.display.text import printable
from airslot.report.channel_use import time_edges
from node.errors import InputError

Look = dict[str, Any]  # keywords for matplotlib
Legend = list[tuple[Artist | Look, str]]  # a `Look` stands for a line drawn with it

WIDTHS_IN = {"double": 7.16, "single": 3.5}
# Okabe and Ito's palette for lines and nodes; phases have their own, palest first.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#E69F00", "#56B4E9", "#CC79A7", "#F0E442")
PHASE_COLOURS = ("#EEDD88", "#EE8866", "#BBCCEE", "#44AA99", "#332288", "#661100", "#4477CC")
# The phases of the bundled policies, in the order of their colours.
_USUAL_PHASES = ("explore", "signal", "exploit", "play", "listen", "match", "count")
LINE_COLOURS = len(COLOURS) - 1  # yellow is too faint for a line
UNNAMED_LINE: Look = {"color": COLOURS[0], "alpha": 0.35, "linewidth": 0.6}  # one of very many
BAND: Look = {"alpha": 0.18, "linewidth": 0}
OTHER_COLOUR = "#E8E8E8"
GUIDE_COLOUR = "#555555"
GUIDE: Look = {"color": GUIDE_COLOUR, "linewidth": 0.6}  # a line to read the data against
_MARKERS = "os^DvPX*"
_DASHES = ((), (5, 1.5), (1.2, 1.2), (6, 1.4, 1.2, 1.4), (2.8, 2.8))
_LONGEST_LABEL = 56
_CHARACTERS_AN_INCH = 16.5  # in a legend

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "legend.handletextpad": 0.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
    "figure.constrained_layout.wspace": 0.05,
    "text.parse_math": False,  # a $ in a user's label is only a $
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "airslot",
}
# So that one record always gives the same files.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a figure by itself only once pyplot is in use."""
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=120)
        return png.getvalue()


@contextmanager
def paper_style(width: str = "double") -> Iterator[None]:
    if width not in WIDTHS_IN:
        raise InputError(f"--width: {width!r} will not do; use single or double")
    size: dict[Any, Any] = {"figure.figsize": (WIDTHS_IN[width], 1)}
    with matplotlib.style.context(["default", _SETTINGS, size]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def is_narrow() -> bool:
    return bool(matplotlib.rcParams["figure.figsize"][0] < WIDTHS_IN["double"])


def new_figure(height_in: float) -> Figure:
    width_in = matplotlib.rcParams["figure.figsize"][0]
    return _Figure(figsize=(width_in, height_in), layout="constrained")


def row_of(widths: Sequence[float], height_in: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """Panels side by side, or in a single column one above the other."""
    if is_narrow():
        return grid_of(len(widths), 0.85 * height_in, **options)
    figure = new_figure(height_in)
    panels = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths, **options)
    return figure, list(panels[0])


def grid_of(count: int, row_height_in: float, **options: Any) -> tuple[Figure, list[Axes]]:
    columns = 1 if is_narrow() else 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = new_figure(rows * row_height_in)
    panels = list(figure.subplots(rows, columns, squeeze=False, **options).ravel())
    for unused in panels[count:]:
        unused.remove()
    return figure, panels[:count]


def save(figure: Figure, file: Path | IO[bytes], format: str, dpi: int = 300) -> None:
    figure.savefig(file, format=format, dpi=dpi, metadata=_UNDATED[format])
    figure.set_layout_engine("none")  # every format gets the layout of the first


def colour(index: int) -> str:
    return COLOURS[index % LINE_COLOURS]


def phase_colours(names: Sequence[str]) -> dict[str, str]:
    """A phase's name gives its colour in every report, unless another there has that already."""
    numbers = {name: _USUAL_PHASES.index(name) for name in names if name in _USUAL_PHASES}
    for name in sorted(set(names) - set(numbers)):
        number = zlib.crc32(name.encode(errors="replace"))
        while number % len(PHASE_COLOURS) in numbers.values():
            number += 1
        numbers[name] = number % len(PHASE_COLOURS)
    return {name: PHASE_COLOURS[numbers[name]] for name in names}


def line_style(index: int) -> Look:
    """The look of line `index`: dashes as well as colour, for print in grey."""
    dashes = _DASHES[index % len(_DASHES)]
    return {"color": colour(index), "linestyle": (0, dashes) if dashes else "-"}


def dot_style(index: int) -> Look:
    return {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)], "linestyle": ""}


def shortened(text: str, longest: int = _LONGEST_LABEL) -> str:
    text, half = printable(text), longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"


def add_legend(
    figure: Figure, entries: Sequence[tuple[Artist | Look, str]], above: bool = False
) -> None:
    """Adds a legend, and makes the figure taller by as much, so the panels keep their size."""
    room = int(figure.get_figwidth() * _CHARACTERS_AN_INCH)
    labels = [shortened(label, min(_LONGEST_LABEL, room - 12)) for _, label in entries]
    columns = len(labels)
    while columns > 1 and _legend_width(labels, columns) > room:
        columns -= 1
    figure.set_figheight(figure.get_figheight() + 0.17 * -(-len(labels) // columns))
    handles = [Line2D([], [], **key) if isinstance(key, dict) else key for key, _ in entries]
    # Labels are set afterwards, because matplotlib may drop those that start with _.
    place: Any = "outside upper center" if above else "outside lower center"
    legend = figure.legend(handles, ["."] * len(labels), loc=place, ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def _legend_width(labels: Sequence[str], columns: int) -> int:
    widths = np.array_split([len(label) + 8 for label in labels], columns)
    return sum(int(column.max()) for column in widths)


def compact(value: float, _position: object = None) -> str:
    """12,000,000 as 12M."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value + 0.0:g}"


def number_axis(axis: Any, *, log: bool = False, whole: bool = False) -> None:
    if log:
        axis.set_major_locator(LogLocator(numticks=10))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10], integer=whole))
    axis.set_major_formatter(FuncFormatter(compact))


def index_axis(axis: Any, count: int, most: int = 16) -> None:
    """Puts at most `most` ticks on an axis of node or channel numbers."""
    step = next(step for step in (2**power for power in range(12)) if count <= step * most)
    axis.set_ticks(range(0, count, step))


def time_axis(axes: Axes, slots: int, *, log: bool, slot_ms: float | None = None) -> None:
    if log:
        axes.set_xscale("log")
    axes.set_xlim(*time_edges(slots, log, 1))
    number_axis(axes.xaxis, log=log, whole=True)
    if (spec := axes.get_subplotspec()) and spec.get_geometry()[1] > 2:  # little room
        fewer_ticks(axes, log=log)
    unit = "slots" + (f" of {slot_ms:g} ms" if slot_ms else "")
    axes.set_xlabel(f"Time ({unit}{', log scale' if log else ''})")


def fewer_ticks(axes: Axes, *, log: bool) -> None:
    """For the x axis of a small panel."""
    fewer: Look = {"numticks": 6} if log else {"nbins": 4}
    axes.locator_params(axis="x", **fewer)


def write_in_cells(axes: Axes, image: Any, text: Callable[[float], str], size: float) -> None:
    """Writes each known value of a heat map on its cell, in black or white as its colour needs."""
    values = image.get_array().filled(np.nan)
    for row, column in np.argwhere(np.isfinite(values)):
        value = values[row, column]
        ink = "black" if image.norm(value) > 0.55 else "white"
        axes.text(column, row, text(value), ha="center", va="center", size=size, color=ink)


def fill_with(axes: Axes, pixels: NDArray[Any], **options: Any) -> AxesImage:
    """An image over the whole of `axes`, whatever their scale. Its first row is at the top."""
    image = AxesImage(axes, interpolation="nearest", extent=(0, 1, 0, 1), **options)
    image.set_transform(axes.transAxes)
    image.set_data(pixels)
    image.set_in_layout(False)
    axes.add_image(image)
    return image
