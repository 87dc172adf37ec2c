"""Whether this host has the libraries that a radio needs, and what to do if it does not."""

import contextlib
import importlib
import importlib.metadata
import importlib.util
import io
import os
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hw.planning.plan import RadioPlan
from node.errors import InputError

_SET_UP = (
    "on Debian or Ubuntu, run `deploy/setup-radio.sh VENV_DIR` from a checkout of airslot, then "
    "use VENV_DIR/bin/airslot"
)


class Requirement(NamedTuple):
    name: str
    version: Callable[[], str]  # raises `InputError` with the fix
    required: bool  # by this plan


def requirements(plan: RadioPlan) -> list[Requirement]:
    sigmf = [Requirement("sigmf", _sigmf_version, True)] if plan.settings.capture else []
    return [
        Requirement("GNU Radio", gnuradio_version, True),
        Requirement("UHD", _uhd_version, plan.usrp),
        *sigmf,
    ]


def check_installation(plan: RadioPlan) -> None:
    for requirement in requirements(plan):
        if requirement.required:
            requirement.version()


def gnuradio_version() -> str:
    """Call this before anything else imports GNU Radio."""
    # Its log would go to standard output, into any JSON. `gr.logging` is only there from 3.10.5.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "warn")
    if importlib.util.find_spec("gnuradio") is None:
        raise InputError(
            f"the air and usrp back ends need GNU Radio 3.10, which {sys.executable} cannot import "
            f"and pip cannot install; {_SET_UP}"
        )
    complaints = io.StringIO()  # numpy prints a page and a traceback before the import fails
    try:
        with contextlib.redirect_stderr(complaints):
            version = str(importlib.import_module("gnuradio.gr").version())
    except (ImportError, AttributeError) as error:
        evidence = f"{error} {error.__cause__} {error.__context__} {complaints.getvalue()}"
        if "_ARRAY_API" in evidence or "numpy.core.multiarray" in evidence:
            raise InputError(
                f"this GNU Radio was built for numpy 1, and numpy {np.__version__} is installed; "
                f"run `{sys.executable} -m pip install 'numpy<2'`, or {_SET_UP}"
            ) from error
        raise InputError(f"GNU Radio does not import ({error}); {_SET_UP}") from error
    if not version.lstrip("v").startswith("3.10"):
        raise InputError(f"GNU Radio {version} is installed, and airslot needs 3.10; {_SET_UP}")
    return version


def _uhd_version() -> str:
    try:
        return str(importlib.import_module("gnuradio.uhd").get_version_string())
    except ImportError as error:
        raise InputError(
            f"the usrp back end needs gr-uhd, which does not import ({error}); install the "
            "distribution's gnuradio package"
        ) from error


def _sigmf_version() -> str:
    try:
        return importlib.metadata.version("sigmf")
    except importlib.metadata.PackageNotFoundError as error:
        raise InputError(
            "radio.capture: it needs the sigmf package; run `pip install 'airslot[capture]'`"
        ) from error
