"""What a release stored opens whole in every later one. The files here are never written again.

A record holds the settings of a generated system, not its means. So these also fail if a change to
a model, or to numpy's random streams, would give an old run another regret.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from airslot import Experiment, open_record
from airslot.field.merging import merge
from airslot.field.survey import read_survey

RADIOS = Path(__file__).with_name("version_1_radios")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version_1"), tmp_path / "stored")


def assert_as_printed(record, printed_json):
    printed = json.loads(printed_json.read_text())
    for run, then in zip(record.summary().to_dict()["runs"], printed["runs"], strict=True):
        for key, value in then.items():
            assert run[key] == pytest.approx(value), key


@pytest.mark.parametrize("name", ["run", "survey"])
def test_a_record_gives_the_figures_it_gave(stored, name):
    assert_as_printed(open_record(stored / name), stored / name / "summary.json")


def test_journals_merge_into_the_same_record(stored):
    original = open_record(stored / "run")
    merged = merge(original.experiment, [stored / "run"], stored / "merged")
    assert_as_printed(merged, stored / "run/summary.json")
    assert list(merged.clock_rows(0, 1)) == list(original.clock_rows(0, 1)) != []


def test_a_survey_is_read_again_and_its_table_replays(stored):
    record = open_record(stored / "survey")
    cells = read_survey(record).cells
    table = {"model": "table", "file": str(stored / "survey/survey.csv")}
    means = record.experiment.with_changes({"channel": table}).model(0).regime_at(0)[0].means
    np.testing.assert_array_equal(means.ravel(), [cell.mean for cell in cells])


def test_a_run_on_virtual_air_keeps_its_figures_and_gains_an_estimated_regret(tmp_path):
    folder = shutil.copytree(RADIOS / "air", tmp_path / "air")
    [then] = json.loads((folder / "summary.json").read_text())["runs"]
    summary = open_record(folder).summary().to_dict()
    [now] = summary["runs"]
    for key, value in then.items():
        assert value is None or now[key] == pytest.approx(value), key
    assert summary["estimated"]
    assert now["total_reward"] + now["regret"] == pytest.approx(60 * now["optimal_rate"], rel=0.02)


def test_a_site_file_predicts_what_it_predicted():
    network = {"nodes": 3, "channels": 2, "max_sharing": 2}
    channel = {"model": "site", "file": "site.json"}
    tables = {"slots": 1, "network": network, "policy": {"name": "random"}, "channel": channel}
    twin = Experiment.from_dict(tables, folder=RADIOS).model(0).regime_at(0)[0]
    assert twin.rates([0, 1, 1]) == pytest.approx([0.986683, 0.006911, 0.572199], abs=1e-6)
    assert twin.rates([1, 1, 0]) == pytest.approx([0.436214, 0.18317, 0.791036], abs=1e-6)
