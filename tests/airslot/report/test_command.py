import html
import json
import re
import sys
from contextlib import closing

import pytest

import airslot
from airslot.field.trial import plan_trial
from airslot.record import RecordWriter
from airslot.record.folders import open_records
from airslot.report import write_report
from airslot.report.caveats import caveats
from airslot.report.figures.trial import trial_of
from airslot.report.series import load_series
from tests.support import experiment, two_links


def series_of(folders, pool=False):
    records, _ = open_records(folders)
    return load_series(records, pool, lambda *_: None)


def never_started(folder):
    with closing(RecordWriter.create(folder, experiment(two_links()), "emulator")) as record:
        record.begin_run(0, 1)


def test_figures_save_as_pdf_svg_and_png_and_json_repeats_the_run(airslot_cli, tmp_path):
    summary = airslot.simulate(experiment(two_links()), runs=2, out=tmp_path / "out")
    done = airslot_cli("report", "out", "--figures", "figures", "--json", "--max-regret", "1")
    printed = json.loads(done.stdout)
    assert done.returncode == 1
    assert printed["runs"] == summary.to_dict()["runs"]
    assert (tmp_path / printed["page"]).is_file()
    assert len(printed["figures"]) == 5 * 3
    starts = {"pdf": b"%PDF", "svg": b"<?xml", "png": b"\x89PNG"}
    for name in printed["figures"]:
        content = (tmp_path / name).read_bytes()
        assert content.startswith(starts[name[-3:]])
        assert b"/Type3" not in content


def test_a_run_that_never_started_gets_a_page_and_the_command_names_it(airslot_cli, tmp_path):
    never_started(tmp_path / "out")
    done = airslot_cli("report", "out")
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "report: out/report.html")
    assert "Cut short before any slot" in (tmp_path / "out/report.html").read_text()


def test_labels_say_just_what_differs_and_seeds_can_be_pooled(tmp_path):
    changes = {
        "a": {},
        "b": {"seed": 9},
        "c": {"policy__t0": 30},
        "d": {"policy": {"name": "fixed"}},
    }
    for name, own in changes.items():
        airslot.simulate(experiment(two_links(slots=500), **own), out=tmp_path / name)
    folders = [tmp_path / name for name in "abcda"]
    assert [series.label.removeprefix("magesh-veeravalli ") for series in series_of(folders)] == [
        "(t0 = 20, seed 1)",
        "(t0 = 20, seed 9)",
        "(t0 = 30)",
        "fixed",
    ]
    assert [len(series.runs) for series in series_of(folders, pool=True)] == [2, 1, 1]


def test_a_run_cut_short_among_whole_ones_is_left_out_and_named(tmp_path):
    def interrupt(_, share):
        if share > 0.7:
            raise KeyboardInterrupt

    setup = experiment(two_links(slots=3000, policy={"name": "random"}))
    with pytest.raises(KeyboardInterrupt):
        airslot.simulate(setup, runs=3, out=tmp_path, on_progress=interrupt)
    [series] = series_of([tmp_path])
    assert [result.seed for result in series.results] == [1, 2]
    assert caveats([series]) == ["1 run cut short and left out of the figures."]


def test_one_figure_format_may_be_given_as_plain_text(tmp_path):
    never_started(tmp_path)
    assert write_report(tmp_path, figures=tmp_path, figure_formats="pdf").figures == []
    with pytest.raises(airslot.InputError, match="--figure-format: 'eps' will not do"):
        write_report(tmp_path, figures=tmp_path, figure_formats="eps")


def test_an_experiment_that_had_no_file_is_listed_so_that_it_loads_again(tmp_path):
    never_started(tmp_path)
    listing = re.search("<pre>(.*)</pre>", write_report(tmp_path).page.read_text(), re.DOTALL)[1]
    (tmp_path / "e.toml").write_text(html.unescape(listing))
    assert airslot.load_experiment(tmp_path / "e.toml").settings == experiment(two_links()).settings


def test_a_parameter_that_toml_cannot_hold_is_still_listed(tmp_path):
    setup = experiment(two_links(), policy__order=[None, 1])
    RecordWriter.create(tmp_path, setup, "emulator").close()
    assert "null" in write_report(tmp_path).page.read_text()


def test_the_record_is_never_written_over(tmp_path):
    never_started(tmp_path)
    with pytest.raises(airslot.InputError, match=r"end .* in \.html"):
        write_report(tmp_path, out=tmp_path / "record.sqlite")
    with pytest.raises(airslot.InputError, match="cannot write"):
        write_report(tmp_path, out=tmp_path / "record.sqlite" / "report.html")
    assert airslot.open_record(tmp_path).runs


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    never_started(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(airslot.InputError, match=r'needs matplotlib.*pip install "\.\[report\]"'):
        write_report(tmp_path)


def test_a_run_that_two_pooled_records_hold_counts_once(tmp_path):
    for name, seed in (("a", 1), ("b", 2)):
        airslot.simulate(experiment(two_links(slots=200, seed=seed)), runs=2, out=tmp_path / name)
    [series] = series_of([tmp_path / "a", tmp_path / "b"], pool=True)
    assert [result.seed for result in series.results] == [1, 2, 3]
    assert caveats([series]) == ["1 run left out, for repeating another's seed and result."]


def test_a_trial_of_several_runs_shows_the_median_run_that_its_caption_names(tmp_path):
    setup = experiment(two_links(slots=50, policy={"name": "random"}, compare=[{"name": "aloha"}]))
    airslot.simulate(plan_trial(setup, 2), runs=6, out=tmp_path)
    [series] = series_of([tmp_path])
    assert series.median_run.entry.run != 0
    shown = [rate for policy in trial_of(series).policies for rate in policy.rates]
    assert sum(shown) / len(shown) == pytest.approx(series.median_run.digest.summary.rate)
