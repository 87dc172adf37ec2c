"""The command line. The command NAME is the function `command` in airslot/commands/NAME.py."""

import errno
import gc
import importlib
import logging
import pkgutil
import signal
import sys
from importlib import metadata
from typing import Annotated, NoReturn

import typer

from airslot import commands
from airslot.display.text import printable
from node.contract.lifeline import hold_lifeline
from node.errors import AirslotError, PolicyError

# How the system's refusal of memory reads where it is no MemoryError.
_NO_MEMORY = ("failed to map segment", "can't start new thread", "bad_alloc")
_TRACEBACK = "--traceback"


def main() -> None:
    finished_status = hold_lifeline()
    logging.basicConfig(format="%(asctime)s %(message)s", level=logging.WARNING)
    for package in ("airslot", "channel_emulator", "hw", "node"):
        logging.getLogger(package).setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, _interrupt)
    signal.signal(signal.SIGINT, _interrupt)
    tracing = _TRACEBACK in sys.argv  # before or after the command's name
    sys.argv = [word for word in sys.argv if word != _TRACEBACK]
    try:
        gc.disable()  # imported modules are never garbage, so the collector can skip them for good
        app = _app(sys.argv[1:2], finished_status)
        gc.freeze()
        gc.enable()
        app(prog_name="airslot")
    except AirslotError as error:
        if tracing or (sys.argv[1:2] == ["node"] and not sys.stderr.isatty()):  # into its log
            for line in error.users_traceback().splitlines():
                print(printable(line), file=sys.stderr)
        elif isinstance(error, PolicyError) and error.users_traceback():
            _fail(f"{error}\nadd {_TRACEBACK} to see the calls that led there", error.exit_status)
        _fail(str(error), error.exit_status)
    except _Interrupted:
        resume = ", and --resume with its --out carries on" * (sys.argv[1:2] == ["run"])
        _fail(f"interrupted; whatever was recorded is kept{resume}", 1)
    except Exception as error:
        if not _out_of_memory(error):
            if not isinstance(error, OSError):
                raise
            _fail(str(error), 1)
    # Outside the handler, where the traceback has freed the memory that printing may need.
    _fail(
        "ran out of memory; whatever was recorded is kept. Allow more (see `ulimit -v`), or use "
        "fewer slots, nodes or channels",
        1,
    )


def _out_of_memory(error: BaseException | None) -> bool:
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or any(words in str(error) for words in _NO_MEMORY)
        or _out_of_memory(error.__cause__)
    )


class _Interrupted(BaseException):
    """Not a KeyboardInterrupt, which typer would swallow."""


def _interrupt(*_: object) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # let the clean-up finish
    raise _Interrupted


def _fail(message: str, exit_status: int) -> NoReturn:
    print("error:", "\n".join(map(printable, message.splitlines())), file=sys.stderr)
    sys.exit(exit_status)


def _app(first_word: list[str], finished_status: int = 0) -> typer.Typer:
    app = typer.Typer(
        help="Run a channel-selection policy in simulation, on an emulator, or on radios.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        result_callback=lambda *_, **__: sys.exit(finished_status),
    )
    app.callback()(_options)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    names = [name for name in names if not name.startswith("_")]
    # Only the command asked for is loaded, so that a role starts fast and stays small.
    for name in [name for name in names if [name] == first_word] or names:
        app.command(name)(importlib.import_module(f"airslot.commands.{name}").command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print("airslot", metadata.version("airslot"))
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
    traceback: Annotated[
        bool, typer.Option(_TRACEBACK, help="If a policy raises, show its whole traceback.")
    ] = False,
) -> None:
    pass
