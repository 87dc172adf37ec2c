"""A sweep's folder, played in this process."""

from airslot import Grid
from airslot.simulation import simulate_run
from airslot.sweeps.result import FinishedRun, PointResult
from airslot.sweeps.store import open_store
from airslot.sweeps.tables import write_tables


def swept(folder, setup, grid, runs=3, format="csv"):
    points, curves = [], []
    for point in Grid.from_dict({"experiment": setup, "runs": runs, "grid": grid}).points:
        finished = [FinishedRun.of(simulate_run(point.experiment, seed)) for seed in point.seeds]
        points.append(PointResult(point, [run.summary for run in finished], {}))
        curves.append([run.regret_curve for run in finished])
    with open_store(folder):
        write_tables(points, curves, folder, format)
    return points
