"""The zip file that `doctor --transmit` saves, for a bug report. It holds no key of any role."""

import json
import platform
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

import tomli_w

from airslot.experiment import Experiment
from hw.doctor.finding import Finding
from hw.planning.plan import RadioPlan
from hw.sounding.results import Results
from node.errors import InputError

VERSION = 1


def create_bundle(path: Path) -> zipfile.ZipFile:
    """Opens a new zip file. Call it before transmitting, so that a bad path wastes no test."""
    try:
        return zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED, compresslevel=1)
    except OSError as error:
        raise InputError(
            f"--bundle: cannot create {path} ({error.strerror}); name a new file"
        ) from error


def fill_bundle(
    bundle: zipfile.ZipFile,
    experiment: Experiment,
    plan: RadioPlan,
    findings: Sequence[Finding],
    results: Results,
    keys: Mapping[str, Any],
) -> None:
    report = {
        "version": VERSION,
        "airslot": metadata.version("airslot"),
        "python": platform.python_version(),
        "platform": platform.platform(),
        "checks": [finding._asdict() for finding in findings],
        "radios": {radio: asdict(found) for radio, found in results.radios.items()},
        "measurements": [measurement._asdict() for measurement in results.measurements],
        "keys": keys,
    }
    bundle.writestr("report.json", json.dumps(report, indent=1))
    bundle.writestr("experiment.toml", tomli_w.dumps(experiment.to_dict()))
    for name, samples in results.recordings.items():
        bundle.writestr(f"{name}.sigmf-data", samples.astype("<c8").tobytes())
        bundle.writestr(f"{name}.sigmf-meta", json.dumps(_description(plan), indent=1))


def _description(plan: RadioPlan) -> dict[str, Any]:
    """The least that SigMF asks for, so that the test needs no sigmf package."""
    return {
        "global": {
            "core:version": "1.0.0",
            "core:datatype": "cf32_le",
            "core:sample_rate": plan.rate_hz,
            "core:recorder": "airslot doctor",
        },
        "captures": [{"core:sample_start": 0, "core:frequency": plan.settings.center_hz}],
        "annotations": [],
    }
