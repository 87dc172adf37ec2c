"""Text as people save it.

Experiments and data files may have a byte-order mark, UTF-16 or UTF-32, any line end, blank lines
and # comments. Data files (tables, traces and captures) may also have:

- gzip, or another code page;
- semicolons or tabs, decimal commas, and quoted cells with or without line breaks;
- names in another letter case, and columns in any order;
- up to 99 title rows.

An experiment with any of those is refused, as are decimal commas between unquoted commas in a data
file. The message names the line, where there is one.

A cut-off last line is left out with a warning, but refused in an occupancy table, and in an
experiment if it breaks the syntax or loses a required key. A cut within the last number cannot
always be seen. So a table that ends in a mean with no line end after it is read, with a warning
that names the line.

An experiment may be 16 MB. A data file may be 256 MB unpacked, with 5,000,000 lines of 8 MB at
most.
"""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from functools import partial

from node.errors import InputError

MAX_TEXT_BYTES = 256 << 20
MAX_LINES = 5_000_000
MAX_LINE_CHARACTERS = 8 << 20

_MARKS = {  # UTF-32's first, because its little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"{\\rtf": "rich text",
    b"BZh9": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"version https://git-lfs": "a Git LFS pointer, not the data",
}


def decode(content: bytes, name: str) -> str:
    """A whole file's text. Unlike `numbered_lines`, it refuses bytes that do not decode."""
    encoding = _encoding_of(content, name)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: this is not {encoding.upper().removesuffix('-SIG')}; "
            "save the file as UTF-8"
        ) from None


def numbered_lines(content: bytes, name: str) -> Iterator[tuple[int, str]]:
    """A data file's lines, each with its "\\n" if it has one.

    Data are ASCII, so a title in some other code page may be garbled and do no harm.
    """
    if content.startswith(b"\x1f\x8b"):
        content = _unpacked(content, name)
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(
            f"{name}: its text passes the limit of {MAX_TEXT_BYTES >> 20} MB; use a part of it"
        )
    encoding = _encoding_of(content, name)
    if max(content.count(b"\n"), content.count(b"\r")) > MAX_LINES:
        raise InputError(f"{name}: it passes the limit of {MAX_LINES:,} lines; use a part of it")
    text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")
    for number, line in enumerate(iter(partial(text.readline, MAX_LINE_CHARACTERS), ""), start=1):
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(
                f"{name}, line {number}: longer than the limit of {MAX_LINE_CHARACTERS >> 20} MB; "
                "check that this is the right file"
            )
        yield number, line


def _encoding_of(content: bytes, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise InputError(f"{name}: this is {kind}; save it as plain text")
    # Without a mark, UTF-16 still shows: ASCII leaves every other byte zero.
    even, odd = content[:256:2].count(0), content[1:256:2].count(0)
    if abs(even - odd) > len(content[:256]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if even or odd:
        raise InputError(f"{name}: this is binary; save it as plain text")
    return "utf-8-sig"


def _unpacked(content: bytes, name: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            return file.read(MAX_TEXT_BYTES + 1)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(
            f"{name}: this gzip file is cut off or damaged ({error}); copy it again, "
            "or save what `zcat` can still read"
        ) from None
