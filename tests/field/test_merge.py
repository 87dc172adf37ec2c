import json
import random
import shutil
import sqlite3
import zlib
from contextlib import closing
from struct import pack

import msgpack
import pytest

from airslot import InputError, load_experiment, open_record, run
from airslot.field.merging import merge
from node.process.journal import JournalReader
from tests.field.fuzz import damaged, with_odd_value
from tests.field.roles import audit
from tests.support import two_links, write_experiment


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    folder = tmp_path_factory.mktemp("played")
    file = write_experiment(folder / "e.toml", two_links(slots=2000))
    run(load_experiment(file), out=folder / "run")
    return folder


@pytest.fixture
def hosts(played, tmp_path):
    """The run's files as three hosts would hold them."""
    for node in (0, 1):
        (tmp_path / f"host-{node}/journals").mkdir(parents=True)
        shutil.copy(
            played / f"run/journals/node-{node}.journal", tmp_path / f"host-{node}/journals"
        )
    (tmp_path / "host-2").mkdir()
    shutil.copy(played / "run/beacon.json", tmp_path / "host-2")
    return sorted(tmp_path.glob("host-*"))


def merged(played, sources, out, **options):
    return merge(load_experiment(played / "e.toml"), sources, out, **options)


def test_merged_journals_equal_the_record_of_one_host_and_never_overwrite(
    played, hosts, tmp_path, airslot_cli
):
    done = airslot_cli("merge", played / "e.toml", *hosts, "--out", "all", "--json")
    assert (
        json.loads(done.stdout)["runs"] == open_record(played / "run").summary().to_dict()["runs"]
    )
    before = (tmp_path / "all/record.sqlite").read_bytes()
    again = airslot_cli("merge", played / "e.toml", *hosts, "--out", "all")
    assert (again.returncode, "never overwritten" in again.stderr) == (2, True)
    assert (tmp_path / "all/record.sqlite").read_bytes() == before
    wrong = airslot_cli("merge", played / "e.toml", *hosts, "--out", "air", "--backend", "air")
    assert "this run was on emulator" in wrong.stderr


def test_a_lost_record_is_rebuilt_in_place(played, tmp_path):
    folder = shutil.copytree(played / "run", tmp_path / "run")
    (folder / "record.sqlite").unlink()
    rebuilt = merged(played, [folder], folder)
    assert rebuilt.summary().runs == open_record(played / "run").summary().runs


def test_a_record_that_lags_behind_a_finished_run_is_caught_up_by_resuming(played, tmp_path):
    folder = shutil.copytree(played / "run", tmp_path / "run")
    with closing(sqlite3.connect(folder / "record.sqlite")) as db:
        db.executescript("DELETE FROM spans WHERE start > 50; UPDATE runs SET status = 'running'")
    resumed = run(load_experiment(played / "e.toml"), out=folder, resume=True)
    assert resumed.runs == open_record(played / "run").summary().runs


def test_the_journals_of_a_compared_policy_find_their_experiment(played, hosts, tmp_path):
    ran = load_experiment(played / "e.toml")
    both = ran.with_changes({"policy": {"name": "random"}, "compare": [two_links()["policy"]]})
    assert merge(both, hosts, tmp_path / "all").experiment.fingerprint == ran.fingerprint


def test_a_missing_journal_needs_consent_and_is_recorded_as_unreported(played, hosts, tmp_path):
    with pytest.raises(InputError, match=r"no journal of node 0.*--partial"):
        merged(played, hosts[1:], tmp_path / "all")
    record = merged(played, hosts[1:], tmp_path / "all", partial=True)
    assert audit(record)[0] == {"unreported": 2000}
    [lost], [whole] = (r.summary().runs for r in (record, merged(played, hosts, tmp_path / "w")))
    assert lost.regret is None
    assert lost.regret_low <= whole.regret <= lost.regret_high


def test_the_longer_of_two_copies_counts_and_a_cut_one_is_reported(played, hosts, tmp_path, caplog):
    whole = (hosts[0] / "journals/node-0.journal").read_bytes()
    (early := tmp_path / "early.journal").write_bytes(whole[: len(whole) // 2])
    assert "unreported" not in audit(merged(played, [early, *hosts], tmp_path / "both"))[0]
    assert audit(merged(played, [early, *hosts[1:]], tmp_path / "cut"))[0]["unreported"] > 0
    assert "early.journal is cut off" in caplog.text


def test_journals_of_other_runs_and_experiments_are_refused(played, hosts, tmp_path):
    other = load_experiment(played / "e.toml").with_changes({"seed": 2})
    with pytest.raises(InputError, match="another experiment"):
        merge(other, hosts[:2], tmp_path / "all")
    state = json.loads((hosts[2] / "beacon.json").read_text())
    (hosts[2] / "beacon.json").write_text(json.dumps({**state, "run": "another"}))
    with pytest.raises(InputError, match="another run"):
        merged(played, hosts, tmp_path / "all")


def with_odd_entry(path, rng):
    """Damage that the checksums do not catch."""
    reader = JournalReader(path)
    entries = list(reader.entries())
    entries.insert(0, reader.header)
    at = rng.randrange(len(entries))
    entries[at] = with_odd_value(entries[at], rng)
    payloads = map(msgpack.packb, entries)
    framed = (pack("<II", len(each), zlib.crc32(each)) + each for each in payloads)
    return b"airslot journal\n" + b"".join(framed)


def test_fuzzed_journals_and_beacon_files_merge_or_are_refused(played, hosts, tmp_path):
    journal, state = hosts[0] / "journals/node-0.journal", hosts[2] / "beacon.json"
    originals = {path: path.read_bytes() for path in (journal, state)}
    rng, refused = random.Random(1), 0
    for attempt in range(150):
        path = state if attempt % 5 == 0 else journal
        odd = path == journal and attempt % 2
        path.write_bytes(with_odd_entry(path, rng) if odd else damaged(originals[path], rng))
        out = tmp_path / f"merged-{attempt}"
        try:
            record = merged(played, hosts, out)
        except InputError:
            refused += 1
            assert not (out / "record.sqlite").exists()
        else:
            audit(record)
            json.dumps(record.summary().to_dict(), allow_nan=False)
        path.write_bytes(originals[path])
    assert 30 < refused < 120
