"""The node process: replays its journal, waits for the beacon, and plays."""

from contextlib import closing
from pathlib import Path

from node.brief import Brief
from node.contract.follower import Follower, Membership
from node.contract.messages import Decoder, Spans
from node.contract.sockets import Client, is_local
from node.errors import InputError, RunError
from node.journal import JOURNAL_VERSION, Header, JournalReader, JournalWriter, journal_path
from node.player import Player, RealTimePlayer
from node.repeats import Repeats
from node.schedule import Schedule

_VIRTUAL_SYNC_PERIOD_S = 30.0  # a virtual run can be repeated, and syncing slows a large one


def run_node(
    brief: Brief, membership: Membership, backend: str, backend_role: str, folder: Path
) -> None:
    path = journal_path(folder, brief.node)
    with (
        closing(Client(backend, Decoder(Spans), membership.keys, backend_role)) as client,
        JournalWriter(path) as journal,
        Follower(membership) as follower,
    ):
        schedule = Schedule(brief.start())
        reader = JournalReader(path)
        finished = _replay(reader, schedule, membership.fingerprint)
        follower.wait_for_start()
        header = Header(JOURNAL_VERSION, follower.run, membership.fingerprint, brief.node)
        if reader.header not in (None, header):
            raise InputError(f"{path} belongs to another run; choose a new --out")
        journal.resume(reader, header)
        parts = brief.node, schedule, client, follower, journal
        if (grid := follower.grid) is None:
            journal.sync_period_s = _VIRTUAL_SYNC_PERIOD_S
            player = Player(*parts)
        else:
            player = RealTimePlayer(*parts, grid, None if is_local(backend) else Repeats(grid))
        if not finished:
            player.play()
        follower.finish()


def _replay(reader: JournalReader, schedule: Schedule, fingerprint: str) -> bool:
    """Bring the policy to where its journal stops, and say whether the run ended there."""
    for entry in reader.entries():
        if reader.header is not None and reader.header.fingerprint != fingerprint:
            raise InputError(f"{reader.path} belongs to another experiment; choose a new --out")
        if entry[0] == "end":
            return True
        if entry[0] == "spans":
            for row in entry[1]:
                if schedule.needs_decision:
                    schedule.decide()
                start, slots, channel = row[:3]
                chosen = schedule.dwell.channel
                if chosen != channel or not schedule.credit([(start, slots, *row[4:])]):
                    raise RunError(
                        f"the policy does not repeat its journal at slot {start}; a policy must "
                        "depend only on its results and node.rng"
                    )
    if schedule.needs_decision:
        schedule.decide()  # may well have been sent before the restart, so it is not written off
    return False
