import pytest

from node.contract.span import Span
from node.errors import InputError
from node.process.journal import JOURNAL_VERSION, Header, JournalReader, JournalWriter

HEADER = Header(JOURNAL_VERSION, "run", "fingerprint", 0)
ENTRIES = [("spans", [Span(slot, 1, 0, "play", None, 0.5, 0.25)]) for slot in range(3)]


def append(path, entries, header=HEADER):
    with JournalWriter(path) as journal:
        reader = JournalReader(path)
        kept = list(reader.entries())
        journal.resume(reader, header)
        for entry in entries:
            journal.append(entry)
    return kept


def test_a_journal_cut_at_any_byte_keeps_its_whole_entries_and_carries_on(tmp_path):
    path = tmp_path / "node-0.journal"
    append(path, ENTRIES)
    whole, kept_counts = path.read_bytes(), []
    for length in range(len(whole) + 1):
        path.write_bytes(whole[:length] + bytes(length % 2 * 9))  # a power cut may leave zeros
        kept = append(path, [("end", 3)])
        assert kept == ENTRIES[: len(kept)]
        assert list(JournalReader(path).entries()) == [*kept, ("end", 3)]
        kept_counts.append(len(kept))
    assert set(kept_counts) == {0, 1, 2, 3}


def test_what_follows_damage_is_set_aside_and_not_lost(tmp_path):
    path = tmp_path / "node-0.journal"
    append(path, ENTRIES)
    damaged = path.read_bytes().replace(b"play", b"plax", 1)
    path.write_bytes(damaged)
    assert append(path, []) == []
    assert path.read_bytes() + path.with_suffix(".cut").read_bytes() == damaged


def test_one_node_cannot_run_twice(tmp_path):
    with JournalWriter(tmp_path / "j"), pytest.raises(InputError, match="already running"):
        JournalWriter(tmp_path / "j")


def test_a_later_version_asks_for_an_upgrade(tmp_path):
    append(tmp_path / "j", [], HEADER._replace(version=JOURNAL_VERSION + 1))
    with pytest.raises(InputError, match="upgrade airslot"):
        list(JournalReader(tmp_path / "j").entries())
