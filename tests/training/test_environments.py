import zlib
from itertools import chain

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import airslot
from tests.support import experiment, generated, two_links, write_experiment
from tests.training.networks import save_linear

CHANNEL = {
    "model": "paper",
    "miss_rate": 0.05,
    "false_alarm": 0.1,
    "primary_users": [{"channel": 0, "on_slots": 10, "off_slots": 20}],
}
LEGACY = {"nodes": [2], "policy": {"name": "random", "dwell_slots": 17}}
CHURN = {"nodes": [0, 1], "churn": {"on_slots": 20, "off_slots": 15}}
CASES = {
    "plain": ({}, {}),
    "mixed": ({"group": [LEGACY]}, {}),
    "churning": ({"group": [LEGACY, CHURN]}, {}),
    "listening": ({"group": [LEGACY], "channel": CHANNEL}, {"listening": True}),
    "all": (
        {"group": [LEGACY, CHURN], "channel": CHANNEL},
        {"listening": True, "collision": True, "history": 3},
    ),
}


@pytest.fixture(params=CASES)
def case(request):
    tables, options = CASES[request.param]
    policy = {"name": "selfish-klucb"}
    return experiment(generated(3, 3, 2, slots=600, policy=policy, **tables)), options


def scrambled(observation, node):
    """Any change to any number of the observation changes the choices from then on."""
    return (zlib.crc32(observation.tobytes()) + node.id) % 4


def spans_in(folder, run=0):
    record = airslot.open_record(folder)
    return [
        list(chain(*record.rows(run, k))) for k in range(record.experiment.settings.network.nodes)
    ]


def test_the_libraries_own_checks_pass(case):
    setting, options = case
    setting = setting.with_changes({"slots": 60})
    parallel_api_test(airslot.parallel_env(setting, **options), num_cycles=100)
    parallel_seed_test(lambda: airslot.parallel_env(setting, **options), num_cycles=100)
    check_env(airslot.gym_env(setting, 1, **options), skip_render_check=True)


def play_parallel(env, choose, seed):
    observations, _ = env.reset(seed=seed)
    earned = dict.fromkeys(env.agents, 0.0)
    while env.agents:
        actions = {
            name: choose(observations[name], airslot.Node(int(name[5:]), 3, 2, None))
            for name in env.agents
        }
        observations, rewards, *_ = env.step(actions)
        earned = {name: earned[name] + rewards[name] for name in earned}
    return earned


def test_a_deployed_agent_chooses_and_earns_as_it_did_in_the_environment(case, tmp_path):
    setting, options = case
    env = airslot.parallel_env(setting, out=tmp_path / "env", **options)
    earned = play_parallel(env, scrambled, seed=2)
    deployed = setting.with_policy(airslot.policy_from(scrambled, **options))
    run = airslot.simulate(deployed, runs=2, out=tmp_path / "simulated").runs[1]
    assert spans_in(tmp_path / "env") == spans_in(tmp_path / "simulated", run=1)
    assert env.summary().runs[0].regret == run.regret
    for name, total in earned.items():
        assert total == pytest.approx(run.nodes[int(name[5:])].total_reward)


def test_one_agent_plays_among_the_other_nodes_policies(case, tmp_path):
    setting, options = case
    env = airslot.gym_env(setting, 1, out=tmp_path / "env", **options)
    (observation, info), node, over, steps = env.reset(), airslot.Node(1, 3, 2, None), False, 0
    while not over:
        action = scrambled(observation, node) if info["present"] else None
        observation, _, ended, over, info = env.step(action)
        steps += 1
    assert (steps, ended) == (600, False)
    tables = airslot.open_record(tmp_path / "env").experiment.settings.model_dump(
        exclude_unset=True
    )
    tables["group"][-1]["policy"] = {"name": airslot.policy_from(scrambled, **options)}
    airslot.simulate(airslot.Experiment.from_dict(tables), out=tmp_path / "simulated")
    assert spans_in(tmp_path / "env") == spans_in(tmp_path / "simulated")


def test_the_observation_is_laid_out_as_documented():
    channel = two_links()["channel"] | {"noise": "none"}
    setting = experiment(two_links(policy={"name": "fixed", "channels": [0, 1]}, channel=channel))
    env = airslot.gym_env(setting, history=3, listening=True, collision=True)
    assert not env.reset()[0].any()
    for _ in range(100):  # far enough for its window to wrap
        observations = [env.step(action)[0] for action in (0, 1, 2)]
    assert observations[-1].reshape(3, -1) == pytest.approx(
        np.array(
            [
                [1, 0, 0, 0.9, 0, 0, 0, 0],
                [0, 1, 0, 0.2, 0, 1, 0, 0],
                [0, 0, 1, 0.0, 0, 0, 0, 1],
            ]
        )
    )


