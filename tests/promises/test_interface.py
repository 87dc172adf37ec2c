"""A program written against a release keeps working: names are added, and never taken away."""

from pathlib import Path

from tests.promises.interface import interface

PROMISED = set(Path(__file__).with_name("interface.txt").read_text().splitlines())


def test_every_promised_name_is_still_there():
    assert PROMISED - interface() == set()


def test_every_new_name_is_listed():
    assert interface() - PROMISED == set(), "tests/promises/interface.py says how to list them"
