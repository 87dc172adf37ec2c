"""The sweep file: experiments, the keys to vary in them, and seeds."""

import copy
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field, field_validator, model_validator

from airslot.examples import example_names, load_example
from airslot.experiment import (
    MAX_EXPERIMENT_BYTES,
    Experiment,
    load_experiment,
    naming_file,
    read_limited,
)
from airslot.toml_text import parse_toml
from channel_emulator.text import decode
from node.errors import InputError
from node.validation import Table, validate

MAX_POINTS = 100_000
MAX_RUNS = 1_000_000

Changes = dict[str, Any]  # by dotted key


class GridFile(Table):
    experiment: list[Annotated[str, Field(min_length=1)]] = Field(min_length=1)
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)] | None = None
    seeds: Annotated[list[Annotated[int, Field(ge=0, lt=1 << 62)]], Field(min_length=1)] | None = (
        None
    )
    files: list[str] = Field(default_factory=list)
    grid: dict[str, Any] = Field(default_factory=dict)

    @field_validator("experiment", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _seeds_are_clear(self) -> "GridFile":
        if self.runs and self.seeds:
            raise ValueError("runs and seeds both choose the seeds; keep one of them")
        if self.seeds and len(set(self.seeds)) < len(self.seeds):
            raise ValueError("seeds: one comes twice, and would count twice; remove it")
        return self


class Point(NamedTuple):
    """One combination of the grid's values."""

    source: str  # the experiment, as the sweep file names it
    values: Changes  # what the grid set, with tables spelt out key by key
    experiment: Experiment
    seeds: list[int] | range

    @property
    def label(self) -> str:
        return _label(self.source, self.values)


@dataclass(frozen=True)
class Grid:
    points: list[Point]
    files: list[str]  # that a policy of the user's reads, relative to its own file
    source: str = "sweep"

    @classmethod
    def from_dict(
        cls, tables: Mapping[str, Any], folder: Path | str = ".", source: str = "sweep"
    ) -> "Grid":
        """A grid from the same keys as the file has."""
        try:
            if "experiment" not in tables and "network" in tables:
                raise InputError(
                    'this is an experiment; write a sweep file with experiment = "its path" '
                    "and a [grid] (see docs/sweeps.md)"
                )
            written = validate(GridFile, dict(tables))
            return cls(list(_points(written, Path(folder))), written.files, source)
        except InputError as error:
            raise within(source, error) from None

    @property
    def runs(self) -> int:
        return sum(len(point.seeds) for point in self.points)


def load_grid(path: Path | str) -> Grid:
    path = Path(path)
    text = decode(read_limited(path, MAX_EXPERIMENT_BYTES), str(path))
    tables = parse_toml(text, str(path), "docs/sweeps.md has a file to start from")
    with naming_file(str(path), text):
        return Grid.from_dict(tables, path.parent, str(path))


def within(place: str, error: InputError, instead_of: str = "") -> InputError:
    lines = [line.removeprefix(f"{instead_of}: ") for line in str(error).splitlines()]
    return InputError("\n".join(f"{place}: {line}" for line in lines))


def _points(written: GridFile, folder: Path) -> Iterator[Point]:
    combinations = _combinations(written.grid, "", "grid")
    varies_policy = any(key.split(".")[0] == "policy" for key in combinations[0])
    bases = []
    for source in written.experiment:
        base = _experiment(source, folder)
        compared = [] if varies_policy else [p.model_dump() for p in base.settings.compare]
        bases += [(source, base, own) for own in [{}, *({"policy": p} for p in compared)]]
    points = len(bases) * len(combinations)
    _limit(points, MAX_POINTS, "points")
    _limit(points * (written.runs or len(written.seeds or [0])), MAX_RUNS, "runs")
    for (source, base, own), combination in itertools.product(bases, combinations):
        changes = own | combination
        values = dict(_flattened(changes, ""))
        try:
            experiment = _changed(base, changes)
        except InputError as error:
            raise within(_label(source, values), error, base.source) from None
        first = experiment.settings.seed
        seeds = written.seeds or range(first, first + (written.runs or 1))
        yield Point(source, values, experiment, seeds)


def _experiment(source: str, folder: Path) -> Experiment:
    if source in example_names() and not (folder / source).is_file():
        return replace(load_example(source), folder=folder.absolute())
    if not os.path.exists(folder / source):
        raise InputError(
            f"experiment: there is no file {folder / source}; give a path from the sweep file, "
            "or a name that `airslot example` lists"
        )
    try:
        return load_experiment(folder / source)
    except InputError as error:
        raise within("experiment", error) from None


def _changed(base: Experiment, changes: Changes) -> Experiment:
    name = changes.get("policy.name", base.settings.policy.name)
    # Another policy does not take on this one's parameters.
    fresh: Changes = {} if name == base.settings.policy.name else {"policy": {}}
    tables_first = sorted(changes.items(), key=lambda change: change[0].count("."))
    return base.with_changes(fresh | copy.deepcopy(dict(tables_first)) | {"compare": None})


def _combinations(grid: Mapping[str, Any], prefix: str, where: str) -> list[Changes]:
    axes = [_options(key, values, place) for key, values, place in _axes(grid, prefix, where)]
    _limit(math.prod(map(len, axes)), MAX_POINTS, "points")
    combinations = []
    for options in itertools.product(*axes):
        keys = [key for option in options for key in option]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f"{where}: {twice[0]} is varied in two places; keep one")
        combinations.append({key: value for option in options for key, value in option.items()})
    return combinations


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
                {key: own, **more} for more in _combinations(value["grid"], f"{key}.", where)
            ]
        else:
            options.append({key: value})
        _limit(len(options), MAX_POINTS, "points")
    return options


def _flattened(changes: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in sorted(
        changes.items(), key=lambda change: not isinstance(change[1], Mapping)
    ):
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def written_as(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def _label(source: str, values: Changes) -> str:
    settings = [f"{key} = {written_as(value):.40}" for key, value in values.items()]
    return f"{source} with {', '.join(settings)}" if settings else source


def _limit(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"that makes {count:,} {what}, above the limit of {most:,}; split it up")
