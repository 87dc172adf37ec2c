import csv
import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

import airslot
from airslot.display.summary import print_summary
from airslot.exports.columns import TABLES
from airslot.exports.exporting import export
from airslot.exports.formats import as_text
from tests.support import experiment, two_links


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    tables = two_links(name="=1+1", slots=600, compare=[{"name": "fixed", "channels": [0, -1]}])
    return folder, airslot.simulate(experiment(tables, channel__miss_rate=0.01), runs=2, out=folder)


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_every_table_adds_up_to_the_summary(recorded):
    folder, summary = recorded
    tables = {path.stem: read(path) for path in export(folder)}
    assert (
        json.loads((folder / "export/columns.json").read_text())["tables"].keys() == tables.keys()
    )
    for each in (summary, *summary.compared):
        for run in each.runs:

            def column(table, name, key=(each.policy, str(run.seed))):
                rows = [row for row in tables[table] if (row["policy"], row["seed"]) == key]
                return [float(row[name]) for row in rows]

            assert column("runs", "regret") == [run.regret]
            assert column("curves", "regret")[-1] == pytest.approx(run.regret)
            assert sum(column("phases", "regret")) == pytest.approx(run.regret)
            assert sum(column("spans", "total")) == pytest.approx(run.total_reward)
            assert sum(column("nodes", "rate")) * 600 == pytest.approx(run.total_reward)
            assert sum(column("spans", "slots")) == 2 * 600
            assert sum(column("missed", "missed_slots")) == run.missed_slots > 0


def test_parquet_holds_the_same_with_types_and_exact_text(recorded, tmp_path):
    as_csv, as_parquet = (
        export(recorded[0], out=tmp_path),
        export(recorded[0], out=tmp_path, format="parquet"),
    )
    for text, typed in zip(as_csv, as_parquet, strict=True):
        table = parquet.read_table(typed)
        assert table.schema.metadata[b"airslot.tables_version"] == b"1"
        rows = [row | {"experiment": "'" + row["experiment"]} for row in table.to_pylist()]
        assert [{k: "" if v is None else str(v) for k, v in row.items()} for row in rows] == read(
            text
        )
    assert parquet.read_table(tmp_path / "spans.parquet")["channel"].null_count > 0


FEEDBACK = """
from airslot import Dwell, needs
def plain(node):
    while True:
        yield Dwell(node.id if APART else 0, 5)
@needs("collision")
def told(node):
    yield from plain(node)
"""


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("function", "apart", "collisions"), [("plain", 0, ""), ("told", 0, "5"), ("told", 1, "0")]
)
def test_feedback_that_was_not_declared_is_empty(tmp_path, version, function, apart, collisions):
    """Also where a record, or the journals merged into one, held 0 for it."""
    (tmp_path / "p.py").write_text(f"APART = {apart}{FEEDBACK}")
    tables = two_links(slots=10, policy={"name": f"p.py:{function}"})
    airslot.simulate(airslot.Experiment.from_dict(tables, folder=tmp_path), out=tmp_path / "out")

    def cells():
        [spans] = export(tmp_path / "out", tables="spans")
        return {(row["collisions"], row["sensed"]) for row in read(spans)}

    assert cells() == {(collisions, "")}
    with closing(sqlite3.connect(tmp_path / "out/record.sqlite")) as db, db:
        db.execute(f"PRAGMA user_version = {version}")
        db.execute("UPDATE spans SET collisions = coalesce(collisions, 0), sensed = 0.0")
        db.execute(
            "UPDATE files SET content = CAST('raise SystemExit' || char(10) || content AS BLOB)"
        )
    assert cells() == {(collisions, "")}


def test_notes_and_logged_names_reach_the_summary_and_the_tables(tmp_path, capsys):
    def curious(node):
        while True:
            result = yield airslot.Dwell(0, 5)
            node.log(**{"=1+1": -2.5})
            result.sensed  # noqa: B018

    summary = airslot.simulate(experiment(two_links(slots=10)).with_policy(curious), out=tmp_path)
    [note] = summary.runs[0].notes
    assert note.startswith("nodes 0, 1, slot 5: its policy read result.sensed")
    assert airslot.open_record(tmp_path).summary().to_dict()["runs"][0]["notes"] == [note]
    print_summary(summary, as_json=False)
    assert f"note: {note}" in capsys.readouterr().out
    notes, values = map(read, export(tmp_path, tables=["notes", "values"]))
    assert [row["node"] for row in notes] == ["0", "1"]
    assert [(row["slot"], row["name"], row["value"]) for row in values] == [
        ("5", "'=1+1", "-2.5")
    ] * 2


def test_a_formula_stays_text_on_standard_output(airslot_cli, recorded):
    done = airslot_cli("export", recorded[0], "--out", "-")
    assert [row["experiment"] for row in csv.DictReader(done.stdout.splitlines())] == ["'=1+1"] * 4


def test_standard_output_gets_utf_8_in_any_locale(airslot_cli, tmp_path):
    airslot.simulate(experiment(two_links(name="試験", slots=10)), out=tmp_path / "a")
    latin = os.environ | {"PYTHONIOENCODING": "latin-1"}
    assert "試験" in airslot_cli("export", "a", "--out", "-", env=latin, encoding="utf-8").stdout


def test_json_lists_the_tables_unless_one_takes_standard_output(airslot_cli, recorded):
    done = airslot_cli("export", recorded[0], "--table", "nodes", "--out", "t", "--json")
    assert json.loads(done.stdout) == {"tables": ["t/nodes.csv"]}
    done = airslot_cli("export", recorded[0], "--out", "-", "--json")
    assert (done.returncode, done.stdout) == (2, "")


def test_one_table_may_be_given_as_plain_text(recorded, tmp_path):
    assert export(recorded[0], out=tmp_path, tables="nodes") == [tmp_path / "nodes.csv"]


@given(st.text(" \t\r\n=+-@a\x00\x1b", max_size=6))
def test_no_text_can_start_a_formula(text):
    assert not as_text(text).lstrip().startswith(("=", "+", "-", "@"))
    assert as_text(text).isprintable()


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [
        ("a", {"tables": ["span"]}, "did you mean spans"),
        ("a.csv", {"tables": ["runs", "nodes"]}, "holds one table"),
        ("a.csv", {"format": "parquet"}, "disagrees"),
        ("a.xlsx", {}, "a .csv or .parquet file"),
        ("record.sqlite", {}, "will not do"),
    ],
)
def test_a_request_that_cannot_be_met_is_explained(recorded, out, options, message):
    with pytest.raises(airslot.InputError, match=message):
        export(recorded[0], out=recorded[0] / out, **options)


def test_a_missing_extra_says_how_to_install_it(recorded, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(airslot.InputError, match=r'pip install "\.\[parquet\]"'):
        export(recorded[0], out=tmp_path / "runs.parquet")


def test_every_table_is_documented():
    page = (Path(__file__).parents[2] / "docs/reference/results.md").read_text(encoding="utf-8")
    assert [table for table in TABLES if f"`{table}`" not in page] == []
