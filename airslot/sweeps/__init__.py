"""Sweeps: a grid of policies, parameters, systems and seeds, simulated on dask.distributed."""

import logging
from collections.abc import Callable
from contextlib import closing
from functools import partial
from numbers import Integral
from pathlib import Path

from airslot.experiment.toml_text import naming_file
from airslot.exports.formats import check_format
from airslot.simulation import OnProgress, log_notes
from airslot.sweeps import worker
from airslot.sweeps.grid import Grid, load_grid
from airslot.sweeps.job import Outcomes, SweepJob, SweepRun, code_version, job_for
from airslot.sweeps.result import FinishedRun, PointResult, SweepResult
from airslot.sweeps.store import open_store
from airslot.sweeps.tables import write_tables
from airslot.system.extras import can_import, require
from airslot.system.files import replacing
from channel_emulator.notes import collected_notes
from node.errors import InputError

log = logging.getLogger(__name__)

__all__ = ["Grid", "SweepResult", "check_grid", "load_grid", "sweep"]

TRACEBACKS = "errors.log"  # in the sweep's folder


def sweep(
    grid: Grid,
    out: Path | str,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    format: str = "csv",
    on_progress: OnProgress | None = None,
) -> SweepResult:
    """Plays the runs of a grid that `out` does not hold yet, and returns a `SweepResult`.

    A run that fails stops no other. Local workers import the calling script, so guard the call:

        if __name__ == "__main__":
            grid = Grid.from_dict({"experiment": "paper-6x6", "grid": {"policy.t0": [50, 200]}})
            for each in sweep(grid, "runs/t0").points:
                print(each.point.values, each.summary["regret_mean"])

    Args:
        grid: From `load_grid` or `Grid.from_dict`.
        out: The folder for the results.
        workers: How many processes to start on this host. By default, one for each core.
        scheduler: The address of a dask cluster to use instead, such as `tcp://head:8786`.
        format: Of the tables: `csv` or `parquet`.
        on_progress: Is told what is being done, and the share of it that is finished.
    """
    if not isinstance(grid, Grid):
        raise InputError(f"grid: {grid!r:.60} will not do; use load_grid or Grid.from_dict")
    if workers is not None and scheduler is not None:
        raise InputError("--workers: a --scheduler has workers of its own; drop one of the two")
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"--workers: {workers!r} will not do; ask for a whole number from 1")
    check_format(format)
    play = _executor(scheduler, workers)
    show = on_progress or (lambda *_: None)
    with collected_notes() as logged:
        planned = list(zip(grid.points, check_grid(grid, show), strict=True))
    wanted = {(job.key, seed): SweepRun(job, seed) for p, job in planned for seed in p.seeds}
    errors: dict[tuple[str, int], str] = {}
    tracebacks: dict[str, str] = {}  # by message, as many seeds may fail alike
    with open_store(Path(out)) as store:
        results = {job.key: store.results(job.key) for _, job in planned}
        runs = [run for (key, seed), run in wanted.items() if seed not in results[key]]
        done = reused = len(wanted) - len(runs)

        def show_done(joined: int | None = None) -> None:
            idle = ", waiting for a worker to join the scheduler" if joined == 0 else ""
            show(f"{done:,} of {len(wanted):,} runs{idle}", done / len(wanted))

        if runs:
            with closing(play(runs, show_done)) as outcomes:
                for (job, seed), outcome in outcomes:
                    if "error" in outcome:
                        errors[job.key, seed] = outcome["error"]
                        tracebacks[outcome["error"]] = outcome.get("traceback", "")
                    else:
                        results[job.key][seed] = FinishedRun.from_dict(outcome["result"])
                        store.add(job.key, results[job.key][seed])
                    done += 1
                    show_done()
    if tracebacks:
        with replacing(Path(out, TRACEBACKS)) as draft:
            draft.write_text(
                "".join(f"{calls}{why}\n\n" for why, calls in tracebacks.items()), errors="replace"
            )
    points, curves = [], []
    for point, (key, *_) in planned:
        finished = [results[key][seed] for seed in point.seeds if seed in results[key]]
        failed = {seed: errors[key, seed] for seed in point.seeds if (key, seed) in errors}
        points.append(PointResult(point, [run.summary for run in finished], failed))
        curves.append([run.regret_curve for run in finished])
    log_notes([point.runs for point in points], logged)
    paths = write_tables(points, curves, Path(out), format)
    return SweepResult(points, paths[:2], reused, paths[2:])


def _executor(scheduler: str | None, workers: int | None) -> Callable[..., Outcomes]:
    """What plays the runs: dask, or this process on a system without the file locks dask needs."""
    if scheduler is None and not any(map(can_import, ("fcntl", "msvcrt"))):
        log.warning("this system cannot lock files, so the runs are played one at a time")
        return lambda runs, _: (
            (run, worker.play(code_version(), run.job.tables, run.job.files, run.seed))
            for run in runs
        )
    require("sweep")
    from airslot.sweeps.cluster import outcomes

    return partial(outcomes, scheduler, workers)


def check_grid(grid: Grid, on_progress: OnProgress) -> list[SweepJob]:
    """Checks every point before any is played, and returns their jobs."""
    jobs, seen = [], dict[bytes, bytes]()
    for number, point in enumerate(grid.points):
        on_progress("checking the grid", number / len(grid.points))
        with naming_file(grid.source, ""), naming_file(point.experiment.source, ""):
            jobs.append(job_for(point.experiment, grid.files, seen))
    return jobs
