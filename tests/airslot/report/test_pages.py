"""Each kind of report, opened in Chromium. Set AIRSLOT_SCREENSHOTS to a folder to keep pictures."""

import itertools
import os
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from matplotlib.text import Text

import airslot
from airslot.field.trial import plan_trial
from airslot.record import RecordWriter
from airslot.report import page, write_report
from airslot.report.figures.style import paper_style
from tests.airslot.report.sweeps import swept
from tests.airslot.scoring.runs import spans_of
from tests.browser import Browser
from tests.support import experiment, generated, two_links

HOSTILE = '<script>document.title="run"</script><img src=x>$\\frac$ {{7*7}}'
PLAIN_AXES = {"Node", "Channel", "Policy", "Block", "Nodes at the end"}
COMMON = ["throughput", "channels", "rates", "means"]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def opened(browser, tmp_path, monkeypatch, request):
    """Writes and opens the report of a folder, checks what every report must hold to, and
    returns the text that a reader sees first and the names of the figures."""
    figures, filled = [], page._filled

    def watched(template, **content):
        figures.extend(each for section in content["sections"] for each in section.figures)
        return filled(template, **content)

    monkeypatch.setattr(page, "_filled", watched)

    def open_report(folder, width="double", keys=()):
        browser.open(write_report(folder, width=width).page)
        requests = [event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")]
        assert [url for url in requests if not url.startswith("data:")] == [requests[0]]
        assert browser.seen("Log.entryAdded") == []
        assert browser.evaluate("document.scripts.length") == 0
        assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert browser.evaluate("document.querySelector('#answer').offsetTop") < 250
        shot = Path(os.environ.get("AIRSLOT_SCREENSHOTS", tmp_path), f"{request.node.name}.png")
        browser.screenshot(shot)
        assert_painted(browser, imread(shot))
        with paper_style():
            for each in figures:
                assert_legible(each.figure, keys)
        return browser.evaluate("document.querySelector('#answer').innerText"), [
            each.name for each in figures
        ]

    return open_report


def assert_painted(browser, pixels):
    """A figure that failed to load would leave its box without colour."""
    boxes = browser.evaluate(
        "[...document.images].filter(image => !image.closest('details:not([open])'))"
        ".map(image => [image.y, image.height, image.x, image.width, image.naturalWidth])"
    )
    for top, height, left, width, natural_width in boxes:
        assert natural_width > 0
        box = pixels[top : top + height, left : left + width, :3]
        assert (np.ptp(box, axis=2) > 0.2).sum() > 50  # one clock reading a node is little ink


def assert_legible(figure, keys):
    figure.draw_without_rendering()
    labels = [legend.get_window_extent() for legend in figure.legends]
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
            shown = [label for place, label in ticks if low <= place <= high and label.get_text()]
            title = axis.label.get_text()
            is_plain = title in PLAIN_AXES or title in keys
            assert not shown or is_plain or title.endswith(")"), f"no unit: {title!r}"
            labels += [text.get_window_extent() for text in [*shown, axis.label] if text.get_text()]
    for one, other in itertools.combinations(labels, 2):
        assert not one.padded(-0.5).overlaps(other.padded(-0.5))
    room = figure.bbox.padded(1)
    assert all(room.contains(*box.p0) and room.contains(*box.p1) for box in labels)
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 6


@pytest.fixture(scope="module")
def on_air(tmp_path_factory):
    """A short run through GNU Radio, with a made-up survey."""
    folder = tmp_path_factory.mktemp("air")
    cells = itertools.product(range(3), range(3), (1, 2))
    rows = [f"{k},{m},{n},{(0.9 - 0.1 * abs(k - m)) / n}\n" for k, m, n in cells]
    (folder / "survey.csv").write_text("node,channel,sharers,mean\n" + "".join(rows))
    policy = {"name": "random", "dwell_slots": 4}
    tables = {"network": {"nodes": 3, "channels": 3, "max_sharing": 2}, "policy": policy}
    tables |= {"name": "air", "slots": 48, "radio": {"survey": "survey.csv"}}
    airslot.run(airslot.Experiment.from_dict(tables, folder=folder), backend="air", out=folder)
    return airslot.open_record(folder)


def test_a_paper_run_of_21_million_slots_opens_with_the_answer_in_under_3_mb(opened, tmp_path):
    paper = airslot.load_example("paper-6x3").with_changes({"slots": 21_000_000, "compare": None})
    [result] = airslot.simulate(paper, out=tmp_path).runs
    answer, figures = opened(tmp_path)
    share = result.total_reward / 21_000_000 / result.optimal_rate
    assert f"{share:.1%} of the optimum" in answer
    assert f"Regret {result.regret:,.0f}" in answer
    assert f"At slot {result.settled_slot:,}" in answer
    assert "No slot missed" in answer
    assert figures == ["regret", *COMMON]
    assert (tmp_path / "report.html").stat().st_size < 3_000_000


def test_a_comparison_at_2_nodes_keeps_hostile_names_as_text(opened, browser, tmp_path):
    (tmp_path / "_<b>.py").write_text(
        "from airslot import Dwell\n"
        f"def stay(node):\n    while True:\n        yield Dwell(0, 500, {HOSTILE!r})\n"
    )
    tables = two_links(name=HOSTILE, compare=[{"name": "_<b>.py:stay"}])
    airslot.simulate(
        airslot.Experiment.from_dict(tables, folder=tmp_path), runs=3, out=tmp_path / "out"
    )
    answer, figures = opened(tmp_path / "out")
    assert "for _<b>.py:stay" in answer
    assert "5,000" in answer  # its regret: 1.7 - 0.7 in each slot
    assert browser.evaluate("document.querySelector('h1').textContent") == HOSTILE
    assert browser.evaluate("document.title").startswith(HOSTILE)
    assert f"in {HOSTILE}" in browser.evaluate("document.body.innerText")
    assert browser.evaluate("document.images.length") == len(figures)
    assert figures[:4] == ["regret", "throughput", "channels-1", "channels-2"]


def test_64_nodes_stay_legible(opened, tmp_path):
    tables = generated(64, 32, 2, slots=3000, policy={"name": "random", "dwell_slots": 100})
    airslot.simulate(experiment(tables, channel__miss_rate=0.001), out=tmp_path)
    answer, figures = opened(tmp_path)
    assert "Not settled" in answer
    assert "all dropped" in answer
    assert figures == ["regret", *COMMON, "missed"]


def test_an_air_run_with_a_survey_calls_its_regret_an_estimate(opened, on_air):
    answer, figures = opened(on_air.path.parent)
    assert "of the estimated optimum" in answer
    assert "The optimum and regret are estimates" in answer
    assert figures == ["regret", *COMMON]


def test_a_run_with_no_known_means_shows_throughput_and_no_regret(opened, on_air, tmp_path):
    unsurveyed = on_air.experiment.with_changes({"radio.survey": None})
    with closing(RecordWriter.create(tmp_path, unsurveyed, "usrp")) as copy:
        copy.begin_run(0, 0)
        for node in range(3):
            copy.add_spans(0, node, [row for batch in on_air.rows(0, node) for row in batch])
        copy.end_run(0, "complete")
    [result] = on_air.summary().runs
    answer, figures = opened(tmp_path)
    assert f"{result.total_reward / 48:.3f} a slot" in answer
    assert "The true means are not known" in answer
    assert "of the optimum" not in answer
    assert "kbit/s" in answer
    assert figures == COMMON


def test_a_real_time_run_cut_short_says_so(opened, tmp_path):
    def interrupt(progress):
        if min(node.slot for node in progress.nodes) > 100:
            raise KeyboardInterrupt

    endless = experiment(two_links(slots=10**7, clock={"slot_ms": 5.0}))
    with pytest.raises(KeyboardInterrupt):
        airslot.run(endless, out=tmp_path, on_progress=interrupt)
    answer, figures = opened(tmp_path)
    played = airslot.open_record(tmp_path).slots()
    assert f"Cut short (interrupted) after {played:,} of 10,000,000 slots" in answer
    assert "clocks" in figures


def test_a_trial_compares_its_policies(opened, browser, tmp_path):
    policies = {"policy": {"name": "fixed"}, "compare": [{"name": "fixed", "channels": [0, 0]}]}
    trial = plan_trial(experiment(two_links(slots=200, **policies), channel__noise="none"), 3)
    airslot.simulate(trial, out=tmp_path)
    _, figures = opened(tmp_path)
    assert figures[0] == "trial"
    assert "-1.000 (-1.000 to -1.000)" in browser.evaluate("document.body.innerText")


@airslot.needs("listening")
def listen_first(node):
    while True:
        heard = yield airslot.Listen(20)
        channel = int(np.argmin(heard.busy + node.rng.random(node.channels)))
        result = yield airslot.Dwell(channel, 80)
        node.log(**{HOSTILE[:60]: result.total, "busy": heard.busy})
        result.collisions  # noqa: B018


def test_a_mixed_network_in_a_single_column(opened, browser, tmp_path):
    groups = [
        {"name": HOSTILE, "nodes": [2], "present": [[500, 1500]], "policy": {"name": "fixed"}}
    ]
    user = {"channel": 0, "on_slots": 100, "off_slots": 300}
    channel = {"model": "paper", "noise": "bernoulli", "primary_users": [user]}
    setup = experiment(generated(3, 3, 1, slots=2000, channel=channel, group=groups))
    summary = airslot.simulate(setup.with_policy(listen_first), runs=3, out=tmp_path)
    answer, figures = opened(tmp_path, "single")
    assert figures == ["regret", "throughput", "groups", *COMMON[1:], "values-1", "values-busy"]
    regrets = [run.regret for run in summary.runs]
    margin = 4.303 * np.std(regrets, ddof=1) / 3**0.5
    assert f"({np.mean(regrets) - margin:,.0f} to {np.mean(regrets) + margin:,.0f})" in answer
    assert "of slots hit" in answer
    assert "read result.collisions" in answer
    text = browser.evaluate("document.body.innerText")
    assert HOSTILE in text
    assert "Learned" not in text


def test_a_lost_journal_gives_bounds_and_says_why(opened, tmp_path):
    with closing(
        RecordWriter.create(tmp_path, experiment(two_links(slots=1000)), "emulator")
    ) as record:
        record.begin_run(0, 1)
        record.add_spans(0, 0, spans_of((0, 1000)))
        record.add_spans(0, 1, spans_of((0, 500), ("unknown", 500, "unreported")))
    answer, _ = opened(tmp_path)
    assert "Regret 500 to 1,150" in answer
    assert "Not known" in answer
    assert "In 500 slots a node may or may not have sent" in answer


def test_a_sweep(opened, browser, tmp_path):
    hopping = {"name": "random", "label": HOSTILE, "grid": {"dwell_slots": [4, 16, 64]}}
    grid = {"policy": [hopping, {"name": "fixed"}], "network": {"channels": [3, 4]}}
    swept(tmp_path, experiment(generated(3, 3, 1, slots=300)), grid)
    answer, figures = opened(tmp_path, keys=["policy.dwell_slots", "network.channels"])
    assert f"{HOSTILE} (dwell_slots = 16, channels = 4)" in answer
    assert figures == [
        "against-policy.dwell_slots",
        "against-network.channels",
        "map-policy.dwell_slots-network.channels-1",
        "regret",
    ]
