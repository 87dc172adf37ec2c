"""Multiplies out the `[grid]` of a sweep file."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

from airslot.experiment.labels import written_as
from node.errors import InputError

MAX_POINTS = 100_000

Changes = dict[str, Any]  # by dotted key


def combinations(grid: Mapping[str, Any], prefix: str = "", where: str = "grid") -> list[Changes]:
    """Every choice of one value for each key. Keys get `prefix`, and errors name `where`."""
    axes = [_options(key, values, place) for key, values, place in _axes(grid, prefix, where)]
    refuse_above(math.prod(map(len, axes)), MAX_POINTS, "points")
    found = []
    for options in itertools.product(*axes):
        keys = [key for option in options for key in option]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f"{where}: {twice[0]} is varied in two places; keep one")
        found.append({key: value for option in options for key, value in option.items()})
    return found


def _axes(grid: Mapping[str, Any], prefix: str, where: str) -> Iterator[tuple[str, list[Any], str]]:
    """Each key, its values, and its place in the file. Quoted and bare dotted keys are alike."""
    for key, values in grid.items():
        place = f"{where}.{key}"
        if isinstance(values, Mapping):
            yield from _axes(values, f"{prefix}{key}.", place)
        elif not isinstance(values, list):
            shown = written_as(values)[:40]
            raise InputError(f"{place}: list the values to try in brackets, as in [{shown}]")
        elif not values:
            raise InputError(f"{place}: the list is empty; give at least one value, or remove it")
        elif not prefix and key in ("runs", "seeds", "experiment", "files"):
            raise InputError(f"{place}: this is no key of an experiment; move it above [grid]")
        elif not prefix and key == "compare":
            raise InputError(f"{place}: list the policies under grid.policy instead")
        else:
            yield prefix + key, values, place


def _options(key: str, values: list[Any], place: str) -> list[Changes]:
    """A value that is a table may hold a grid of its own, over its own keys."""
    options: list[Changes] = []
    for index, value in enumerate(values):
        if key == "policy" and isinstance(value, str):
            value = {"name": value}
        if isinstance(value, Mapping) and "grid" in value:
            own = {name: item for name, item in value.items() if name != "grid"}
            where = f"{place}[{index}].grid"
            if not isinstance(value["grid"], Mapping):
                raise InputError(f"{where}: write a table, as in grid.t0 = [100, 800]")
            options += [
                {key: own, **more} for more in combinations(value["grid"], f"{key}.", where)
            ]
        else:
            options.append({key: value})
        refuse_above(len(options), MAX_POINTS, "points")
    return options


def flattened(changes: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value by its dotted key. Tables come first, so that a key also set alone wins."""
    for key, value in sorted(changes.items(), key=lambda item: not isinstance(item[1], Mapping)):
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def refuse_above(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"grid: {count:,} {what} are above the limit of {most:,}; split it up")
