"""The exception tree. Every message names the cause and, where there is one, the fix."""


class AirslotError(Exception):
    """Anything airslot reports to its user without a traceback."""

    exit_status = 1


class InputError(AirslotError):
    """A file, flag or parameter is wrong. Nothing has run."""

    exit_status = 2


class RunError(AirslotError):
    """A run started and could not finish."""


class PolicyError(RunError):
    """A policy raised, or yielded something that cannot be played."""
