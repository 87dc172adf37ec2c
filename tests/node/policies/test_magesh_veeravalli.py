import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from airslot import InputError, Node, PolicyError, Result, load_example, simulate
from node.policies.magesh_veeravalli.counting import count_nodes
from node.policies.magesh_veeravalli.exploration import exploration_steps
from node.policies.magesh_veeravalli.matching import estimated_utility, highest_utility, match
from tests.support import experiment, generated, regret_curve, simulate_history, two_links


@st.composite
def sizes(draw):
    channels, max_sharing = draw(st.integers(1, 6)), draw(st.integers(1, 6))
    return draw(st.integers(1, channels * max_sharing)), channels, max_sharing


COUNTER = """
from airslot import Dwell, needs
from node.policies.magesh_veeravalli.counting import check_countable, count_nodes

@needs(check=check_countable)
def counter(node):
    assert node.known_nodes is None
    nodes = yield from count_nodes(node)
    yield Dwell(None, 10**6, f"counted {nodes}")
"""


@pytest.fixture(scope="module")
def counter(tmp_path_factory):
    path = tmp_path_factory.mktemp("policy") / "counter.py"
    path.write_text(COUNTER)
    return {"name": f"{path}:counter"}


@settings(max_examples=200)
@given(sizes())
def test_every_node_learns_the_count_in_the_same_slot_or_it_is_refused(counter, size):
    nodes, channels, max_sharing = size
    counting = experiment(generated(*size, policy=counter), network__nodes_known=False)
    if nodes <= max_sharing:
        with pytest.raises(InputError, match="no channel can be overloaded"):
            simulate(counting)
        return
    history = simulate_history(counting, seed=1)
    endings = {(history.phases[spans["phase"][-1]], spans["start"][-1]) for spans in history.spans}
    length = channels + max_sharing + (nodes + 1) * channels + nodes + 1
    assert endings == {(f"counted {nodes}", length)}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"channel__noise": "bernoulli"}, "packet is lost"),
        ({"channel__miss_rate": 0.01}, "missed slot"),
        ({"channel": {"model": "table", "means": [[[0.5, 0.0]] * 3] * 4}}, "earn zero without"),
        ({"slots": 10**6, "channel__changes": [{"slot": 500_000, "jam": [0]}]}, "earn zero"),
    ],
)
def test_counting_is_refused_where_a_zero_can_lie(changes, reason):
    with pytest.raises(InputError, match=reason):
        simulate(experiment(generated(4, 3, 2), network__nodes_known=False, **changes))


def test_a_slot_missed_while_counting_is_an_error():
    counting = count_nodes(Node(0, 2, 1, np.random.default_rng(0)))
    dwells = next(counting)
    with pytest.raises(PolicyError, match="missed while counting"):
        counting.send([Result(0, 1, 0.0, 0.0, 0)] * len(dwells))


def test_the_policy_counts_first_when_it_is_not_told():
    summary = simulate(experiment(generated(5, 3, 2), network__nodes_known=False))
    assert list(summary.runs[0].regret_by_phase) == ["count", "explore", "match", "exploit"]


@settings(max_examples=300)
@given(sizes())
def test_exploration_samples_each_cell_with_exactly_the_intended_sharers(size):
    nodes, channels, max_sharing = size
    schedules = [exploration_steps(node, *size) for node in range(nodes)]
    for step in zip(*schedules, strict=True):
        present = Counter(channel for channel, _ in step)
        assert all(present[channel] == n for channel, n in step if channel is not None)
    cells = set(itertools.product(range(channels), range(1, min(nodes, max_sharing) + 1)))
    for schedule in schedules:
        assert {step for step in schedule if step[0] is not None} == cells
        assert len(schedule) <= nodes * channels * max_sharing


