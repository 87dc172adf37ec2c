"""Users' agents: classes in SMPyBandits' style, policies from a notebook, and wrapped ones."""

import random
import sys
import threading
from types import ModuleType

import numpy as np
import pytest

import airslot
from airslot import Dwell, InputError, PolicyError, load_experiment, open_record, simulate
from airslot.backends import backend_named
from airslot.sweeps import Grid, check_grid
from airslot.sweeps.job import code_version
from airslot.sweeps.worker import play
from node.policy import Needs, needs_of
from tests.support import experiment, two_links, write_experiment

BASE = experiment(two_links(slots=200))
GREEDY = """
import random
import numpy as np

class Base:
    bias = np.random.rand()
    def __init__(self, nbArms, lower=0):
        self.totals = np.random.rand(nbArms) * self.bias + lower
    def startGame(self):
        self.pulls = np.ones(len(self.totals))
    def getReward(self, arm, reward):
        self.pulls[arm] += 1
        self.totals[arm] += reward

class Agent(Base):
    def __init__(self, nbArms, epsilon=1, **more):
        super().__init__(nbArms, **more)
        self.epsilon = epsilon
    def choice(self):
        if random.random() < self.epsilon:
            return np.random.randint(len(self.totals))
        return np.argmax(self.totals / self.pulls + np.random.normal(0, 0.01))
"""


def written(folder, name, **parameters):
    (folder / "lab").mkdir(exist_ok=True)
    for file in ("agent.py", "lab/greedy.py"):
        (folder / file).write_text(GREEDY)
    tables = two_links(slots=200, policy={"name": name, **parameters})
    return load_experiment(write_experiment(folder / "e.toml", tables))


def test_a_class_that_draws_from_global_streams_gives_one_result_a_seed(tmp_path):
    by_file = written(tmp_path, "agent.py:Agent", epsilon=0.3, lower=0.1)
    by_module = by_file.with_changes({"policy.name": "lab.greedy:Agent"})
    random.seed(1)
    first, second = simulate(by_file, runs=2).runs
    assert random.random() == random.Random(1).random()
    assert first.total_reward != second.total_reward
    assert simulate(by_module, runs=2).runs == [first, second]
    assert airslot.run(by_module, out=tmp_path / "run").runs == [first]


def spy(told):
    class Spy:
        def __init__(self, channels, node):
            self.calls = told.setdefault(node.id, [channels, np.random.rand(), random.random()])

        def choice(self):
            return np.array([0])

        def getReward(self, arm, reward):
            self.calls.append(("reward", arm, reward))

        def handleCollision(self, arm, reward=None):
            self.calls.append(("collision", arm, reward))

    return Spy


@pytest.mark.parametrize(
    ("needs", "call"),
    [
        ([], ("reward", 0, 0.4)),
        (["collision"], ("collision", 0, 0.4)),
        (["collision", "sensing"], ("collision", 0, 0.9)),
    ],
)
def test_a_class_is_told_what_it_asks_for_and_nothing_of_missed_slots(needs, call):
    setting = BASE.with_changes({"channel.noise": "none", "channel.miss_rate": 0.0})
    simulate(setting.with_policy(spy(told := {}), needs=needs))
    assert (told[0][0], told[0][3:]) == (2, [call] * 199)
    assert told[0][1] != told[1][1]
    assert told[0][2] != told[1][2]
    lossy = setting.with_changes({"channel.miss_rate": 0.5})
    simulate(lossy.with_policy(airslot.needs(*needs)(spy(told := {})), needs=[]))
    assert 50 < len(told[0][3:]) < 150
    assert all(reward > 0 for _, _, reward in told[0][3:])


def test_a_class_whose_handle_collision_is_never_called_says_so(caplog):
    simulate(BASE.with_policy(spy({})))
    assert 'add needs = ["collision"]' in caplog.text


def test_a_class_that_asks_for_collisions_is_refused_on_radios():
    with pytest.raises(InputError, match="needs collision feedback"):
        backend_named("air").check(BASE.with_policy(spy({}), needs=["collision"]))


@pytest.mark.parametrize(
    ("name", "parameters", "problem"),
    [
        ("agent.py:Base", {}, r"Base has no method choice; add choice\(self\), which returns"),
        ("agent.py:Agnet", {}, "no class 'Agnet'; did you mean Agent"),
        ("lab.absent:Agent", {}, "No module named 'lab.absent'; install it"),
        ("agent.py:Agent", {"epsilom": 1}, r"agent\.py, line 17: .*epsilom.*check its parameters"),
        ("agent.py:Agent", {"needs": "collision"}, r'policy\.needs: .*write \["collision"\]'),
        ("agent.py:Agent", {"needs": ["sensing"]}, r'policy\.needs: .*"collision", "sensing"'),
        ("agent.py:Agent", {"needs": ["collision"]}, "no method handleCollision"),
        ("agent.py:Agent", {"label": 3}, r"policy\.label: 3 will not do"),
    ],
)
def test_a_class_that_cannot_play_is_refused_with_the_fix(tmp_path, name, parameters, problem):
    with pytest.raises(InputError, match=problem):
        simulate(written(tmp_path, name, **parameters))


@pytest.mark.parametrize("choice", [2, -1, 0.0, [0], np.array([0, 1])])
def test_a_wrong_choice_is_blamed_on_the_class(choice):
    wrong = type("Wrong", (spy({}),), {"choice": lambda _: choice})
    with pytest.raises(PolicyError, match=r"test_agents\.py: its choice\(\) returned .*0 to 1"):
        simulate(BASE.with_policy(wrong))


