"""Words for people, whether they end up in a terminal, a page or a table."""


def printable(text: str) -> str:
    """Control characters are spelt out, so that users' text cannot act on whatever shows it."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.2g} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest} s" if minutes else f"{rest} s"
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours < 100 else f"{hours / 24:,.0f} days"


def interval(mean: float, low: float | None, high: float | None, *, signed: bool = False) -> str:
    form = "+.3f" if signed else ".3f"
    return f"{mean:{form}}" + ("" if low is None else f" ({low:{form}} to {high:{form}})")
