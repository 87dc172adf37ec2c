"""The numbers in a sweep's report."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import airslot
from airslot.exports.notebook import sweep_figures
from airslot.report.sweep.points import read_sweep
from tests.airslot.report.sweeps import swept
from tests.support import experiment, two_links

SETUP = experiment(two_links(slots=100, policy={"name": "random", "label": "=Ours"}))
GRID = {"policy": {"dwell_slots": [1, 10]}, "channel": {"noise": ["none", "bernoulli"]}}


def test_lines_intervals_maps_and_curves_are_those_of_the_runs(tmp_path):
    points = swept(tmp_path, SETUP, GRID)
    regrets = {tuple(p.point.values.values()): [run.regret for run in p.runs] for p in points}
    figures = sweep_figures(tmp_path, "double")
    against = figures["against-policy.dwell_slots"]
    assert against.legends[0].get_texts()[0].get_text() == "=Ours (noise = none)"
    means = [np.mean(regrets[dwell, "none"]) for dwell in (1, 10)]
    assert against.axes[0].lines[0].get_xydata() == pytest.approx(np.c_[[1, 10], means])
    interval = stats.t.interval(0.95, 2, means[0], stats.sem(regrets[1, "none"]))
    assert against.axes[0].collections[0].get_segments()[0][:, 1] == pytest.approx(
        np.maximum(0, interval)
    )
    cells = figures["map-policy.dwell_slots-channel.noise"].axes[0].images[0].get_array()
    assert cells[0].tolist() == pytest.approx(means)
    assert figures["regret"].axes[0].lines[0].get_xydata()[-1] == pytest.approx([100, means[0]])


def test_parquet_tables_give_the_same_points(tmp_path):
    for format in ("csv", "parquet"):
        swept(tmp_path / format, SETUP, GRID, runs=1, format=format)
    assert read_sweep(tmp_path / "parquet").points == read_sweep(tmp_path / "csv").points


def test_a_folder_of_version_1_opens_and_a_damaged_one_is_explained(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "promises/version_1/sweep", tmp_path / "s")
    assert [point.runs for point in read_sweep(folder).points] == [2] * 6
    report = airslot.write_report(folder)
    assert "This folder has no curves" in report.page.read_text()
    assert "random (dwell_slots = 10, horizon = 400)" in report.page.read_text()
    (folder / "runs.csv").write_text("point,policy\n0,random\n")
    with pytest.raises(airslot.InputError, match="run `airslot sweep` again"):
        airslot.write_report(folder)


def test_variants_of_one_policy_are_not_averaged_together(tmp_path):
    rare = {"name": "aloha", "send_probability": 0.02}
    setup = experiment(two_links(slots=100, policy=rare, compare=[{"name": "aloha"}]))
    points = swept(tmp_path, setup, {})
    read = read_sweep(tmp_path).points
    assert [point.values["policy.send_probability"] for point in read] == [0.02, None]
    line = sweep_figures(tmp_path, "double")["against-policy.send_probability"].axes[0].lines[0]
    assert line.get_ydata() == pytest.approx([points[0].summary["regret_mean"]])


def test_two_policies_with_one_label_are_told_apart(tmp_path):
    swept(tmp_path, SETUP, {"policy": [{"name": n, "label": "Ours"} for n in ("aloha", "random")]})
    read = read_sweep(tmp_path).points
    assert [point.values["policy"] for point in read] == ["Ours", "Ours (random)"]
