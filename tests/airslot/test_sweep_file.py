import json
import re
import sys
from pathlib import Path

import pytest

import airslot
from airslot.sweeps import check_grid, load_grid, sweep
from tests.support import two_links, write_experiment


@pytest.fixture
def grid_of(tmp_path):
    write_experiment(tmp_path / "e.toml", two_links())

    def load(text, head='experiment = "e.toml"\n'):
        (tmp_path / "grid.toml").write_text(head + text)
        grid = load_grid(tmp_path / "grid.toml")
        check_grid(grid, lambda *_: None)
        return grid

    return load


def policies(grid):
    return [point.experiment.settings.policy.model_dump() for point in grid.points]


def test_keys_multiply_and_a_policy_may_have_a_grid_of_its_own(grid_of):
    grid = grid_of("""
        runs = 3
        [grid]
        seed = [10, 20]
        [[grid.policy]]
        name = "magesh-veeravalli"
        grid.t0 = [5, 6]
        [[grid.policy]]
        name = "fixed"
        channels = [1, 0]
    """)
    assert policies(grid) == 2 * [
        {"name": "magesh-veeravalli", "t0": 5},
        {"name": "magesh-veeravalli", "t0": 6},
        {"name": "fixed", "channels": [1, 0]},
    ]
    assert [list(point.seeds) for point in grid.points[2:4]] == [[10, 11, 12], [20, 21, 22]]


def test_another_policy_does_not_inherit_parameters(grid_of):
    grid = grid_of('grid."policy.name" = ["magesh-veeravalli", "random"]')
    assert policies(grid) == [{"name": "magesh-veeravalli", "t0": 20}, {"name": "random"}]


def test_compared_policies_are_swept_unless_the_grid_varies_the_policy(grid_of, tmp_path):
    write_experiment(tmp_path / "e.toml", two_links(compare=[{"name": "fixed"}]))
    assert [policy["name"] for policy in policies(grid_of(""))] == ["magesh-veeravalli", "fixed"]
    assert policies(grid_of('grid.policy = ["random"]')) == [{"name": "random"}]


def test_the_example_in_the_manual_is_a_valid_grid(grid_of):
    manual = (Path(__file__).parents[2] / "docs/sweeps.md").read_text()
    grid = grid_of(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1], head="")
    assert f"{len(grid.points)} points, {grid.run_count} runs" in manual


def test_the_example_in_the_help_is_a_valid_grid(airslot_cli, tmp_path):
    shown = re.search(r"experiment = .*?\n\n", airslot_cli("sweep", "--help").stdout, re.DOTALL)[0]
    (tmp_path / "grid.toml").write_text(shown)
    done = airslot_cli("sweep", "grid.toml", "--check", "--json")
    assert json.loads(done.stdout) == {"point_count": 4, "run_count": 40}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rums = 3", "rums: unknown key; did you mean runs? (line 2)"),
        ("runs = 2\nseeds = [1]", "keep one of them"),
        ("seeds = [1, 1]", "comes twice"),
        ("[grid]\npolicy.t0 = 5", "grid.policy.t0: list the values to try in brackets, as in [5]"),
        ("[grid]\nslots = []", "the list is empty"),
        ("[grid]\nseeds = [1, 2]", "move it above [grid]"),
        ("[grid]\nslots = [5, 0]", "e.toml with slots = 0: slots: 0 will not do"),
        ("[grid]\npolicy.to = [5]", "e.toml with policy.to = 5: policy.to: unknown key"),
        ('[grid]\npolicy = ["randon"]', "did you mean random?"),
        ("[grid]\nnetwork.nodes = [2, 3]", "with network.nodes = 3: channel.means"),
        ('[grid]\n"policy.t0" = [1]\npolicy.t0 = [2]', "policy.t0 is varied in two places"),
        ("[grid]\n" + "".join(f"k{n} = [1, 2]\n" for n in range(40)), "above the limit"),
        ("runs = = 3", "line 2: this is not valid TOML"),
    ],
    ids=lambda value: value[:24],
)
def test_a_slip_is_explained_before_anything_runs(grid_of, text, message):
    with pytest.raises(airslot.InputError) as caught:
        grid_of(text)
    assert message in str(caught.value)
    assert str(caught.value).count("grid.toml") == 1


def test_an_experiment_is_not_mistaken_for_a_sweep(tmp_path):
    with pytest.raises(airslot.InputError, match="this is an experiment; write a sweep file"):
        load_grid(write_experiment(tmp_path / "e.toml", two_links()))


def test_what_is_not_a_sweeps_is_not_written_over(grid_of, tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(airslot.InputError, match="choose another --out"):
        sweep(grid_of(""), tmp_path)
    assert (tmp_path / "runs.csv").read_text() == "mine"


@pytest.mark.parametrize("address", ["udp://127.0.0.1:1", "127.0.0.1", "127.0.0.1:port"])
def test_a_scheduler_that_is_no_address_is_explained(grid_of, tmp_path, address):
    with pytest.raises(airslot.InputError, match="write tcp://HOST:PORT"):
        sweep(grid_of(""), tmp_path / "out", scheduler=address)


def test_a_missing_extra_says_how_to_install_it(grid_of, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(airslot.InputError, match=r'pip install "\.\[sweep\]"'):
        sweep(grid_of(""), tmp_path / "out")
