"""What all commands have in common."""

import json
from dataclasses import replace

import pytest
import typer

from airslot import example_names, simulate
from airslot.cli import _app
from airslot.display.summary import print_summary
from tests.support import experiment, two_links, write_experiment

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
    listed = airslot_cli("example").stdout.splitlines()
    assert [line.split()[0] for line in listed] == example_names()


def test_a_policy_that_prints_as_it_loads_stays_out_of_the_json(airslot_cli, tmp_path):
    (tmp_path / "loud.py").write_text("print('loading')\ndef loud(node):\n    yield\n")
    file = write_experiment(tmp_path / "e.toml", two_links(policy={"name": "loud.py:loud"}))
    assert json.loads(airslot_cli("check", file, "--json").stdout)["optimal_channels"] == [0, 1]


@pytest.mark.parametrize(
    ("words", "fix"),
    [
        ("simulate paper-6x3", "`airslot example paper-6x3 > my.toml`"),
        ("simulate out", "give out/record.sqlite"),
        ("simulate e.toml --judge mean", "add a limit"),
        ("run e.toml --backend simulate", "use `airslot simulate`"),
        ("report e.toml", "give a folder that --out wrote"),
        ("check grid.toml", "give it to `airslot sweep`"),
        ("pack e.toml --host a=beacon,emulator,node-0,node-1 --out e.toml/x", "another --out"),
        ("check single.toml", "write [[compare]]"),
    ],
)
def test_a_newcomers_slip_is_answered_with_the_fix(airslot_cli, tmp_path, words, fix):
    write_experiment(tmp_path / "e.toml", two_links())
    write_experiment(tmp_path / "single.toml", two_links(compare={"name": "random"}))
    write_experiment(tmp_path / "grid.toml", {"experiment": "e.toml", "runs": 2})
    (tmp_path / "out").mkdir()
    (tmp_path / "out/record.sqlite").touch()
    done = airslot_cli(*words.split())
    assert done.returncode == 2
    assert fix in done.stderr


def test_the_summary_of_a_run_that_was_cut_short_says_so(capsys):
    summary = simulate(experiment(two_links(slots=369)))
    print_summary(summary, as_json=False)
    assert "cut short" not in capsys.readouterr().out
    print_summary(replace(summary, slots=20_000), as_json=False)
    assert "cut short: its figures cover 369 slots" in capsys.readouterr().out
