"""Which figures and tables the report of a sweep has, and their captions."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice

from airslot.display.text import TextTable, counted
from airslot.report.figures import style
from airslot.report.layout import PageFigure, Section, in_file_name
from airslot.report.sweep import figures
from airslot.report.sweep.figures import MOST_LINES, split, written
from airslot.report.sweep.points import POLICY, REGRET, SHARE, PointFigures, Sweep, values_of
from airslot.report.tables import with_interval
from airslot.scoring.intervals import CONFIDENCE

_MOST_KEYS = 8
_MOST_MAPS = 6
_MOST_ROWS = 200
_MOST_ERRORS = 5
_IN_THE_TABLE = ("regret", "rate", "share_of_optimum", "final_gap", "fairness")


def sections_of(sweep: Sweep) -> list[Section]:
    if not (points := [point for point in sweep.points if point.runs]):
        return []
    keys = [key for key in sweep.keys if key != POLICY and set(values_of(points, key)) != {None}]
    against = [_against(sweep, points, key) for key in keys[:_MOST_KEYS] or [POLICY]]
    maps = list(islice(_maps(sweep, points, keys[:_MOST_KEYS]), _MOST_MAPS))
    sections = [Section("Against each key", against), Section("Against two keys", maps)]
    return [*(section for section in sections if section.figures), _regret(sweep, points)]


def headline_table(sweep: Sweep) -> TextTable:
    rows, keys = [], sweep.keys
    for point in sweep.points[:_MOST_ROWS]:
        row = {"Point": _label(point, keys), "Runs": f"{point.runs:,}"}
        for column, title, shown in sweep.metrics:
            if column in _IN_THE_TABLE:
                samples = point.samples.get(column, {}).values()
                row[title.removesuffix(" (0 to 1)")] = with_interval(samples, shown)
        rows.append(row)
    caption = f"Means over runs, with {CONFIDENCE:.0%} confidence intervals"
    return TextTable.of(caption, rows, len(sweep.points))


def caveats(sweep: Sweep) -> list[str]:
    errors = [f"{_label(p, sweep.keys)}, {error}" for p in sweep.points for error in p.errors]
    failed = f"{counted(len(errors), 'run')} failed, and the figures leave them out."
    return [failed, *errors[:_MOST_ERRORS]] if errors else []


def _against(sweep: Sweep, points: list[PointFigures], key: str) -> PageFigure:
    others = [other for other in sweep.keys if other != key and not _follows(points, other, key)]
    caption = f"Means over seeds, with {CONFIDENCE:.0%} confidence intervals."
    if len(split(points, POLICY, *others)) > MOST_LINES and set(others) - {POLICY}:
        caption += f" Averaged over {', '.join(other for other in others if other != POLICY)}."
        others = []
    parts = [points] if key == POLICY else list(split(points, POLICY, *others).values())
    caption += f" The first {MOST_LINES} policies." * (len(parts) > MOST_LINES)
    lines = [(_label(part[0], others) * (key != POLICY), part) for part in parts[:MOST_LINES]]
    if any(point.values[key] is None for point in points):
        caption += f" A level line is of points that do not set {key}."
    figure = figures.against_figure(key, lines, sweep.metrics)
    return PageFigure(f"against-{_file_name(sweep, key)}", figure, caption)


def _maps(sweep: Sweep, points: list[PointFigures], keys: Sequence[str]) -> Iterator[PageFigure]:
    policies = split(points, POLICY)
    metrics = [metric for metric in (REGRET, SHARE) if metric in sweep.metrics]
    for pair in combinations(keys, 2):
        for number, ((policy,), own) in enumerate(policies.items(), start=1):
            if (cells := len(split(own, *pair))) > max(len(split(own, key)) for key in pair):
                caption = f"{policy}: means over seeds."
                if rest := [key for key in keys if len(split(own, *pair, key)) > cells]:
                    caption += f" Averaged over {', '.join(rest)}."
                name = "-".join(["map", *(_file_name(sweep, key) for key in pair)])
                name += f"-{number}" * (len(policies) > 1)
                yield PageFigure(name, figures.map_figure(pair, own, metrics), caption)


def _regret(sweep: Sweep, points: list[PointFigures]) -> Section:
    section = Section("Regret over time")
    if not (curved := [point for point in points if point.curve]):
        section.text = "This folder has no curves. Run the sweep again, and it will have."
        return section
    caption = "Means over runs, with bands from the 10th to the 90th percentile."
    if len(curved) > MOST_LINES:
        caption += (
            f" {MOST_LINES} of the {len(curved):,} points, from the lowest regret to the highest."
        )
        ranked = sorted(curved, key=lambda point: point.curve[-1][1])
        curved = [ranked[at * (len(ranked) - 1) // (MOST_LINES - 1)] for at in range(MOST_LINES)]
    figure = figures.regret_figure([(_label(point, sweep.keys), point) for point in curved])
    section.figures.append(PageFigure("regret", figure, caption))
    return section


def _follows(points: list[PointFigures], other: str, key: str) -> bool:
    """Whether `other` goes together with `key`, as a number of nodes may with that of channels."""
    setting = [point for point in points if point.values[key] is not None]
    rest = [point for point in points if point.values[key] is None]
    one_each = len(split(setting, POLICY, key, other)) == len(split(setting, POLICY, key))
    return one_each and len(split(rest, POLICY, other)) == len(split(rest, POLICY))


def _label(point: PointFigures, keys: Sequence[str]) -> str:
    settings = [
        f"{key.rpartition('.')[2]} = {style.shortened(written(point.values[key]), 24)}"
        for key in keys
        if key != POLICY and point.values[key] is not None
    ]
    return written(point.values[POLICY]) + (f" ({', '.join(settings)})" if settings else "")


def _file_name(sweep: Sweep, key: str) -> str:
    return in_file_name(key, list(sweep.points[0].values).index(key))
