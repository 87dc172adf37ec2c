"""Whether GNU Radio imports here, and what to do if it does not."""

import contextlib
import importlib
import importlib.util
import io
import sys

import numpy as np

from node.errors import InputError

_SET_UP = (
    "On Debian or Ubuntu, run `deploy/setup-radio.sh VENV_DIR` from a checkout of airslot, then "
    "use VENV_DIR/bin/airslot."
)


def gnuradio_version() -> str:
    """Import GNU Radio, or raise `InputError` with the fix."""
    if importlib.util.find_spec("gnuradio") is None:
        raise InputError(
            f"the air and usrp back ends need GNU Radio 3.10, which {sys.executable} cannot "
            f"import. It comes from your distribution, not from pip. {_SET_UP}"
        )
    complaints = io.StringIO()  # numpy prints a page and a traceback before the import fails
    try:
        with contextlib.redirect_stderr(complaints):
            version = str(importlib.import_module("gnuradio.gr").version())
    except (ImportError, AttributeError) as error:
        evidence = f"{error} {error.__cause__} {error.__context__} {complaints.getvalue()}"
        if "_ARRAY_API" in evidence or "numpy.core.multiarray" in evidence:
            raise InputError(
                f"this GNU Radio was built for numpy 1, and numpy {np.__version__} is installed. "
                f"Run `{sys.executable} -m pip install 'numpy<2'`, or start afresh. {_SET_UP}"
            ) from error
        raise InputError(f"GNU Radio does not import ({error}). {_SET_UP}") from error
    if not version.lstrip("v").startswith("3.10"):
        raise InputError(f"GNU Radio {version} is installed, and airslot needs 3.10. {_SET_UP}")
    return version


def require_sigmf() -> None:
    if importlib.util.find_spec("sigmf") is None:
        raise InputError("radio.capture needs the sigmf package; pip install 'airslot[capture]'")
