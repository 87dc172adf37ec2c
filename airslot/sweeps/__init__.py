"""Sweeps: a grid of policies, parameters, systems and seeds, simulated on dask.distributed."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from airslot.experiment import naming_file
from airslot.exports.tables import check_format
from airslot.extras import require
from airslot.scoring.summary import RunSummary
from airslot.sweeps.grid import Grid, load_grid
from airslot.sweeps.parcel import Parcel, parcel_of
from airslot.sweeps.result import PointResult, SweepResult
from airslot.sweeps.store import open_store
from airslot.sweeps.tables import write_tables
from node.errors import InputError

__all__ = ["Grid", "SweepResult", "check_grid", "load_grid", "sweep"]

OnProgress = Callable[[str, float], None]


def sweep(
    grid: Grid,
    out: Path | str,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    format: str = "csv",
    on_progress: OnProgress | None = None,
) -> SweepResult:
    """Plays the runs that `out` does not hold yet. One that fails does not stop the others."""
    if workers is not None and scheduler is not None:
        raise InputError("--workers: a --scheduler has workers of its own; drop one of the two")
    if workers is not None and workers < 1:
        raise InputError(f"--workers: {workers} will not do; ask for at least 1")
    check_format(format)
    require("sweep")
    from airslot.sweeps.cluster import Job, connected, outcomes

    show = on_progress or (lambda *_: None)
    planned = list(zip(grid.points, check_grid(grid, show), strict=True))
    wanted = {(p.key, seed): Job(p, seed) for point, p in planned for seed in point.seeds}
    errors: dict[tuple[str, int], str] = {}
    with open_store(Path(out)) as store:
        results = {parcel.key: store.results(parcel.key) for _, parcel in planned}
        jobs = [job for (key, seed), job in wanted.items() if seed not in results[key]]
        done = reused = len(wanted) - len(jobs)

        def show_done(joined: int | None = None) -> None:
            idle = ", waiting for a worker to join the scheduler" if joined == 0 else ""
            show(f"{done:,} of {len(wanted):,} runs{idle}", done / len(wanted))

        if jobs:
            with connected(scheduler, workers, len(jobs)) as client:
                for (parcel, seed), outcome in outcomes(client, jobs, show_done):
                    if "error" in outcome:
                        errors[parcel.key, seed] = outcome["error"]
                    else:
                        results[parcel.key][seed] = RunSummary(**outcome["result"])
                        store.add(parcel.key, results[parcel.key][seed])
                    done += 1
                    show_done()
    points = [
        PointResult(
            point,
            [results[key][seed] for seed in point.seeds if seed in results[key]],
            {seed: errors[key, seed] for seed in point.seeds if (key, seed) in errors},
        )
        for point, (key, *_) in planned
    ]
    return SweepResult(points, write_tables(points, Path(out), format), reused)


def check_grid(grid: Grid, on_progress: OnProgress) -> list[Parcel]:
    """Every point is checked before any runs, so that a slip does not show up hours later."""
    parcels, seen = [], dict[bytes, bytes]()
    for number, point in enumerate(grid.points):
        on_progress("checking the grid", number / len(grid.points))
        # On a copy, so that files are read afresh and no point keeps its model in memory.
        experiment = replace(point.experiment, files={})
        with naming_file(grid.source, ""), naming_file(experiment.source, ""):
            parcels.append(parcel_of(experiment, grid.files, seen))
    return parcels
