"""The numbers behind the figures, against slot-by-slot sums, and their colours."""

import itertools

import numpy as np
import pytest
from matplotlib.colors import to_rgba_array

from airslot import open_record, simulate
from airslot.field.trial import plan_trial, read_trial
from airslot.report.cells import CellSums
from airslot.report.channel_use import ChannelUse
from airslot.report.figures import style
from airslot.report.figures.trial import trial_figure
from airslot.simulation import simulate_run
from tests.airslot.scoring.runs import tiny_windows
from tests.support import experiment, generated, simulate_history, two_links

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "usual": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.fixture(scope="module")
def run():
    """Missed slots, and a channel that changes in mid-dwell. Without noise, rewards are means."""
    channel = {"model": "paper", "noise": "none", "miss_rate": 0.01}
    channel["changes"] = [{"slot": 333, "jam": [1]}]
    policy = {"name": "random", "dwell_slots": 7}
    setup = experiment(generated(4, 3, 2, slots=900, channel=channel, policy=policy))
    history, model = simulate_history(setup, 1), setup.model(1)
    sent = [np.where(spans["missed"], -1, spans["channel"]) for spans in history.spans]
    by_slot = [np.repeat(c, spans["slots"]) for c, spans in zip(sent, history.spans, strict=True)]
    network = setup.settings.network
    cells, where = CellSums(network), ChannelUse(network, np.linspace(0, 900, 31))
    with tiny_windows():
        digest = simulate_run(setup, 1, watchers=[cells.add, where.add])
    return model, np.array(by_slot).T, digest, cells.cells(), where


def test_the_curves_add_up_slot_by_slot(run):
    model, profiles, curves, *_ = run
    regimes = [model.regime_at(slot)[0] for slot in range(900)]
    everything = np.array(list(itertools.product(range(3), repeat=4)))
    best = {regime: regime.rates_of(everything).sum(axis=1).max() for regime in set(regimes)}
    lost = [best[r] - sum(r.rates(p.tolist())) for r, p in zip(regimes, profiles, strict=True)]
    assert len(best) == 2
    assert curves.gaps.most == pytest.approx(np.append(0, np.cumsum(lost))[curves.marks])
    missed = np.append(0, np.cumsum((profiles < 0).sum(axis=1)))
    assert curves.missed == pytest.approx(missed[curves.marks])
    assert curves.reward[-1] == pytest.approx(curves.gaps.optimum[-1] - curves.gaps.most[-1])


def test_who_was_where_matches_the_slots(run):
    _, profiles, *_, where = run
    expected = [(profiles[:, 2] == channel).reshape(30, 30).mean(axis=1) for channel in range(3)]
    assert where.lanes[2, :3] == pytest.approx(np.array(expected))


def test_without_noise_the_measured_means_are_the_true_ones(run):
    model, *_, cells, _ = run
    assert len(cells.node) == 4 * 3 * 2
    assert cells.measured == pytest.approx(cells.true)
    steady = cells.channel != 1
    table = model.regime_at(0)[0].means[cells.node, cells.channel, cells.sharers - 1]
    assert cells.measured[steady] == pytest.approx(table[steady])
    assert (cells.measured[~steady] < table[~steady]).any()


def test_the_best_policy_of_a_trial_stays_clear_of_the_top(tmp_path):
    tables = two_links(slots=50, policy={"name": "fixed"}, compare=[{"name": "fixed"}])
    simulate(plan_trial(experiment(tables, channel__noise="none"), 2), out=tmp_path)
    figure = trial_figure(read_trial(open_record(tmp_path)))
    assert figure.axes[0].get_ylim()[1] > 1.06 * 1.7


def test_a_phase_keeps_its_colour_whatever_comes_before_it():
    alone = [style.phase_colours([name])[name] for name in ("exploit", "mine")]
    among = style.phase_colours(["mine", "exploit"])
    assert [among["exploit"], among["mine"]] == alone
    assert len(set(style.phase_colours([*"abcdef", "explore"]).values())) == 7


def closest_pair(colours, vision):
    """The least CIE76 distance between two colours. About 2 is just noticeable."""
    rgb = to_rgba_array(colours)[:, :3]
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    seen = (linear @ np.transpose(vision)).clip(0, 1)
    to_xyz = np.array([[0.412, 0.358, 0.180], [0.213, 0.715, 0.072], [0.019, 0.119, 0.950]])
    xyz = seen @ to_xyz.T / to_xyz.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
    return min(np.linalg.norm(a - b) for a, b in itertools.combinations(lab, 2))


@pytest.mark.parametrize("vision", VISION)
def test_colour_blind_readers_can_tell_the_colours_apart(vision):
    assert closest_pair(style.COLOURS, VISION[vision]) > 12
    assert closest_pair([*style.PHASE_COLOURS, style.OTHER_COLOUR], VISION[vision]) > 12


def test_that_measure_rejects_red_with_green():
    assert closest_pair(["tab:red", "tab:green"], VISION["deutan"]) < 12
