"""The node process: replays its journal, waits for the beacon, and plays."""

from contextlib import closing
from pathlib import Path

from node.config import NodeConfig
from node.contract.follower import Follower, Membership
from node.contract.messages import Decoder, Spans, differing
from node.contract.sockets import is_local
from node.contract.streams import client_of
from node.errors import InputError
from node.process.journal import (
    JOURNAL_VERSION,
    Header,
    JournalReader,
    JournalWriter,
    journal_path,
    library_versions,
    read_header,
)
from node.process.player import Player, RealTimePlayer
from node.process.replay import replay
from node.process.resending import Repeats

_VIRTUAL_SYNC_PERIOD_S = 30.0  # a virtual run can be repeated, and syncing slows a large one


def run_node(
    config: NodeConfig, membership: Membership, backend: str, backend_role: str, folder: Path
) -> None:
    path = journal_path(folder, config.node)
    with (
        closing(client_of(backend, Decoder(Spans), membership.keys, backend_role)) as client,
        JournalWriter(path) as journal,
        Follower(membership) as follower,
    ):
        _refuse_other_experiment(path, membership)
        schedule, reader = config.schedule(), JournalReader(path)
        replayed = replay(reader, schedule, config.replay_limit_s)
        versions = library_versions()  # now, as that is slow and slot 0 follows the start closely
        follower.wait_for_start()
        if (found := reader.header) and (found.run, found.node) != (follower.run, config.node):
            raise InputError(f"{path} belongs to another run; choose a new --out")
        identity = follower.run, membership.fingerprint, config.node, versions
        journal.resume(reader, Header(JOURNAL_VERSION, *identity, membership.files or {}))
        parts = config.node, schedule, client, follower, journal
        if (grid := follower.grid) is None:
            journal.sync_period_s = _VIRTUAL_SYNC_PERIOD_S
            player = Player(*parts)
        else:
            player = RealTimePlayer(*parts, grid, None if is_local(backend) else Repeats(grid))
        if not replayed.finished:
            if replayed.failure is not None:
                player.start_afresh(replayed.slot, replayed.failure)
            player.play()
        follower.finish()
        player.stand_by(max(replayed.slot, schedule.slot))


def _refuse_other_experiment(path: Path, membership: Membership) -> None:
    if (header := read_header(path)) is None:
        return
    if header.fingerprint != membership.fingerprint:
        raise InputError(f"{path} belongs to another experiment; choose a new --out")
    if name := differing(header.files, membership.files):
        raise InputError(
            f"{name} has changed since {path} began; restore it, or choose a new --out"
        )
