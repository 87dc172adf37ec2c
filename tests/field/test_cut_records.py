"""Records after a kill, a full disk, a power cut or plain damage."""

import json
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from airslot import InputError, open_record, simulate
from airslot.record import RecordWriter
from airslot.record.collector import Collector
from node.contract.span import Span
from node.process.journal import Header, JournalReader, JournalWriter, journal_path
from tests.field.fuzz import ODD_VALUES, damaged
from tests.field.network import hold
from tests.field.policies import FILE
from tests.field.roles import audit
from tests.support import experiment, generated, two_links, write_experiment

KILLED_IN_MID_COMMIT = """
import os, pathlib, sys
from airslot.record import RecordWriter
from node.contract.span import Span
record = RecordWriter(pathlib.Path(sys.argv[1]))
rows = [Span(slot, 1, 0, "play", None, 0.5, 0.25) for slot in range(100_000)]
for node in (0, 1):
    record.add_spans(0, node, rows[:700])
record.commit()
record.add_spans(0, 0, rows[700:])  # more than SQLite's cache, so the file is already changed
os.kill(os.getpid(), 9)
"""


def begun(folder, setting):
    record = RecordWriter.create(folder, setting, "emulator")
    record.begin_run(0, 1)
    return closing(record)


def test_a_record_whose_writer_was_killed_opens_with_all_that_was_committed(tmp_path):
    with begun(tmp_path, experiment(two_links(slots=100_000))):
        pass
    subprocess.run([sys.executable, "-c", KILLED_IN_MID_COMMIT, tmp_path], check=False)
    assert (tmp_path / "record.sqlite").stat().st_size > 1 << 20
    record = open_record(tmp_path)
    assert [run.status for run in record.runs] == ["running"]
    assert [len(spans) for spans in record.history().spans] == [700, 700]


def test_a_run_that_fills_its_disk_says_so_keeps_what_it_had_and_can_resume(tmp_path, airslot_cli):
    tables = two_links(slots=8000, policy={"name": f"{FILE}:hop", "batch": 20})
    file, disk = write_experiment(tmp_path / "e.toml", tables), tmp_path / "disk"
    disk.mkdir()
    with hold("unshare", "--map-root-user", "--mount") as holder:
        inside = [
            "nsenter",
            f"--target={holder.pid}",
            "--user",
            "--mount",
            "--preserve-credentials",
        ]
        subprocess.run([*inside, "mount", "-ttmpfs", "-osize=1200k", "tmpfs", disk], check=True)
        command = [*inside, sys.executable, "-m", "airslot", "run", file, "--out", disk / "run"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        shutil.copytree(f"/proc/{holder.pid}/root{disk}/run", tmp_path / "run")
    assert done.returncode == 1
    assert "room" in done.stderr
    assert "Traceback" not in done.stderr
    assert open_record(tmp_path / "run").slots() < 8000

    assert airslot_cli("run", file, "--out", "run", "--resume").returncode == 0
    for outcomes in audit(open_record(tmp_path / "run")):
        assert outcomes["measured"] > 7900


def test_a_journal_that_lost_what_the_record_has_leaves_no_gap_or_overlap(tmp_path):
    setting = experiment(generated(1, 1, 1, slots=30))
    played = Span(0, 10, 0, "play", None, 5.0, 2.5)
    path = journal_path(tmp_path / "journals", 0)
    with begun(tmp_path, setting) as record, JournalWriter(path) as journal:
        record.add_spans(0, 0, [played])
        journal.resume(JournalReader(path), Header(1, "run", setting.fingerprint, 0))
        journal.append(("spans", [Span(0, 20, 0, "play", "late"), played._replace(start=20)]))
        Collector(setting, path.parent, record).collect()
        record.end_run(0, "complete")
    assert audit(open_record(tmp_path)) == [{"measured": 20, "late": 10}]


def with_odd_cell(path, rng):
    values = [v for v in ODD_VALUES if isinstance(v, str | bytes | float | int) and v != 1 << 63]
    value = rng.choice([v for v in values if v != (1 << 64) - 1] + ["[]", "{}", "3"])
    with closing(sqlite3.connect(path)) as db, db:
        table = rng.choice(["spans", "spans", "runs", "meta"])
        cursor = db.execute(f"SELECT * FROM {table}")
        columns, row = [column[0] for column in cursor.description], rng.choice(cursor.fetchall())
        where = " AND ".join(f"{column} IS ?" for column in columns)
        change = f"UPDATE OR IGNORE {table} SET {rng.choice(columns[1:])} = ? WHERE {where}"
        db.execute(change, (value, *row))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_fuzzed_records_open_or_are_refused(tmp_path):
    simulate(experiment(two_links(slots=2000)), out=tmp_path)
    path, rng, refused = tmp_path / "record.sqlite", random.Random(1), 0
    whole = path.read_bytes()
    for attempt in range(600):
        path.write_bytes(damaged(whole, rng) if attempt % 2 else whole)
        if attempt % 2 == 0:
            with_odd_cell(path, rng)
        try:
            json.dumps(open_record(path).summary().to_dict(), allow_nan=False)
        except InputError:
            refused += 1
    assert 100 < refused < 550
