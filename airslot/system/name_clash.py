"""On import, refuses a user's file that Python would take for one of airslot's own packages."""

import sys
from importlib.machinery import PathFinder
from pathlib import Path


def _refuse_clash(package: str) -> None:
    if (module := sys.modules.get(package)) is not None:
        found = getattr(module, "__file__", None)
    else:
        found = (spec := PathFinder.find_spec(package)) and spec.origin
    ours = Path(__file__).parents[2] / package / "__init__.py"
    if not found or Path(found).resolve() == ours.resolve():
        return
    theirs = Path(found).parent if Path(found).name == "__init__.py" else Path(found)
    problem = (
        f"{theirs} has the name of airslot's own package `{package}`, and hides it; "
        f"rename it, say to my_{theirs.name}"
    )
    if sys.argv[:1] == ["-m"]:  # as in `python -m airslot`, whose own handler cannot be loaded
        print("error:", problem, file=sys.stderr)
        sys.exit(2)
    raise ImportError(problem)


for _package in ("node", "channel_emulator", "hw"):
    _refuse_clash(_package)
