"""Gathers the journals of many hosts into one record. It changes no source, and runs no policy."""

import logging
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from airslot.backends import backend_named
from airslot.control.beacon_state import RunState, load_state, state_path
from airslot.experiment import Experiment
from airslot.experiment.identity import file_hashes, pinned
from airslot.experiment.policy_code import is_package_entry
from airslot.record.collector import Collector
from airslot.record.layout import journal_folder, record_path
from airslot.record.reader import Record
from airslot.record.writer import RecordWriter
from airslot.scoring.truth import true_model
from airslot.system.files import read_limited, writing_to
from channel_emulator.server import ROLE as EMULATOR_ROLE
from hw.radio.messages import MIXER_ROLE
from node.contract.messages import FileHashes, differing
from node.errors import InputError
from node.process.journal import journal_path, read_header

log = logging.getLogger(__name__)

_OTHER_EXPERIMENT = (
    "it is from another experiment; give the file that it ran, "
    "and a trial's --blocks or a survey's --rounds"
)
_FIX = "restore it, or give the copy that was played: the bundles' experiment, or the run's record"


def merge(
    experiment: Experiment,
    sources: Sequence[Path],
    out: Path,
    *,
    backend: str | None = None,
    partial: bool = False,
) -> Record:
    """Writes the record into `out`, which may be a source. `partial` allows a missing journal."""
    if record_path(out).exists():
        raise InputError(
            f"--out: {record_path(out)} exists, and a record is never overwritten; "
            "move it away, or choose another folder"
        )
    experiment = _as_played(experiment, sources)
    state = _beacon_state(experiment, sources)
    backend = _backend_played(experiment, state, backend)
    journals = _journals(experiment, [*sources, journal_folder(out)], state, partial)
    headers = [header for path in journals.values() if (header := read_header(path))]
    claims = [state.files if state else {}, *(header.files or {} for header in headers)]
    experiment, unconfirmed = _with_played_files(experiment, claims, sources)
    if any(header.version > 1 for header in headers):  # earlier ones played what is now refused
        true_model(experiment, backend, experiment.settings.seed)
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
    # Built aside, so that a merge which fails leaves no half record in the way of the next.
    with tempfile.TemporaryDirectory(prefix=".merging-", dir=out) as aside:
        draft = Path(aside)
        with closing(RecordWriter.create(draft, experiment, backend)) as record:
            record.begin_run(0, experiment.settings.seed)
            if unconfirmed:
                note = (
                    f"these journals do not say which copy of {', '.join(unconfirmed)} was played, "
                    "so today's is taken on trust; check that it has not changed since"
                )
                log.warning("%s", note)
                record.add_note(0, None, 0, note)
            collector = Collector(experiment, journals, record)
            collector.collect()
            for path, unread in collector.unread_bytes().items():
                log.warning("%s is cut off or damaged: its last %d bytes are unused", path, unread)
            horizon = experiment.settings.slots
            reached = max((state and state.stop_slot) or 0, *(n.slot for n in collector.nodes))
            collector.fill_unreported(min(reached, horizon))
            record.end_run(0, "complete" if reached >= horizon else "interrupted")
        journal_folder(out).mkdir(exist_ok=True)
        for node, path in journals.items():
            if path.resolve() != (kept := journal_path(journal_folder(out), node)).resolve():
                Path(shutil.copyfile(path, draft / kept.name)).replace(kept)
        record_path(draft).replace(record_path(out))
    return Record(record_path(out))


def fingerprints_in(sources: Sequence[Path]) -> set[str]:
    """The fingerprints of the experiments that these folders' journals played."""
    headers = (read_header(path) for source in sources for path in _journals_in(source))
    return {header.fingerprint for header in headers if header}


def _as_played(experiment: Experiment, sources: Sequence[Path]) -> Experiment:
    """The experiment, or the `[[compare]]` of it that these journals played."""
    played = fingerprints_in(sources)
    return next((each for each in experiment.compared() if each.fingerprint in played), experiment)


def _backend_played(experiment: Experiment, state: RunState | None, given: str | None) -> str:
    """The back end that played, from the beacon's state or else from `--backend`."""
    if given is not None:
        backend_named(given)
    if state is None or not (roles := state.backend_roles):
        if given is None and (experiment.settings.radio or not experiment.settings.channel):
            raise InputError(
                "--backend: the beacon's folder is not among these; say which back end played"
            )
        return given or "emulator"
    played = "emulator" if EMULATOR_ROLE in roles else "air" if MIXER_ROLE in roles else "usrp"
    if given not in (None, played):
        raise InputError(f"--backend: this run was on {played}, not {given}; leave it out")
    return played


