"""Tables as the docs show them."""


def row(*cells):
    """A float is shown as a whole number."""
    return f"| {' | '.join(f'{c:,.0f}' if isinstance(c, float) else str(c) for c in cells)} |"


def head(*cells):
    """The first column is for labels, and the others for figures."""
    return f"{row(*cells)}\n{row('---', *['--:'] * (len(cells) - 1))}"
