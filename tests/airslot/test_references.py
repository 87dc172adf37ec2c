import pytest

import airslot
from tests.support import experiment, generated


@pytest.mark.parametrize("model", ["paper", "sinr"])
def test_the_oracle_has_no_regret_however_the_channels_change(model):
    channel = {
        "model": model,
        "primary_users": [{"channel": 0, "on_slots": 40, "off_slots": 70}],
        "changes": [{"slot": 1234, "jam": [1], "rate_left": 0.2}],
    }
    tables = generated(4, 3, 2, policy={"name": "oracle"}, channel=channel)
    assert [run.regret for run in airslot.simulate(experiment(tables), runs=2).runs] == [0, 0]


@pytest.mark.parametrize("noise", ["uniform", "bernoulli"])
def test_the_central_learner_stops_paying(noise):
    tables = generated(3, 2, 2, slots=10**7, policy={"name": "central-ucb"})
    learner = experiment(tables, channel__noise=noise, channel__miss_rate=1e-5)
    (run,) = airslot.simulate(learner).runs
    assert run.final_gap == 0
    assert 0 < run.regret < 3000


@pytest.mark.parametrize("name", ["oracle", "central-ucb"])
def test_a_reference_cannot_run_as_nodes(name, tmp_path):
    with pytest.raises(airslot.InputError, match="not decentralised"):
        airslot.run(experiment(generated(2, 2, 2, policy={"name": name})), out=tmp_path / "out")
