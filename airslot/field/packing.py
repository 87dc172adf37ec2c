"""Packs a run for its hosts: for each, the experiment, its own keys and its command lines."""

import io
import json
import os
import secrets
import tarfile
import time
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from airslot.backends import backend_named
from airslot.experiment import Experiment
from airslot.experiment.identity import sendable
from airslot.experiment.policy_code import is_package_entry
from airslot.experiment.relocation import relocated
from airslot.field.bundle import EXPERIMENT, KEYS, MANIFEST, OUT, PACK_VERSION, role_file
from airslot.field.placement import Placement
from airslot.scoring.truth import true_model
from airslot.system.files import writing_to
from node.contract.keys import new_certificates, public_path, secret_path
from node.errors import InputError

_SERVICE_USER = "airslot"  # as in deploy/; it owns `keys` and `out`, and can change nothing else


def pack(experiment: Experiment, backend: str, placement: Placement, out: Path) -> dict[str, Any]:
    """Writes `experiment/`, `bundles/ADDRESS.tar` and `pack.json`, and returns the last."""
    experiment = sendable(experiment)
    backend_named(backend).check(experiment)
    true_model(experiment, backend, experiment.settings.seed)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"--out: {out} is in use, and is never overwritten; choose a new folder")
    shared = _experiment_files(experiment)
    # Keys are new for each run, so that a role left over from another cannot join it.
    certificates = {role: new_certificates() for role in placement.roles}
    folder = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"
    hosts = {
        address: {role: placement.arguments(role, EXPERIMENT, OUT, KEYS) for role in roles}
        for address, roles in placement.hosts.items()
    }
    manifest = {
        "version": PACK_VERSION,
        "folder": folder,
        "backend": backend,
        "real_time": experiment.settings.clock is not None,
        "hosts": hosts,
    }
    shared[MANIFEST] = json.dumps(manifest, indent=1).encode()
    with writing_to(out):
        (out / "bundles").mkdir(mode=0o700, parents=True)
    for path, content in shared.items():
        (out / path).parent.mkdir(parents=True, exist_ok=True)
        (out / path).write_bytes(content)
    for address, arguments in hosts.items():
        files = dict(shared)
        for role, (public, secret) in certificates.items():
            files[str(public_path(Path(KEYS), role))] = public
            if role in arguments:
                files[str(secret_path(Path(KEYS), role))] = secret
                files |= role_file(role, arguments[role])
        _write_bundle(bundle_path(out, address), folder, files)
    return manifest


def bundle_path(out: Path, address: str) -> Path:
    return out / "bundles" / f"{address}.tar"


def _experiment_files(experiment: Experiment) -> dict[str, bytes]:
    tables, files = relocated(experiment)
    unchanged = tables == experiment.settings.model_dump(exclude_unset=True, exclude_none=True)
    try:
        text = experiment.text if experiment.text and unchanged else tomli_w.dumps(tables)
    except TypeError:
        raise InputError(
            f"{experiment.source}: a policy's parameter is None, which a file cannot hold; "
            "make that its default"
        ) from None
    packed = {f"experiment/{name}": files[name] for name in files if not is_package_entry(name)}
    return packed | {EXPERIMENT: text.encode()}


def _write_bundle(path: Path, folder: str, files: Mapping[str, bytes]) -> None:
    """It unpacks to `folder`. It holds secret keys, so only its owner can read it."""
    parents = {str(parent) for file in files for parent in PurePosixPath(file).parents}
    entries = {**dict.fromkeys(sorted({*parents, OUT, "logs"})), **files}
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    with open(descriptor, "wb") as file, tarfile.open(fileobj=file, mode="w") as bundle:
        for entry, content in entries.items():
            info, top = tarfile.TarInfo(str(PurePosixPath(folder, entry))), entry.partition("/")[0]
            info.type = tarfile.DIRTYPE if content is None else tarfile.REGTYPE
            info.mode = (0o755 if content is None else 0o644) & (0o700 if top == KEYS else 0o777)
            info.uname = info.gname = _SERVICE_USER if top in (KEYS, OUT) else "root"
            info.size = len(content or b"")
            bundle.addfile(info, io.BytesIO(content or b""))