def test_episodes_are_recorded_as_runs_and_one_that_is_cut_short_says_so():
    env = airslot.gym_env(experiment(two_links(slots=10, policy={"name": "fixed"})), keep=True)
    for steps in (10, 4, 0):
        env.reset()
        for _ in range(steps):
            env.step(0)
    env.close()
    summary = env.summary()
    assert [(run.seed, run.nodes[0].label) for run in summary.runs] == [(1, "agent"), (2, "agent")]
    record = airslot.open_record(summary.record)
    assert [run.status for run in record.runs] == ["complete", "interrupted"]
    with pytest.raises(airslot.PolicyError, match="came from a training environment"):
        airslot.simulate(record.experiment)


@pytest.mark.parametrize("action", [-1, 3, 1.0, None, "0", np.zeros(2, int)])
def test_what_is_no_action_is_refused_and_costs_no_slot(action):
    env = airslot.parallel_env(experiment(two_links(slots=1)))
    with pytest.raises(airslot.InputError, match="call reset"):
        env.step({})
    env.reset()
    with pytest.raises(airslot.InputError, match=r"node_1: .* from 0 to 1 to send .* or 2"):
        env.step({"node_0": 0, "node_1": action})
    assert env.step({"node_0": np.int64(0), "node_1": np.array(1)})[3]["node_0"]


def test_an_onnx_network_makes_under_run_the_choices_it_made_in_the_environment(tmp_path):
    tables, options = CASES["all"]
    tables = generated(3, 3, 2, slots=300, policy={"name": "random"}, **tables)
    env = airslot.parallel_env(experiment(tables), out=tmp_path / "env", **options)
    shape = env.observation_space("node_0").shape[0], 4
    weights = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    play_parallel(env, lambda observation, _: (observation @ weights).argmax(), seed=1)
    save_linear(tmp_path / "agent.onnx", weights, ["batch", shape[0]])
    tables["policy"] = {"name": "onnx", "model": "agent.onnx", **options}
    file = write_experiment(tmp_path / "e.toml", tables)
    airslot.run(airslot.load_experiment(file), out=tmp_path / "run")
    assert spans_in(tmp_path / "run") == spans_in(tmp_path / "env")
    assert {span.activity for span in spans_in(tmp_path / "run")[0]} == {"send", "listen", "absent"}


def test_a_temperature_draws_from_the_softmax_of_the_scores(tmp_path):
    weights = np.zeros((5, 3))
    weights[:3] = 2 * np.log([0.6, 0.3, 0.1])  # whichever action came last
    policy = {"name": "onnx", "model": str(save_linear(tmp_path / "a.onnx", weights))}
    tables = two_links(slots=3000, policy=policy | {"history": 1, "temperature": 2})
    airslot.simulate(experiment(tables), out=tmp_path / "out")
    chosen = [span.channel for span in spans_in(tmp_path / "out")[0]]
    shares = [chosen.count(channel) / 3000 for channel in (0, 1, None)]
    assert shares == pytest.approx([0.6, 0.3, 0.1], abs=0.03)


@pytest.mark.parametrize(
    ("make", "fix"),
    [
        (lambda path: save_linear(path, np.zeros((10, 3))), "history = 2 would fit"),
        (lambda path: save_linear(path, np.zeros((40, 3)), [40]), "with a batch axis"),
        (lambda path: save_linear(path, np.zeros((40, 2))), "each of the 3 actions"),
        (lambda path: save_linear(path, np.zeros((40, 3)), then="ArgMax"), "not the chosen action"),
        (lambda path: path.write_bytes(b"PK a PyTorch checkpoint"), "export it as one ONNX file"),
        (lambda path: None, "there is no file"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_with_the_fix(tmp_path, make, fix):
    make(tmp_path / "a.onnx")
    setting = experiment(two_links(policy={"name": "onnx", "model": str(tmp_path / "a.onnx")}))
    with pytest.raises(airslot.InputError, match=fix):
        airslot.simulate(setting)


def test_the_command_exits_2_for_a_model_of_the_wrong_shape(tmp_path, airslot_cli):
    save_linear(tmp_path / "a.onnx", np.zeros((7, 3)))
    write_experiment(tmp_path / "e.toml", two_links(policy={"name": "onnx", "model": "a.onnx"}))
    done = airslot_cli("run", "e.toml")
    assert (done.returncode, "the observation here is [1, 40]" in done.stderr) == (2, True)


def test_a_group_whose_policy_is_none_plays_the_experiments_policy():
    setting = experiment(two_links(slots=5, group=[{"nodes": [1], "policy": None}]))
    env = airslot.gym_env(setting, 0, keep=True)
    env.reset()
    for _ in range(5):
        env.step(0)
    assert env.summary().runs[0].nodes[1].policy == "magesh-veeravalli"
