import csv
import json
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from airslot import RunError, load_experiment, open_record, simulate
from airslot.field.survey import plan_survey, read_survey
from airslot.policies.starting import config_for
from airslot.record import RecordWriter
from airslot.scoring.truth import true_model
from node.playing.logbook import Logbook
from tests.support import TWO_LINKS, experiment, generated, two_links, write_experiment


def surveyed(setting, out, **options):
    simulate(plan_survey(setting, **options), out=out)
    return read_survey(open_record(out)).cells


@settings(max_examples=40)
@given(st.integers(1, 7), st.integers(1, 5), st.integers(1, 4))
def test_one_round_visits_every_cell_with_exactly_its_sharers(nodes, channels, max_sharing):
    nodes = min(nodes, channels * max_sharing)
    plan = plan_survey(experiment(generated(nodes, channels, max_sharing)), 1, 1)
    rounds = [
        config_for(plan, node, 0).start(Logbook()).advance()
        for node in range(plan.settings.network.nodes)
    ]
    assert {len(dwells) for dwells in rounds} == {plan.settings.slots}
    seen = set()
    for step in zip(*rounds, strict=True):
        sharers = Counter(channel for channel, _, _ in step)
        for node, (channel, _, phase) in enumerate(step):
            if channel is not None:
                assert phase == f"sharers-{sharers[channel]}"
                seen.add((node, channel, sharers[channel]))
    assert len(seen) == nodes * channels * min(nodes, max_sharing)


def test_slots_that_a_partner_missed_do_not_bias_the_means(tmp_path):
    setting = experiment(generated(5, 3, 3), channel__noise="none", channel__miss_rate=0.05)
    means = setting.model(1).regime_at(0)[0].means
    for cell in surveyed(setting, tmp_path, visit_slots=4):
        assert cell.mean == pytest.approx(
            means[cell.node, cell.channel, cell.sharers - 1], abs=1e-6
        )


def test_the_intervals_cover_the_true_means_95_times_in_100(tmp_path):
    setting = experiment(generated(12, 12, 4))
    means = setting.model(1).regime_at(0)[0].means
    cells = surveyed(setting, tmp_path, rounds=6)
    covered = [c.low <= round(means[c.node, c.channel, c.sharers - 1], 6) <= c.high for c in cells]
    assert 0.92 < np.mean(covered) < 0.98
    assert sum(cell.partner_spread > 0 for cell in cells) <= 1


def test_it_shows_where_it_matters_who_shares(tmp_path):
    setting = experiment(generated(4, 2, 2, channel={"model": "sinr", "noise": "none"}))
    regime = setting.model(1).regime_at(0)[0]
    for cell in surveyed(setting, tmp_path, rounds=30):
        rates = [
            regime.rates([cell.channel if k in (cell.node, other) else -1 for k in range(4)])[
                cell.node
            ]
            for other in set(range(4)) - {cell.node}
        ]
        expected = max(rates) - min(rates) if cell.sharers == 2 else 0
        assert cell.partner_spread == pytest.approx(expected, abs=1e-3)


def test_the_table_replays_in_the_emulator_and_gives_a_field_run_its_regret(tmp_path, airslot_cli):
    file = write_experiment(tmp_path / "site.toml", two_links())
    cells = json.loads(airslot_cli("survey", file, "--out", "site", "--json").stdout)["cells"]
    with (tmp_path / "site/survey.csv").open() as table:
        rows = [(float(row["mean"]), row["version"]) for row in csv.DictReader(table)]
    assert rows == [(cell["mean"], "1") for cell in cells]
    assert "widest 95% interval" in airslot_cli("survey", "site").stdout
    refused = airslot_cli("survey", "site", "--rounds", 40)
    assert (refused.returncode, "--rounds: site is a folder" in refused.stderr) == (2, True)

    replay = load_experiment(file).with_changes(
        {
            "channel": {"model": "table", "file": "site/survey.csv"},
            "radio.survey": "site/survey.csv",
        }
    )
    for backend in ("emulator", "usrp"):
        means = true_model(replay, backend, 0).regime_at(0)[0].means
        assert means == pytest.approx(np.array(TWO_LINKS["channel"]["means"]), abs=0.03)

    (tmp_path / "site/survey.csv").write_text("edited")
    assert "move it away" in airslot_cli("survey", "site").stderr
    assert (tmp_path / "site/survey.csv").read_text() == "edited"


def test_a_cell_that_was_never_measured_is_an_error_and_not_a_zero(tmp_path):
    plan = plan_survey(experiment(two_links()))
    with closing(RecordWriter.create(tmp_path, plan, "emulator")) as record:
        record.begin_run(0, 1)
    with pytest.raises(RunError, match="node 0 was never measured on channel 0"):
        read_survey(open_record(tmp_path))
