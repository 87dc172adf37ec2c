"""Whether a role has the same files as the rest of its run."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from airslot.experiment import Experiment
from airslot.experiment.identity import file_hashes, pinned, policy_tables
from airslot.system.files import read_limited
from node.contract.messages import FileHashes, differing
from node.errors import InputError
from node.loading.policy_files import file_name

_LONGEST_NAME = 200


class Admission:
    """Compares the hashes of each role's files with the others'. A role may lack unused files."""

    def __init__(self, experiment: Experiment, agreed: FileHashes) -> None:
        """`agreed` has the hashes that the roles agreed on before the beacon was restarted."""
        self.own = file_hashes(pinned(experiment, load_policies=False).files)
        self._named = _named_by_parameters(experiment)
        self._agreed = agreed
        self._claims: dict[str, FileHashes] = {}

    def agree(self) -> FileHashes:
        """Fixes the hashes of the run's files, from all that the roles have reported."""
        claimed = {name: each for claim in self._claims.values() for name, each in claim.items()}
        self._agreed = self.own | claimed | self._agreed
        return self._agreed

    def refusal(self, role: str, files: FileHashes) -> str | None:
        """Why a role with these files cannot join, or None if it can."""
        if self._claims.get(role) == files:
            return None
        self._claims.pop(role, None)  # it was started again, with other files
        others = {"the run": self._agreed, "the beacon": self._named | self.own, **self._claims}
        for other, theirs in others.items():
            if name := differing(files, theirs):
                return (
                    f"its copy of {name[-_LONGEST_NAME:]} differs from that of {other}; "
                    "give every host the same files"
                )
        self._claims[role] = files
        return None


def _named_by_parameters(experiment: Experiment) -> FileHashes:
    """Hashes of the files that any text parameter happens to name.

    The beacon loads no policy, so it cannot tell which parameters are meant as paths.
    """
    found = {}
    for text in _texts(list(policy_tables(experiment.to_dict()))):
        with suppress(InputError, OSError, ValueError):
            if (path := experiment.folder / text).is_file():
                found[file_name(experiment.folder, text)] = read_limited(path)
    return file_hashes(found)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | Mapping):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(each)
