"""The optional libraries, which a radio node does without."""

import importlib

from node.errors import InputError

_MODULES = {
    "report": ("jinja2", "matplotlib"),
    "parquet": ("pyarrow.parquet",),
    "pandas": ("pandas",),
    "sweep": ("distributed",),
    "gymnasium": ("gymnasium",),
    "pettingzoo": ("pettingzoo",),
}


def require(extra: str) -> None:
    """Imports an extra's libraries, or says how to install them."""
    for module in _MODULES[extra]:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise InputError(
                f"this needs {module.partition('.')[0]}, which cannot be loaded ({error}); "
                f'in your clone of airslot, run: pip install ".[{extra}]"'
            ) from None


def can_import(module: str) -> bool:
    try:
        importlib.import_module(module)
    except ImportError:
        return False
    return True
