"""CURVE keys: a folder with ROLE.key for every role, and ROLE.key_secret for this host's roles."""

from pathlib import Path

from zmq.auth import load_certificate
from zmq.utils import z85

from node.errors import InputError

_KEY_CHARACTERS = 40


class Keys:
    """The keys that one role holds."""

    def __init__(self, folder: Path, role: str) -> None:
        self._folder = folder
        path = folder / f"{role}.key_secret"
        self.public, secret = _load(path)
        if secret is None:
            raise InputError(f"{path} holds no secret key; make keys with `airslot keys`")
        if path.stat().st_mode & 0o077:
            raise InputError(f"others can read {path}; run `chmod 600` on it")
        self.secret = secret

    def public_of(self, role: str) -> bytes:
        return _load(self._folder / f"{role}.key")[0]

    def roles(self) -> dict[bytes, str]:
        """The role that each public key speaks for."""
        return {_load(path)[0]: path.stem for path in sorted(self._folder.glob("*.key"))}


def keys_in(folder: Path | None, role: str) -> Keys | None:
    return None if folder is None else Keys(folder, role)


def _load(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = load_certificate(path)
        for key in (public, secret or public):
            if len(key) != _KEY_CHARACTERS:
                raise ValueError("a key has the wrong length")
            z85.decode(key)
    except Exception as error:  # z85 alone raises KeyError, ValueError or struct.error
        raise InputError(
            f"cannot read the key {path} ({error}); copy it here from `airslot keys`"
        ) from error
    return public, secret