CELL = """
import helpers
from typing import Literal
from airslot import Dwell
SHIFT = {shift}
def stay(node, *, weights, slots: "Literal[5, 10]" = 5):
    while True:
        yield Dwell(helpers.pick(weights[node.id], SHIFT), slots)
class Stay:
    def __init__(self, channels, node):
        self.id = node.id
    def choice(self):
        return (self.id + SHIFT) % 2
    def getReward(self, arm, reward):
        pass
"""


@pytest.fixture
def notebook(tmp_path, monkeypatch):
    """Runs a cell, which uses a module of the user's that no other process can import."""
    (tmp_path / "helpers.py").write_text("def pick(row, shift): return (row.argmax() + shift) % 2")
    monkeypatch.syspath_prepend(tmp_path)
    cells = ModuleType("__main__")

    def run_cell(shift):
        exec(compile(CELL.format(shift=shift), "<cell>", "exec"), vars(cells))
        return cells

    yield run_cell
    del sys.modules["helpers"]


def test_a_cell_can_be_run_twice_and_its_policy_runs_sweeps_and_replays(notebook, tmp_path):
    keys = []
    for shift, channels in enumerate([[0, 1], [1, 0]]):
        setting = BASE.with_policy(notebook(shift).stay, weights=np.eye(2), label="Mine")
        (run,) = simulate(setting, out=tmp_path / f"out-{shift}").runs
        assert run.final_channels == channels
        (job,) = check_grid(Grid.from_dict({"experiment": setting}), lambda *_: None)
        assert play(code_version(), job.tables, job.files, 1)["result"]["regret"] == run.regret
        keys.append(job.key)
    assert keys[0] != keys[1]
    assert airslot.run(setting, out=tmp_path / "run").runs == [run]
    assert simulate(open_record(tmp_path / "out-0").experiment).runs[0].final_channels == [0, 1]


def test_replaying_a_record_leaves_the_notebooks_class_as_it_is(notebook, tmp_path):
    cells = notebook(0)
    simulate(BASE.with_policy(cells.Stay), out=tmp_path / "out")
    cells.SHIFT = 1
    assert simulate(open_record(tmp_path / "out").experiment).runs[0].final_channels == [0, 1]
    assert simulate(BASE.with_policy(cells.Stay)).runs[0].final_channels == [1, 0]


def staying(channel):
    def stay(node):
        while True:
            yield Dwell(channel, 10)

    return stay


def test_objects_of_one_name_stay_apart_in_comparisons_groups_and_grids():
    group = [{"nodes": [1], "policy": staying(1)}]
    setting = BASE.with_policy(staying(0)).with_changes({"compare": [staying(1)], "group": group})
    summary = simulate(setting)
    assert [each.runs[0].final_channels for each in (summary, *summary.compared)] == [
        [0, 1],
        [1, 1],
    ]
    grid = Grid.from_dict({"experiment": setting, "grid": {"policy": [staying(1), staying(0)]}})
    channels = [simulate(point.experiment).runs[0].final_channels for point in grid.points]
    assert channels == [[1, 1], [0, 1]]


def test_a_policy_that_cannot_be_copied_simulates_but_is_refused_by_run(tmp_path, caplog):
    def locked(node, *, lock):
        yield from staying(node.id)(node)

    setting = BASE.with_policy(locked, lock=threading.Lock())
    assert simulate(setting, out=tmp_path / "out").runs[0].regret == 0
    assert "cannot be simulated again" in caplog.text
    with pytest.raises(InputError, match="no copy of it was kept"):
        simulate(open_record(tmp_path / "out").experiment)
    with pytest.raises(InputError, match=r"cannot be copied .*move the policy to a file"):
        airslot.run(setting, out=tmp_path / "run")


def test_a_bundled_policy_can_be_given_wrapped_and_redeclared():
    klucb = airslot.policy("selfish-klucb")

    def wrapper(node):
        yield from klucb(node)

    by_name = BASE.with_policy("selfish-klucb")
    assert BASE.with_policy(klucb).to_dict() == by_name.to_dict()
    assert simulate(BASE.with_policy(wrapper)).runs[0].regret == simulate(by_name).runs[0].regret
    airslot.needs("collision")(klucb)
    backend_named("air").check(by_name)
    with pytest.raises(InputError, match="did you mean selfish-klucb"):
        airslot.policy("selfish_klucb")
    with pytest.raises(InputError, match="no bundled policy None; use one of"):
        airslot.policy(None)


@pytest.mark.parametrize(
    ("feedback", "keys"),
    [(["colision"], {}), ([["collision"]], {}), ([print], {}), ([], {"if_asked": ["listen"]})],
)
def test_needs_refuses_what_is_no_feedback(feedback, keys):
    with pytest.raises(InputError, match=r'is no feedback; .*@needs\("collision"'):
        airslot.needs(*feedback, **keys)


def test_needs_adds_to_what_a_policy_has_declared():
    policy = airslot.needs(if_asked="listening")(airslot.policy("mctopm-klucb"))
    declared = needs_of(airslot.policy("mctopm-klucb"))
    assert needs_of(policy) == Needs(("collision", "sensing"), True, declared.check, ("listening",))


def test_a_label_reaches_only_a_policy_that_has_such_a_parameter():
    seen = []

    def own(node, *, label: int):
        seen.append(label)
        yield from staying(0)(node)

    simulate(BASE.with_policy(own, label=7))
    assert seen == [7, 7]
    for policy in (staying(0), "random", "oracle"):
        assert simulate(BASE.with_policy(policy, label="Ours")).runs[0].slots == 200
