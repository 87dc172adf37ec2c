"""Words for people, whether they end up in a terminal, a page or a table."""

from collections.abc import Sequence
from typing import NamedTuple

UNKNOWN = "\N{EN DASH}"


class TextTable(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, caption: str, rows: Sequence[dict[str, str]], out_of: int = 0) -> "TextTable":
        """From cells by heading. A column of which nothing is known is left out."""
        headings = dict.fromkeys(heading for row in rows for heading in row)
        header = [h for h in headings if any(row.get(h, UNKNOWN) != UNKNOWN for row in rows)]
        caption += f" (the first {len(rows)} of {out_of:,})" if out_of > len(rows) else ""
        return cls(caption, header, [[row.get(h, UNKNOWN) for h in header] for row in rows])


def printable(text: str) -> str:
    """Control characters are spelt out, so that users' text cannot act on whatever shows it."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def amount(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:,.{0 if abs(value) >= 100 else 1}f}"


def percent(share: float) -> str:
    return "under 0.001%" if 0 < share < 1e-5 else f"{100 * share:.3g}%"


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.2g} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest} s" if minutes else f"{rest} s"
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours < 100 else f"{hours / 24:,.0f} days"


def bit_rate(bits_per_s: float) -> str:
    size, prefix = next(e for e in ((1e6, "M"), (1e3, "k"), (0, "")) if bits_per_s >= e[0])
    return f"{bits_per_s / (size or 1):.4g} {prefix}bit/s"


def between(low: str, high: str) -> str:
    """A figure that is known only within bounds, unless those read the same."""
    return low if low == high else f"{low} to {high}"


def interval(mean: float, low: float | None, high: float | None, *, signed: bool = False) -> str:
    form = "+.3f" if signed else ".3f"
    return f"{mean:{form}}" + ("" if low is None else f" ({low:{form}} to {high:{form}})")