def _beacon_state(experiment: Experiment, sources: Sequence[Path]) -> RunState | None:
    states = []
    for source in sources:
        if not source.exists():
            raise InputError(f"{source}: there is no such folder; give each role's --out")
        if source.is_dir() and (state := load_state(state_path(source))):
            if state.fingerprint != experiment.fingerprint:
                raise InputError(f"{source}: {_OTHER_EXPERIMENT}")
            states.append(state)
    if len({state.run for state in states}) > 1:
        raise InputError("these folders are from different runs; merge one run at a time")
    return max(states, key=lambda state: state.stop_slot or 0, default=None)


def _journals(
    experiment: Experiment, sources: Sequence[Path], state: RunState | None, partial: bool
) -> dict[int, Path]:
    nodes, run = experiment.settings.network.nodes, state and state.run
    journals: dict[int, Path] = {}
    for path in (path for source in sources for path in _journals_in(source)):
        if (header := read_header(path)) is None:
            continue  # its node never saw the run start
        if header.fingerprint != experiment.fingerprint or header.node >= nodes:
            raise InputError(f"{path}: {_OTHER_EXPERIMENT}")
        if header.run != (run := run or header.run):
            raise InputError(
                f"{path}: it is from another run than the rest; merge one run at a time"
            )
        journals[header.node] = _longer(journals.get(header.node, path), path)
    if not journals:
        raise InputError(
            "these folders hold no journal of a run that started; give each node's --out"
        )
    if not partial and (absent := [str(node) for node in range(nodes) if node not in journals]):
        raise InputError(
            f"there is no journal of node {', '.join(absent)}; add its folder, "
            "or pass --partial to record its slots as unreported"
        )
    return journals


def _journals_in(source: Path) -> list[Path]:
    if source.is_file():
        return [source]
    found = [*source.glob("[!.]*.journal"), *journal_folder(source).glob("[!.]*.journal")]
    return sorted(path for path in found if path.is_file())


def _longer(first: Path, second: Path) -> Path:
    """The longer of two copies of a journal. The shorter must match its start."""
    shorter, longer = sorted((first, second), key=lambda path: path.stat().st_size)
    with shorter.open("rb") as start, longer.open("rb") as whole:
        while chunk := start.read(1 << 20):
            if whole.read(len(chunk)) != chunk:
                raise InputError(f"{first} and {second} are one node's, but differ; leave one out")
    return longer


def _with_played_files(
    experiment: Experiment, claims: Sequence[FileHashes], sources: Sequence[Path]
) -> tuple[Experiment, list[str]]:
    """The experiment with the files whose hashes the roles recorded, and the names of others."""
    experiment, played = pinned(experiment, load_policies=False), FileHashes()
    for claim in claims:
        if name := differing(claim, played):
            raise InputError(f"these hosts played different copies of {name}; run it again")
        played |= claim
    if not played:  # the first release's journals name no files, but its records hold some
        played = _recorded_beside(experiment, sources)
    files = dict(experiment.files)
    for name, played_hash in played.items():
        if is_package_entry(name):  # what is installed here is beside the point
            if name in files and file_hashes({name: files[name]})[name] != played_hash:
                del files[name]
        elif name not in files:
            files[name] = _read_played(experiment, name)
    if name := differing(file_hashes(files), played):
        raise InputError(f"{experiment.folder / name} has changed since this run; {_FIX}")
    unconfirmed = [name for name in files if name not in played and not is_package_entry(name)]
    return replace(experiment, files=files), unconfirmed


def _recorded_beside(experiment: Experiment, sources: Sequence[Path]) -> FileHashes:
    for path in filter(Path.is_file, map(record_path, sources)):
        with suppress(InputError):  # a damaged record may be the very reason for this merge
            if (recorded := Record(path).experiment).fingerprint == experiment.fingerprint:
                return file_hashes(recorded.files_by_name())
    return {}


def _read_played(experiment: Experiment, name: str) -> bytes:
    if not (path := experiment.policy_files.locate(Path(name))).is_file():
        raise InputError(f"this run played {experiment.folder / name}, which is not there; {_FIX}")
    return read_limited(path)
