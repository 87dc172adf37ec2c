"""Finds the code of a user's policy without running it: its file, and the modules it imports."""

import ast
import hashlib
import posixpath
from collections.abc import Iterator, Mapping
from functools import lru_cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from airslot.policies.references import REFERENCES
from airslot.system.files import read_limited
from node.errors import InputError
from node.loading.catalogue import (
    ENTRY_POINT_GROUP,
    bundled_names,
    pickle_file,
    policy_file,
    policy_module,
)
from node.loading.own_modules import OUR_PACKAGES, is_library
from node.loading.policy_files import file_name

Files = dict[str, bytes]  # by `file_name`

_OUR_FOLDER = Path(__file__).parents[2]


def code_of(policy: str, folder: Path, held: Mapping[str, bytes]) -> Files:
    """The code of the policy with this name, from `held` or else from the experiment's folder.

    An installed package stands as one entry, `<package NAME>`, which holds a hash of its source.
    What cannot be read is left out, and loading the policy then says why.
    """
    if file := policy_file(policy) or pickle_file(policy):
        name = file_name(folder, file)
        root = posixpath.dirname(name)
        return _with_imports(_read(folder, [name], held), root, folder, held)
    if policy in REFERENCES or policy in bundled_names():
        return {}
    if module := policy_module(policy):
        own = _module(module.partition(".")[0], "", folder, held)
        return _with_imports(own, "", folder, held) or _installed(module)
    if policy in (installed := entry_points(group=ENTRY_POINT_GROUP)).names:
        return _installed(installed[policy].module)
    return {}


def is_package_entry(name: str) -> bool:
    return name.startswith("<package ")


def _with_imports(code: Files, root: str, folder: Path, held: Mapping[str, bytes]) -> Files:
    """`code` with the user's modules that it imports, directly or not, even within functions."""
    pending, seen = [name for name in code if name.lower().endswith(".py")], set[str]()
    while pending:
        for imported in _imports(code[pending.pop()]):
            _refuse_our_name(imported, folder / root)
            if (top := imported.partition(".")[0]) not in seen:
                seen.add(top)
                found = _module(top, root, folder, held)
                pending += found.keys() - code.keys()
                code |= found
    return code


def _module(top: str, root: str, folder: Path, held: Mapping[str, bytes]) -> Files:
    """A module beside the policy. A package goes whole, so relative imports stay within it."""
    if not top.isidentifier() or is_library(top):
        return {}
    stem = posixpath.join(root, top)
    names = [n for n in held if n.endswith(".py") and n.startswith((f"{stem}.py", f"{stem}/"))]
    if not names:
        within = (path.relative_to(folder / stem) for path in (folder / stem).glob("**/*.py"))
        importable = (path for path in within if "." not in str(path.with_suffix("")))
        names = [f"{stem}.py", *sorted(f"{stem}/{path.as_posix()}" for path in importable)]
    return _read(folder, names, held)


def _read(folder: Path, names: list[str], held: Mapping[str, bytes]) -> Files:
    return {
        name: held[name] if name in held else read_limited(folder / name)
        for name in names
        if name in held or _is_file(folder / name)
    }


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False


@lru_cache(maxsize=256)
def _imports(source: bytes) -> list[str]:
    try:
        return [name for part in ast.walk(ast.parse(source)) for name in _imported_by(part)]
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return []  # Python will say so, should the policy ever import it


def _imported_by(part: ast.AST) -> Iterator[str]:
    match part:
        case ast.Import(names):
            yield from (alias.name for alias in names)
        case ast.ImportFrom(module, names, 0):
            yield from (f"{module}.{alias.name}" for alias in names)
        case ast.Call(
            ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
            [ast.Constant(str(name)), *_],
        ):
            yield name


def _refuse_our_name(imported: str, beside: Path) -> None:
    """Refuses a user's module named as one of our packages, which Python would import instead."""
    top, _, inner = imported.partition(".")
    if top not in OUR_PACKAGES[1:] or beside.resolve() == _OUR_FOLDER.resolve():
        return
    if inner and any((_OUR_FOLDER / top / (inner.split(".")[0] + x)).exists() for x in ("", ".py")):
        return
    for theirs in (beside / f"{top}.py", beside / top):
        if theirs.is_file() or any(theirs.glob("*.py")):
            raise InputError(
                f"policy.name: {theirs} has the name of airslot's own package `{top}`, which "
                f"Python imports instead; rename it, say to my_{theirs.name}"
            )


def _installed(module: str) -> Files:
    """The entry for an installed package: a hash of its source."""
    top = module.partition(".")[0]
    try:
        spec = None if top in OUR_PACKAGES else find_spec(top)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return {}
    folders = map(Path, spec.submodule_search_locations or [])
    paths = [path for folder in folders for path in sorted(folder.glob("**/[!.]*.py"))]
    digest = hashlib.sha256()
    for path in filter(_is_file, paths or [Path(spec.origin or "")]):
        if ".ipynb_checkpoints" not in path.parts:
            digest.update(path.read_bytes())
    return {f"<package {top}>": digest.hexdigest().encode()}
