"""The files that a user's policy needs on another host: a sweep's worker, or a node's."""

import ast
import site
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from itertools import filterfalse
from pathlib import Path

from airslot.experiment import MAX_FILE_BYTES, read_limited

_OWN_PACKAGES = ("airslot", "channel_emulator", "hw", "node")


def code_of(policy: Path) -> dict[str, bytes]:
    """The policy's file and the modules beside it that it imports, by path from its folder.

    Imports are read from the source, at any depth, so those within functions count too.
    """
    folder, code, pending = policy.parent, {}, [policy]
    while pending:
        path = pending.pop()
        if (name := path.relative_to(folder).as_posix()) not in code:
            code[name] = read_limited(path, MAX_FILE_BYTES)
            for module in _imports(code[name]):
                pending += [*folder.glob(f"{module}.py"), *folder.glob(f"{module}/**/*.py")]
    return code


def _imports(source: bytes) -> Iterator[str]:
    """Top-level names. A relative import stays within a package, which goes whole."""
    try:
        statements = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return  # Python will say so, should the policy ever import it
    for statement in statements:
        names = []
        if isinstance(statement, ast.Import):
            names = [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom) and not statement.level:
            names = [statement.module or ""]
        yield from filterfalse(_is_library, (name.partition(".")[0] for name in names))


def _is_library(name: str) -> bool:
    """A library wins over a file of the same name beside the policy, as it does in a run."""
    known = name in _OWN_PACKAGES or name in sys.stdlib_module_names
    return known or PathFinder.find_spec(name, site.getsitepackages()) is not None
