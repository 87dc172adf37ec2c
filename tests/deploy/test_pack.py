import json
import tarfile

import pytest

from airslot import InputError, load_experiment, simulate
from airslot.field.placement import Placement
from tests.support import experiment, two_links, write_experiment

HOSTS = ["--host", "a=beacon,emulator,node-0", "--host", "192.0.2.7=node-1"]


def test_a_bundle_holds_its_own_secrets_and_runs_away_from_the_laptop(tmp_path, airslot_cli):
    (tmp_path / "study/policies").mkdir(parents=True)
    (tmp_path / "study/policies/lengths.py").write_text("SLOTS = 50\n")
    (tmp_path / "study/policies/mine.py").write_text(
        "from airslot import Dwell\nfrom lengths import SLOTS\n"
        "def mine(node):\n    while True:\n        yield Dwell(node.id, SLOTS)\n"
    )
    cells = [f"{n},{c},{s},0.{7 - n - c - s}" for n in (0, 1) for c in (0, 1) for s in (1, 2)]
    (tmp_path / "means.csv").write_text("\n".join(["node,channel,sharers,mean", *cells, ""]))
    tables = two_links(
        policy={"name": "policies/mine.py:mine"}, channel={"model": "table", "file": "../means.csv"}
    )
    file = write_experiment(tmp_path / "study/e.toml", tables)
    manifest = json.loads(airslot_cli("pack", file, *HOSTS, "--out", "out", "--json").stdout)

    bundle = tmp_path / "out/bundles/192.0.2.7.tar"
    assert bundle.stat().st_mode & 0o777 == 0o600
    with tarfile.open(bundle) as archive:
        members = {member.name.partition("/")[2]: member for member in archive}
    secrets = {name: member.mode for name, member in members.items() if "secret" in name}
    assert secrets == {"keys/node-1.key_secret": 0o600}
    assert "experiment/policies/lengths.py" in members
    assert "tcp://a:5751" in manifest["hosts"]["192.0.2.7"]["node-1"]
    assert "tcp://127.0.0.1:5751" in manifest["hosts"]["a"]["node-0"]

    expected = simulate(load_experiment(file)).runs
    (tmp_path / "means.csv").unlink()
    assert simulate(load_experiment(tmp_path / "out/experiment/experiment.toml")).runs == expected
    assert (
        "never overwritten"
        in airslot_cli("pack", "out/experiment/experiment.toml", *HOSTS, "--out", "out").stderr
    )


def test_a_module_that_is_imported_only_in_play_is_packed_too(tmp_path, airslot_cli):
    (tmp_path / "lengths.py").write_text("SLOTS = 50\n")
    (tmp_path / "mine.py").write_text(
        "from airslot import Dwell\nprint('loading')\n"
        "def mine(node):\n    import lengths\n"
        "    while True:\n        yield Dwell(0, lengths.SLOTS)\n"
    )
    file = write_experiment(tmp_path / "e.toml", two_links(policy={"name": "mine.py:mine"}))
    assert json.loads(airslot_cli("pack", file, *HOSTS, "--out", "out", "--json").stdout)["hosts"]
    assert (tmp_path / "out/experiment/lengths.py").is_file()


def test_a_survey_asked_for_by_half_is_refused(tmp_path, airslot_cli):
    file = write_experiment(tmp_path / "e.toml", two_links())
    done = airslot_cli("pack", file, *HOSTS, "--out", "out", "--visit-slots", 5)
    assert (done.returncode, "add --rounds" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("hosts", "cause"),
    [
        (["a=beacon,emulator,node-0"], "no host plays node-1"),
        (["a=beacon,emulator,node-0,node-1", "b=node-1"], "node-1 is on a and b"),
        (["a=beacon,radio-0"], "no role 'radio-0' on the back end emulator"),
        (["a=beacon", "a=node-0"], "given twice"),
        (["a b=beacon"], "will not do"),
        (["../a=beacon"], "will not do"),
    ],
)
def test_a_wrong_inventory_is_refused_with_its_cause(hosts, cause):
    with pytest.raises(InputError, match=cause):
        Placement(experiment(two_links()), "emulator", hosts)


def test_radios_are_told_where_their_receivers_listen():
    setting = experiment(two_links(radio={"receivers": "gateway"}))
    hosts = ["a=beacon,mixer,radio-2", "b=radio-0,node-0", "c=radio-1,node-1"]
    placement = Placement(setting, "air", hosts)
    sender, gateway = (placement.arguments(role, "e", "o", "k") for role in ("radio-1", "radio-2"))
    port = gateway[gateway.index("--peer-listen") + 1].rpartition(":")[2]
    assert sender[sender.index("--peer") + 1] == f"2=tcp://a:{port}"
