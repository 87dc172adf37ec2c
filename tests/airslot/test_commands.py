"""What all commands have in common."""

import json

import typer

from airslot import example_names
from airslot.cli import _app
from tests.support import two_links, write_experiment

ROLES = {"beacon", "emulator", "mixer", "node", "radio"}


def test_every_flag_has_help_that_stands_alone_and_every_result_has_json():
    for name, command in typer.main.get_command(_app([])).commands.items():
        for parameter in command.params:
            assert not (parameter.help or "[").startswith("["), (name, parameter.name)
            assert "docs/" not in parameter.help + command.help
        assert any("--json" in each.opts for each in command.params) != (name in ROLES), name


def test_the_examples_come_as_json_too(airslot_cli):
    examples = json.loads(airslot_cli("example", "--json").stdout)["examples"]
    assert list(examples) == example_names()
    assert examples["quickstart"] == airslot_cli("example", "quickstart").stdout


def test_a_policy_that_prints_as_it_loads_stays_out_of_the_json(airslot_cli, tmp_path):
    (tmp_path / "loud.py").write_text("print('loading')\ndef loud(node):\n    yield\n")
    file = write_experiment(tmp_path / "e.toml", two_links(policy={"name": "loud.py:loud"}))
    assert json.loads(airslot_cli("check", file, "--json").stdout)["optimal_channels"] == [0, 1]
