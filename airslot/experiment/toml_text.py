"""Reads an experiment's or a sweep's TOML, and points errors at the line and the likely cause."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from airslot.system.files import read_limited
from channel_emulator.readers.text import decode
from node.errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 16 << 20
MAX_KEY_PARTS = 100  # tomllib takes time and memory quadratic in this

_LONG_KEY = re.compile(
    rf"""(?m)(?:^|[{{,])[ \t\[]{{0,80}}"""
    rf"""(?:(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')[ \t]*\.[ \t]*){{{MAX_KEY_PARTS}}}"""
)
_HEADER = re.compile(r"\s*(\[\[?)\s*([^\W\d][\w.-]*)\s*\]\]?\s*(#|$)")
_KEY = re.compile(r"\s*([\w.-]+)\s*=")
_EXAMPLE = "`airslot example quickstart` prints a file to start from"
_MISTAKES = {  # what a line that is not TOML may hold, and the fix
    r"=\s*-?\d+,\d": "write numbers with a decimal point, not a comma, and thousands as 1_000",
    r"=\s*-?\.\d": "write a digit before the point",
    "[\u2018\u2019\u201c\u201d\u201e]": 'use straight quotes, as in "this"',
    "[\xa0\u2000-\u200b\u202f\u3000\ufeff]": "it holds an unusual space; retype the spaces",
    "[\u2212\u2013]": "use a plain - for minus",
    r'"[^"]*\\': "write paths with /, or in 'single quotes'",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in lower case",
    r"=\s*(?!true|false|inf|nan)[A-Za-z]": 'write text in "quotes"',
    r"^\s*\[.*;|=\s*\[.*;": "separate the entries of a list by commas",
    r"^\s*[\w.-]+\s*:": "write key = value",
    r"^[^=\[\]]*[A-Za-z`][^=\[\]]*$": "start a title or a remark with #",
}


def read_toml(path: Path, otherwise: str = _EXAMPLE) -> tuple[str, dict[str, Any]]:
    """The file's text and its tables. `otherwise` is the advice if no common mistake is seen."""
    text = decode(read_limited(path, MAX_BYTES), str(path))
    return text, parse_toml(text, str(path), otherwise)


def parse_toml(text: str, name: str, otherwise: str = _EXAMPLE) -> dict[str, Any]:
    text = _with_newlines(text)
    if long_key := _LONG_KEY.search(text):
        line = text.count("\n", 0, long_key.end()) + 1
        raise InputError(f"{name}, line {line}: a key has over {MAX_KEY_PARTS} parts; remove it")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        lines, found = text.rstrip("\n").split("\n"), re.search(r"\(at line (\d+),", str(error))
        line = min(int(found[1]), len(lines)) if found else len(lines)
        written = lines[line - 1][:500].partition("#")[0]
        fixes = [fix for pattern, fix in _MISTAKES.items() if re.search(pattern, written)]
        if "at end of document" in str(error):
            fixes.append("the file may be cut off, or lack a closing bracket or quote")
        fixes.append(otherwise)
        place = f"{name}, line {line}" if isinstance(error, tomllib.TOMLDecodeError) else name
        problem = re.sub(r"\(at line \d+, ", "(at ", f"{error!s:.200}")
        raise InputError(f"{place}: this is not valid TOML: {problem}; {fixes[0]}") from None


@contextmanager
def naming_file(name: str, text: str, policy_key: str = "policy") -> Iterator[None]:
    """Put the file's name before each line of an `InputError`, and its key's line after."""
    try:
        yield
    except InputError as error:
        prefix = f"{name}: "
        problems = "\n".join(line.removeprefix(prefix) for line in str(error).splitlines())
        problems = re.sub(r"(?m)^policy(?=[.:])", policy_key, problems)
        raise InputError("\n".join(prefix + each for each in _with_lines(problems, text))) from None


def _with_lines(problems: str, text: str) -> list[str]:
    """Each `key: problem` line, followed by where that key is written, if it is."""
    places, located = _places(text), []
    for problem in problems.splitlines():
        key = problem.partition(": ")[0]
        while key not in places and (parent := re.fullmatch(r"(.+)\[\d+\]", key)):
            key = parent[1]
        wanted = key in places and not re.search(r"\bline \d", problem)  # two would confuse
        located.append(f"{problem} (line {places[key]})" if wanted else problem)
    return located


def _places(text: str) -> dict[str, int]:
    """The line on which each dotted key or table is first written."""
    places, table, entries = dict[str, int](), "", Counter[str]()
    for number, line in enumerate(_with_newlines(text).split("\n"), start=1):
        if header := _HEADER.match(line):
            table = header[2]
            if header[1] == "[[":
                entries[table] += 1
                table += f"[{entries[table] - 1}]"
            places.setdefault(table, number)
        elif key := _KEY.match(line):
            places.setdefault(f"{table}.{key[1]}" if table else key[1], number)
    return places


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
