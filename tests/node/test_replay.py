import pytest

from node.config import NodeConfig
from node.contract.span import Span
from node.loading.policy_files import PolicyFiles
from node.process.journal import (
    JOURNAL_VERSION,
    Header,
    JournalReader,
    JournalWriter,
    library_versions,
)
from node.process.replay import replay


def replayed(tmp_path, entries, versions=None, limit_s=None):
    """Of a node that always sends on channel 1, a slot at a time."""
    (tmp_path / "stay.py").write_text(
        "from airslot import Dwell\n"
        "def stay(node):\n"
        "    node.log(first=node.first_slot)\n"
        "    while True:\n"
        "        yield Dwell(1)\n"
    )
    path = tmp_path / "node-0.journal"
    with JournalWriter(path) as journal:
        journal.resume(JournalReader(path), Header(JOURNAL_VERSION, "run", "", 0, versions))
        for entry in entries:
            journal.append(entry)
    schedule = NodeConfig(0, 2, 1, 1, 0, "stay.py:stay", PolicyFiles(tmp_path), {}).schedule()
    reader = JournalReader(path)
    state = replay(reader, schedule, limit_s)
    assert reader.offset == path.stat().st_size  # or the node would set the rest aside
    return state, schedule


def on(channel, slots):
    return [("spans", [Span(slot, 1, channel, "play", None, 0.5, 0.25)]) for slot in slots]


def test_a_changed_library_is_named_as_the_cause(tmp_path):
    state, _ = replayed(tmp_path, on(0, range(5)), library_versions() | {"numpy": "1.0.0"})
    assert state.slot == 5
    assert f"slot 0, and numpy went from 1.0.0 to {library_versions()['numpy']};" in state.failure


def test_a_second_restart_replays_from_where_the_policy_started_afresh(tmp_path):
    state, schedule = replayed(tmp_path, [*on(0, range(5)), ("afresh", 5), *on(1, range(5, 9))])
    assert (state.failure, state.slot, schedule.slot) == (None, 9, 9)
    assert schedule.logbook.values == {}


@pytest.mark.parametrize("ending", [[], [("end", 5000)]])
def test_a_replay_over_its_limit_skips_to_the_end_of_the_journal(tmp_path, ending):
    state, schedule = replayed(tmp_path, [*on(1, range(5000)), *ending], limit_s=0)
    assert (state.slot, state.finished, schedule.slot) == (5000, bool(ending), 1)
    assert "replay_limit_s" in state.failure
