"""CURVE keys: a folder with ROLE.key for every role, and ROLE.key_secret for this host's roles.

The files are ZeroMQ certificates, so pyzmq and CZMQ read them too.
"""

import os
from pathlib import Path

import zmq
from zmq.auth import load_certificate
from zmq.utils import z85

from node.errors import InputError

_KEY_CHARACTERS = 40
_MAX_FILE_BYTES = 1 << 16


class Keys:
    """The keys that one role holds."""

    def __init__(self, folder: Path, role: str) -> None:
        self._folder = folder
        path = secret_path(folder, role)
        self.public, self.secret = _load_pair(path)
        if path.stat().st_mode & 0o077:
            raise InputError(f"others can read {path}; run `chmod 600` on it")
        if (listed := public_path(folder, role)).exists() and _load(listed)[0] != self.public:
            raise InputError(f"{path} is not the secret of {listed}; copy both from one set")

    def public_of(self, role: str) -> bytes:
        return _load(public_path(self._folder, role))[0]

    def roles(self) -> dict[bytes, str]:
        """The role that each public key speaks for."""
        roles: dict[bytes, str] = {}
        for path in sorted(self._folder.glob("[!.]*.key")):
            if (other := roles.setdefault(_load(path)[0], path.stem)) != path.stem:
                raise InputError(f"{path} is also the key of {other}; give each role its own")
        return roles


def keys_in(folder: Path | None, role: str) -> Keys | None:
    return None if folder is None else Keys(folder, role)


def public_path(folder: Path, role: str) -> Path:
    return folder / f"{role}.key"


def secret_path(folder: Path, role: str) -> Path:
    return folder / f"{role}.key_secret"


def new_certificates() -> tuple[bytes, bytes]:
    """What a new role's public and secret files hold."""
    public, secret = zmq.curve_keypair()
    return _certificate(public), _certificate(public) + b'    secret-key = "%s"\n' % secret


def make_key(folder: Path, role: str) -> bool:
    """Make a role's key, unless it has one: hosts may already hold that."""
    listed, private = public_path(folder, role), secret_path(folder, role)
    if listed.exists():
        return False
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not private.exists():
            with open(os.open(private, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
                file.write(new_certificates()[1])
        listed.write_bytes(_certificate(_load_pair(private)[0]))
    except OSError as error:
        raise InputError(
            f"cannot write keys in {folder} ({error.strerror}); choose another --out"
        ) from None
    return True


def _certificate(public: bytes) -> bytes:
    return b'metadata\ncurve\n    public-key = "%s"\n' % public


def _load_pair(path: Path) -> tuple[bytes, bytes]:
    public, secret = _load(path)
    if secret is None:
        raise InputError(f"{path} holds no secret key; make keys with `airslot keys`")
    if zmq.curve_public(secret) != public:
        raise InputError(f"the two keys in {path} are not a pair; copy it again")
    return public, secret


def _load(path: Path) -> tuple[bytes, bytes | None]:
    try:
        if not path.is_file():
            raise ValueError("there is no such file")
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise ValueError("it is far too long")
        public, secret = load_certificate(path)
        for key in (public, public if secret is None else secret):
            if len(key) != _KEY_CHARACTERS:
                raise ValueError("a key has the wrong length")
            z85.decode(key)
    except Exception as error:  # z85 alone raises KeyError, ValueError or struct.error
        raise InputError(
            f"cannot read the key {path} ({error}); copy it here from `airslot keys`"
        ) from error
    return public, secret