def share_on_optimum(epsilon, ceiling, plays=120_000):
    """Both nodes prefer channel 0, but the total is highest with node 0 there and node 1 not."""
    means = [[[0.95, 0.3], [0.4, 0.15]], [[0.9, 0.3], [0.8, 0.25]]]
    options = {"plays": plays, "play_slots": 1, "epsilon": epsilon, "kappa": 2}
    nodes = [
        match(np.random.default_rng(k), own, ceiling=ceiling(own), **options)
        for k, own in enumerate(means)
    ]
    profile, on_optimum = [next(node).channel for node in nodes], 0
    for _ in range(plays - 1):
        on_optimum += profile == [0, 1]
        rewards = [own[m][profile.count(m) - 1] for own, m in zip(means, profile, strict=True)]
        results = [Result(1, 0, reward, reward**2, 0) for reward in rewards]
        profile = [node.send(result).channel for node, result in zip(nodes, results, strict=True)]
    return on_optimum / plays


@pytest.mark.parametrize("ceiling", [lambda own: 1.0, np.max], ids=["one", "u_max"])
def test_matching_concentrates_on_the_optimum_as_epsilon_falls(ceiling):
    shares = [share_on_optimum(epsilon, ceiling) for epsilon in (0.5, 0.15, 0.02)]
    assert shares[0] + 0.1 < shares[1] < shares[2] - 0.1
    assert shares[2] > 0.75


def test_sharers_are_estimated_from_the_reward():
    assert estimated_utility([0.8, 0.4, 0.0], 0.65) == 0.8
    assert estimated_utility([0.8, 0.4, 0.0], 0.01) == 0.4
    assert estimated_utility([0.8, 0.4, 0.0], 0.0) == 0.0


def test_u_max_leaves_room_for_the_others():
    means = np.array([[0.9, 0.4], [0.8, 0.45], [0.3, 0.1]])
    assert [highest_utility(means, nodes) for nodes in (1, 5, 6)] == [0.9, 0.9, 0.45]


@pytest.mark.parametrize("seed", range(5))
def test_regret_grows_by_a_constant_each_epoch_while_the_slots_double(seed):
    epoch_ends = np.cumsum([400 + 10_000 + 1000 * 2**epoch for epoch in range(1, 13)])
    policy = {"name": "magesh-veeravalli", "t0": 100, "c2": 10_000, "c3": 1000}
    easy = experiment(two_links(policy=policy, slots=int(epoch_ends[-1])))
    run, slots, regret = regret_curve(easy, seed)
    each_epoch = np.diff(np.interp(epoch_ends, slots, regret), prepend=0)
    # At most the 10,400 slots that explore and match are lost, however long the epoch.
    assert (each_epoch[4:] > 0).all()
    assert (each_epoch[4:] < 10_400 * 1.7).all()
    assert run.regret < 0.01 * 1.7 * epoch_ends[-1]


def phase_lengths(slots, **parameters):
    policy = {"name": "magesh-veeravalli", "t0": 10, **parameters}
    history = simulate_history(experiment(two_links(policy=policy, slots=slots)), seed=1)
    runs = itertools.groupby(history.spans[0], key=lambda span: history.phases[span["phase"]])
    return [(phase, [int(span["slots"]) for span in spans]) for phase, spans in runs]


def test_delta_stretches_exploration_and_matching():
    fourth_epoch = phase_lengths(5000, c2=100, c3=1, delta=1.0)[9:12]
    assert fourth_epoch == [("explore", [40] * 4), ("match", [20] * 20), ("exploit", [16])]


def test_the_number_of_plays_and_their_length_are_separate():
    assert phase_lengths(500, plays=30, play_slots=2)[1] == ("match", [2] * 30)


@pytest.mark.parametrize("size", [(1, 1, 1), (3, 1, 3), (2, 5, 4), (7, 3, 3), (4, 4, 1)])
def test_it_plays_any_network_that_fits(size):
    (run,) = simulate(experiment(generated(*size), slots=50_000)).runs
    assert None not in run.final_channels
    assert run.total_reward > 0


@pytest.mark.parametrize("example", ["paper-6x6-favourites", "paper-6x3-favourites"])
def test_the_papers_constants_flatten_regret_where_favourites_do_not_conflict(example):
    runs = simulate(load_example(example), runs=5).runs
    assert sum(run.regret_by_phase["exploit"] < 0.1 * run.regret for run in runs) >= 4
