import pytest
from hypothesis import given
from hypothesis import strategies as st

import airslot
from airslot import Experiment, InputError, load_experiment, simulate
from airslot.field.trial import plan_trial
from tests.support import TWO_LINKS, two_links, write_experiment


def table(means):
    return {"model": "table", "means": means}


def with_mean(mean):
    return table([[[0.9, 0.4], [0.5, 0.2]], [[0.6, mean], [0.8, 0.4]]])


MISTAKES = {
    "unknown key": ({"slot": 5}, "slot: unknown key; did you mean slots?"),
    "unknown nested key": (
        {"channel": {**with_mean(0.3), "half_with": 0.1}},
        "channel.half_with: unknown key; did you mean half_width?",
    ),
    "unknown parameter": (
        {"policy": {"name": "magesh-veeravalli", "epsilom": 0.1}},
        "policy.epsilom: unknown key; did you mean epsilon?",
    ),
    "parameter out of range": (
        {"policy": {"name": "magesh-veeravalli", "epsilon": 2}},
        "policy.epsilon: 2 will not do; it should be less than 1",
    ),
    "unknown policy": ({"policy": {"name": "randon"}}, "did you mean random?"),
    "unknown model": ({"channel": {"model": "papr"}}, "channel.model: 'papr' is unknown; did you"),
    "wrong shape": (
        {"channel": table([[[0.9, 0.4], [0.5, 0.2]], [[0.6, 0.3]]])},
        "channel.means[1]: 1 given, but network.channels is 2",
    ),
    "too shallow": ({"channel": table([[0.9, 0.5], [0.6, 0.8]])}, "channel.means[0][0]: 0.9 will"),
    "mean too high": (
        {"channel": with_mean(1.3)},
        "channel.means[1][0][1]: 1.3 will not do; it should be less than or equal to 1",
    ),
    "nan": ({"channel": with_mean(float("nan"))}, "channel.means[1][0][1]: nan will not do"),
    "too many nodes": (
        {"network": {"nodes": 1024, "channels": 1024, "max_sharing": 3}},
        "network: nodes * channels * max_sharing is above the limit",
    ),
    "missing key": ({"network": {"nodes": 2, "channels": 2}}, "network.max_sharing: missing; add"),
    "missing file": (
        {"channel": {"model": "table", "file": "no.csv"}},
        "channel.file: cannot read",
    ),
    "quoted number": ({"slots": "100"}, "slots: '100' will not do; write a whole number"),
    "bad compared policy": ({"compare": [{"name": "fixd"}]}, "did you mean fixed?"),
}


def test_a_mistake_in_a_compared_policy_names_its_own_table_and_line(tmp_path):
    path = write_experiment(tmp_path / "wrong.toml", two_links())
    lines = [*path.read_text().splitlines(), "[[compare]]", 'name = "fixed"']
    lines += ["[[compare]]", 'name = "random"', "dwell_slots = 0"]
    path.write_text("\n".join(lines))
    problem = r"wrong.toml: compare\[1\].dwell_slots: 0 will not do"
    with pytest.raises(InputError, match=rf"{problem}.*\(line {len(lines)}\)$"):
        simulate(load_experiment(path))
    with pytest.raises(InputError, match=problem):
        simulate(plan_trial(load_experiment(path)))


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_names_its_key_and_the_fix(tmp_path, mistake):
    tables, message = MISTAKES[mistake]
    path = write_experiment(tmp_path / "wrong.toml", two_links(**tables))
    with pytest.raises(InputError) as refusal:
        simulate(load_experiment(path))
    assert message in str(refusal.value)
    assert str(refusal.value).startswith(str(path))


@pytest.mark.parametrize(
    ("command", "mistake"),
    [
        ("run", "nan"),
        ("run", "missing file"),
        ("simulate", "wrong shape"),
        ("check", "unknown key"),
    ],
)
def test_a_command_exits_2_before_anything_starts(tmp_path, airslot_cli, command, mistake):
    tables, message = MISTAKES[mistake]
    path = write_experiment(tmp_path / "wrong.toml", two_links(**tables))
    done = airslot_cli(command, path, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_or_broken_experiment_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.toml"):
        load_experiment(tmp_path / "absent.toml")
    (tmp_path / "broken.toml").write_text("slots = 5\n[network\n")
    with pytest.raises(InputError, match=r"broken\.toml.*line 2"):
        load_experiment(tmp_path / "broken.toml")


values = st.recursive(
    st.booleans() | st.integers(-3, 3) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=6,
)
KEYS = [*TWO_LINKS, "clock", "compare", "radio", "network.nodes", "policy.t0", "channel.model"]


@given(st.sampled_from([*KEYS, "channel.means", "policy.name", "clock.slot_ms"]), values)
def test_any_value_for_any_key_runs_or_is_refused(key, value):
    try:
        changed = Experiment.from_dict(two_links(slots=20)).with_changes({key: value})
        outcome = simulate(changed).runs
    except InputError as refusal:
        outcome = [str(refusal)]
    assert len(outcome) == 1


@pytest.mark.parametrize("key", ["radio.survey", "clock.lease_s"])
def test_removing_a_key_does_not_add_its_table(key):
    before = Experiment.from_dict(two_links())
    assert before.with_changes({key: None}).settings == before.settings


@pytest.mark.parametrize(
    ("call", "fix"),
    [
        (lambda _: simulate("e.toml"), "load_experiment"),
        (lambda setup: simulate(setup, 2.5), "a whole number"),
        (lambda _: airslot.run(two_links()), "Experiment.from_dict"),
        (lambda _: airslot.gym_env("e.toml"), "load_experiment"),
        (lambda _: airslot.parallel_env("e.toml"), "load_experiment"),
        (lambda setup: airslot.gym_env(setup, None), "use parallel_env"),
        (lambda _: airslot.sweep("grid.toml", "out"), "load_grid"),
        (lambda _: airslot.Grid.from_dict("grid.toml"), "load_grid"),
        (lambda setup: airslot.export(simulate(setup)), "given as `out`"),
        (lambda setup: airslot.write_report([simulate(setup)]), "given as `out`"),
        (lambda setup: airslot.open_record(simulate(setup).record), "given as `out`"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_answered_with_the_fix(call, fix):
    with pytest.raises(InputError, match=fix):
        call(Experiment.from_dict(two_links(slots=10)))
