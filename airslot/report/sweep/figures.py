"""A sweep's figures: each metric against a key, heat maps of two keys, and regret over time."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from airslot.report.figures import style
from airslot.report.figures.over_time import far_apart, regret_axis
from airslot.report.sweep.points import Metric, PointFigures, Value, values_of
from airslot.scoring.intervals import Interval, figure_interval

MOST_LINES = 10
_MOST_TICKS = 7
_MOST_WRITTEN_CELLS = 7  # a side
_LOG_SPREAD = 50  # values so many times apart get a logarithmic axis


def written(value: Value) -> str:
    return "default" if value is None else value if isinstance(value, str) else f"{value:.12g}"


def interval_of(points: Sequence[PointFigures], metric: Metric) -> Interval | None:
    """A metric's mean and interval. Points share seeds, so each seed's mean is one sample."""
    by_seed: dict[int, list[float]] = {}
    for point in points:
        for seed, sample in point.samples.get(metric.column, {}).items():
            by_seed.setdefault(seed, []).append(sample)
    return figure_interval([fmean(samples) for samples in by_seed.values()]) if by_seed else None


def split(
    points: Sequence[PointFigures], *keys: str
) -> dict[tuple[Value, ...], list[PointFigures]]:
    parts: dict[tuple[Value, ...], list[PointFigures]] = {}
    for point in points:
        parts.setdefault(tuple(point.values[key] for key in keys), []).append(point)
    return parts


def against_figure(
    key: str, lines: Sequence[tuple[str, list[PointFigures]]], metrics: Sequence[Metric]
) -> Figure:
    figure, panels = style.grid_of(len(metrics), 2.0)
    values = [v for v in values_of([p for _, line in lines for p in line], key) if v is not None]
    numbers = [value for value in values if isinstance(value, float)]
    place = {value: value if isinstance(value, float) else at for at, value in enumerate(values)}
    for panel, metric in zip(panels, metrics, strict=True):
        means = []
        for index, (_, points) in enumerate(lines):
            shift = 0 if numbers else 0.5 * (index + 0.5) / len(lines) - 0.25
            found = {v: interval_of(part, metric) for (v,), part in split(points, key).items()}
            shown = {place[v] + shift: at for v in values if (at := found.get(v))}
            _draw_line(panel, shown, found.get(None), index, joined=bool(numbers))
            means += [at.mean for at in found.values() if at]
        if is_log := _spread_widely(means):
            panel.set(yscale="log", ylim=(min(means) / 3, max(means) * 3))
        style.number_axis(panel.yaxis, log=is_log)
        _key_axis(panel, key, values, numbers)
        panel.set_ylabel(metric.title, fontsize=7)
        panel.grid(axis="y")
    legend = [(_look(at, joined=bool(numbers)), name) for at, (name, _) in enumerate(lines) if name]
    if legend:
        style.add_legend(figure, legend)
    return figure


def map_figure(
    keys: tuple[str, str], points: list[PointFigures], metrics: Sequence[Metric]
) -> Figure:
    columns, rows = (values_of(points, key) for key in keys)
    figure, panels = style.row_of([1] * len(metrics), 2.7)
    for panel, metric in zip(panels, metrics, strict=True):
        means = np.full((len(rows), len(columns)), np.nan)
        for (x, y), part in split(points, *keys).items():
            if found := interval_of(part, metric):
                means[rows.index(y), columns.index(x)] = found.mean
        is_log = _spread_widely(means[np.isfinite(means)].tolist())
        norm = LogNorm() if is_log else Normalize()
        image = panel.imshow(
            means, "cividis", norm, aspect="auto", origin="lower", interpolation="nearest"
        )
        bar = figure.colorbar(image, ax=panel, label=metric.title, pad=0.02)
        style.number_axis(bar.ax.yaxis, log=is_log)
        for axis, key, values in zip(
            (panel.xaxis, panel.yaxis), keys, (columns, rows), strict=True
        ):
            step = -(-len(values) // _MOST_TICKS)
            axis.set_ticks(range(0, len(values), step), list(map(_tick, values[::step])))
            axis.set_label_text(style.shortened(key, 32))
        _slant(panel, columns)
        if max(means.shape) <= _MOST_WRITTEN_CELLS:
            style.write_in_cells(panel, image, lambda v: style.compact(float(f"{v:.3g}")), 6.5)
    return figure


def regret_figure(lines: Sequence[tuple[str, PointFigures]]) -> Figure:
    wide = far_apart([point.curve[-1][1] for _, point in lines])
    figure, panels = style.row_of([1] * (2 + wide), 2.5)
    slots = int(max(point.curve[-1][0] for _, point in lines))
    for number, panel in enumerate(panels):
        style.time_axis(panel, slots, log=number > 0)
        for index, (_, point) in enumerate(lines):
            marks, mean, low, high = np.array(point.curve).T
            panel.plot(marks, mean, **style.line_style(index))
            panel.fill_between(marks, low, high, color=style.colour(index), **style.BAND)
        regret_axis(panel, number == 2, "Cumulative regret")
        panel.grid()
    style.add_legend(figure, [(style.line_style(at), name) for at, (name, _) in enumerate(lines)])
    return figure


def _draw_line(
    axes: Axes, by_place: dict[float, Interval], level: Interval | None, look: int, *, joined: bool
) -> None:
    """`level` is of points that do not set the key."""
    axes.plot(list(by_place), [at.mean for at in by_place.values()], **_look(look, joined=joined))
    for place, (_, low, high) in by_place.items():
        if low is not None and high is not None:
            axes.vlines(place, low, high, style.colour(look), linewidth=0.8)
    if level is not None:
        axes.axhline(level.mean, linewidth=1.0, **style.line_style(look))
        if level.low is not None and level.high is not None:
            axes.axhspan(level.low, level.high, color=style.colour(look), **style.BAND)


def _look(number: int, *, joined: bool) -> style.Look:
    line = style.line_style(number) if joined else {}
    return style.dot_style(number) | line | {"markersize": 3.5, "linewidth": 1.0}


def _spread_widely(values: Sequence[float]) -> bool:
    return bool(values) and 0 < _LOG_SPREAD * min(values) < max(values)


def _key_axis(axes: Axes, key: str, values: Sequence[Value], numbers: Sequence[float]) -> None:
    axes.set_xlabel(style.shortened(key, 32))
    step = -(-len(values) // _MOST_TICKS)
    if not numbers:
        axes.set_xticks(range(0, len(values), step), list(map(_tick, values[::step])))
        axes.set_xlim(-0.5, len(values) - 0.5)
        _slant(axes, values)
        return
    # The scale on which the grid's values are spread more evenly.
    is_log = numbers[0] > 0 and _least_step(np.log(numbers).tolist()) > _least_step(numbers) + 1e-9
    axes.set_xscale("log" if is_log else "linear")
    if _least_step(np.log(numbers).tolist() if is_log else numbers) > 1 / _MOST_TICKS:
        axes.set_xticks(numbers, list(map(_tick, numbers)))
        axes.xaxis.set_minor_locator(NullLocator())
        _slant(axes, numbers)
    else:
        style.number_axis(axes.xaxis, log=is_log)
        style.fewer_ticks(axes, log=is_log)


def _least_step(rising: Sequence[float]) -> float:
    """As a share of their range."""
    return float(np.diff(rising).min() / (rising[-1] - rising[0])) if len(rising) > 1 else 1.0


def _tick(value: Value) -> str:
    return style.compact(value) if isinstance(value, float) else style.shortened(written(value), 16)


def _slant(axes: Axes, values: Sequence[Value]) -> None:
    """Labels stand upright if they would not fit side by side."""
    if min(len(values), _MOST_TICKS) * (1 + max(len(_tick(value)) for value in values)) > 26:
        axes.tick_params(axis="x", labelrotation=90)
