"""The sweep file: experiments, the keys to vary in them, and seeds."""

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field, field_validator, model_validator

from airslot.examples import example_names, load_example
from airslot.experiment import Experiment, as_written, load_experiment
from airslot.experiment.labels import plain_label, written_as
from airslot.experiment.policy_objects import Objects
from airslot.experiment.toml_text import naming_file, read_toml
from airslot.sweeps.combinations import MAX_POINTS, Changes, combinations, flattened, refuse_above
from node.errors import InputError
from node.validation import Table, validate

MAX_RUNS = 1_000_000
_SAMPLE = "`airslot sweep --help`"

Seed = Annotated[int, Field(ge=0, lt=1 << 62)]


class _SweepFile(Table):
    """The file that `airslot sweep` reads. It may ask for 100,000 points and 1,000,000 runs."""

    experiment: list[Annotated[str, Field(min_length=1)]] = Field(
        min_length=1,
        description="A path relative to this file, a bundled example, or a list of them.",
    )
    runs: Annotated[int, Field(ge=1, le=MAX_RUNS)] | None = Field(
        default=None,
        description="Runs of each point; by default 1. Run i uses the experiment's seed + i.",
    )
    seeds: Annotated[list[Seed], Field(min_length=1)] | None = Field(
        default=None, description="A list of seeds, in place of `runs`."
    )
    files: list[str] = Field(
        default_factory=list,
        description="Files that your policy opens by itself, relative to its own. A `Path` "
        "parameter needs no entry.",
    )
    grid: dict[str, Any] = Field(
        default_factory=dict,
        description="Keys of the experiment, each with a list of values to try.",
    )

    @field_validator("experiment", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _seeds_are_clear(self) -> "_SweepFile":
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
    def policy(self) -> str:
        return self.experiment.settings.policy.name

    @property
    def policy_label(self) -> str:
        return plain_label(self.experiment.settings.policy.model_dump())

    @property
    def label(self) -> str:
        """What errors call the point."""
        return _label(self.source, self.values)


@dataclass(frozen=True)
class Grid:
    """The points of a sweep, each with its experiment and seeds.

    Attributes:
        points: One for each combination of an experiment and the grid's values.
        files: Those that a policy opens by itself, relative to its own file.
        source: What errors call the grid.
    """

    points: list[Point]
    files: list[str]
    source: str = "sweep"

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], *, folder: Path | str = ".") -> "Grid":
        """A grid from the same keys as the file has.

        Args:
            tables: The keys. `experiment` may also be an `Experiment` or a list of them, a policy
                may be a function or a class, and values to try may be a numpy array.
            folder: What paths are relative to.
        """
        if not isinstance(tables, Mapping):
            raise InputError(f"{tables!r:.60} will not do; give a dict, or use load_grid")
        if "experiment" not in tables and "network" in tables:
            raise InputError(
                f"this is an experiment; write a sweep file that names it, as in {_SAMPLE}"
            )
        tables = dict(tables)
        given = _named_experiments(tables)
        # The grid's own policies get names that no experiment uses.
        taken: Objects = {name: object for base in given.values() for name in base.objects}
        tables = as_written(tables, objects := dict(taken))
        objects = {name: each for name, each in objects.items() if name not in taken}
        written = validate(_SweepFile, tables)
        bases = [
            (name, given.get(name) or _experiment(name, Path(folder)))
            for name in written.experiment
        ]
        return cls(list(_points(written, bases, objects)), written.files)

    @property
    def run_count(self) -> int:
        return sum(len(point.seeds) for point in self.points)


def load_grid(path: Path | str) -> Grid:
    """Reads a sweep file, and returns its `Grid`.

    Args:
        path: The TOML file.
    """
    path = Path(path)
    text, tables = read_toml(path, f"start from the file in {_SAMPLE}")
    with naming_file(str(path), text):
        return replace(Grid.from_dict(tables, folder=path.parent), source=str(path))


def _named_experiments(tables: dict[str, Any]) -> dict[str, Experiment]:
    """Puts its name in the place of each `Experiment`, and returns them by those names."""
    given: dict[str, Experiment] = {}
    sources = tables.get("experiment")
    if not isinstance(sources, Experiment | list):
        return given
    sources = tables["experiment"] = [*sources] if isinstance(sources, list) else [sources]
    for index, source in enumerate(sources):
        if isinstance(source, Experiment):
            name = source.settings.name
            sources[index] = f"{name} #{index + 1}" if name in sources else name
            given[sources[index]] = source
    return given


def _points(
    written: _SweepFile, experiments: list[tuple[str, Experiment]], objects: Objects
) -> Iterator[Point]:
    varied = combinations(written.grid)
    varies_policy = any(key.split(".")[0] == "policy" for key in varied[0])
    bases = [
        (source, base, own)
        for source, base in experiments
        for own in ([{}] if varies_policy else _each_policy(base))
    ]
    points = len(bases) * len(varied)
    refuse_above(points, MAX_POINTS, "points")
    refuse_above(points * (written.runs or len(written.seeds or [0])), MAX_RUNS, "runs")
    for (source, base, own), combination in itertools.product(bases, varied):
        changes = own | combination
        values = dict(flattened(changes))
        label = _label(source, values)  # so that every error names the point
        with naming_file(label, ""):
            experiment = _changed(replace(base, source=label), changes, objects)
        first = experiment.settings.seed
        seeds = written.seeds or range(first, first + (written.runs or 1))
        yield Point(source, values, experiment, seeds)


def _each_policy(base: Experiment) -> list[Changes]:
    """The changes that play `[policy]`, and each `[[compare]]`."""
    own, *compared = (
        table.model_dump() for table in (base.settings.policy, *base.settings.compare)
    )
    # If another has its label, only its parameters in the tables' columns tell the two apart.
    ambiguous = plain_label(own) in map(plain_label, compared)
    return [{"policy": own} if ambiguous else {}, *({"policy": table} for table in compared)]


def _experiment(source: str, folder: Path) -> Experiment:
    if source in example_names() and not (folder / source).is_file():
        return replace(load_example(source), folder=folder.absolute())
    if not os.path.exists(folder / source):
        raise InputError(
            f"experiment: there is no file {folder / source}; give a path from the sweep file, "
            "or a name that `airslot example` lists"
        )
    with naming_file("experiment", ""):
        return load_experiment(folder / source)


def _changed(base: Experiment, changes: Changes, objects: Objects) -> Experiment:
    name = changes.get("policy.name", base.settings.policy.name)
    # Another policy does not take on this one's parameters.
    fresh: Changes = {} if name == base.settings.policy.name else {"policy": {}}
    tables_first = sorted(changes.items(), key=lambda change: change[0].count("."))
    base = replace(base, objects=base.objects | objects)
    return base.with_changes(fresh | dict(tables_first) | {"compare": None})


def _label(source: str, values: Changes) -> str:
    settings = [f"{key} = {written_as(value):.40}" for key, value in values.items()]
    return f"{source} with {', '.join(settings)}" if settings else source
