"""Tables, traces and sweeps as people save them, and the limits on them."""

import codecs
import contextlib
import gzip
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from channel_emulator.readers import text
from channel_emulator.readers.k7 import RowRules, read_trace
from channel_emulator.readers.means import read_means
from channel_emulator.readers.occupancy import read_occupancy
from channel_emulator.readers.sweep import read_levels
from node.contract.network import Network
from node.errors import InputError

TABLE = """node,channel,sharers,mean
0,0,1,0.91
0,1,1,0.53
1,0,1,0.65
1,1,1,0.87
"""
TRACE = """{"node_count": 2, "channels": [11]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2018-01-11T16:32:22,0,1,11,-69.9,0.75,100
2018-01-11T16:41:47,0,1,12,-80.1,0.25,100
"""
SWEEP = """2024-03-14, 11:57:34, 100, 120, 10.00, 20, -60.25, -50.75
2024-03-14, 11:57:35, 100, 120, 10.00, 20, -40.25, -30.75
"""
OCCUPANCY = """index,channel0,channel1
1,1.0,0.0
2,0.0,0.0
3,1.0,1.0
"""


def table(content):
    return read_means(content, "f", Network(nodes=2, channels=2, max_sharing=1))[:, :, 0]


def trace(content):
    read = read_trace(content, "f")
    if "1" not in read.receivers_of("0"):
        return []
    return [read.delivery(("0", "1"), channel, RowRules()) for channel in read.channels]


def sweep(content):
    return read_levels(content, "f", ((100, 110), (110, 120)))


def occupancy(content):
    return read_occupancy(content, "f", "1", 2, None)


FORMATS = {
    "occupancy": (occupancy, OCCUPANCY, [[1, 0], [0, 0], [1, 1]]),
    "table": (table, TABLE, [[0.91, 0.53], [0.65, 0.87]]),
    "trace": (trace, TRACE, [0.75, 0.25]),
    "sweep": (sweep, SWEEP, [[-60.25, -50.75], [-40.25, -30.75]]),
}


def quoted(clean):
    return re.sub(r"[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', clean)


SAVED = {
    "clean": str.encode,
    "byte-order mark": lambda clean: clean.encode("utf-8-sig"),
    "UTF-16": lambda clean: clean.encode("utf-16"),
    "big-endian UTF-16": lambda clean: codecs.BOM_UTF16_BE + clean.encode("utf-16-be"),
    "unmarked UTF-16": lambda clean: clean.encode("utf-16-le"),
    "UTF-32": lambda clean: clean.encode("utf-32"),
    "CRLF": lambda clean: clean.replace("\n", "\r\n").encode(),
    "CR": lambda clean: clean.replace("\n", "\r").encode(),
    "tabs": lambda clean: clean.replace(",", "\t").encode(),
    "semicolons": lambda clean: clean.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda clean: quoted(clean).encode(),
    "upper case": lambda clean: clean.upper().encode(),
    "a title in a code page": lambda clean: f"Mesures, été 2024\n{clean}".encode("cp1252"),
    "blank lines": lambda clean: clean.replace("\n", "\n\n,,,\n # a remark\n").encode(),
    "trailing separators": lambda clean: clean.replace("\n", ",,\n").encode(),
    "no last line end": lambda clean: clean.rstrip().encode(),
    "gzip": lambda clean: gzip.compress(clean.encode()),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("kind", FORMATS)
def test_a_file_reads_the_same_however_it_was_saved(kind, way):
    read, clean, expected = FORMATS[kind]
    np.testing.assert_allclose(read(SAVED[way](clean)), expected)


@pytest.mark.parametrize("kind", ["table", "trace", "sweep"])  # occupancy refuses it as ragged
def test_a_cut_off_last_line_is_never_misread_in_silence(kind, caplog):
    read, clean, expected = FORMATS[kind]
    for cut in range(2, len(clean.splitlines()[-1]) + 1):
        caplog.clear()
        with contextlib.suppress(InputError):
            if np.array_equal(np.round(read(clean[:-cut].encode()), 9), expected):
                continue
        assert re.search(rf"f, line {len(clean.splitlines())}: .*cut off", caplog.text)


@pytest.mark.parametrize(
    "note",
    [
        '"by the door\nupstairs"',
        '"one, two\n\n# three, ""four""\n5 m away"',
        '5" whip',
        '"never closed',
        '"',  # a ditto mark
    ],
)
def test_a_note_with_line_breaks_or_stray_quotes_hides_no_row(note):
    for read, clean, expected in [FORMATS["table"], FORMATS["trace"]]:
        noted = re.sub(r"(?m)(?<=\d)$", f",{note}", clean)
        noted = re.sub(r"(?m)(mean|tx_count)$", r'\1,"note\n(free text)"', noted)
        np.testing.assert_allclose(read(noted.encode()), expected)


def test_lines_are_counted_through_a_line_break_in_the_first_cell():
    rows = ['"a\nb",' + row for row in TABLE.replace("0.65", "65").splitlines(keepends=True)]
    with pytest.raises(InputError, match="f, line 7: mean is '65'"):
        table("".join(rows).encode())


@pytest.mark.parametrize("damage", [", , ", ", n/a, ", ", #DIV/0!, "])
def test_a_damaged_first_row_of_a_sweep_is_not_taken_for_a_title(damage):
    with pytest.raises(InputError, match="f, line 1: low Hz, high Hz and bin width are"):
        sweep(SWEEP.replace(", 10.00, ", damage, 1).encode())


@pytest.mark.parametrize("kind", FORMATS)
def test_decimal_commas_between_commas_are_refused(kind):
    read, clean, _ = FORMATS[kind]
    with pytest.raises(InputError, match=r"f, line \d: .*semicolons"):
        read(clean.replace(".", ",").encode())


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04rest", "a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (gzip.compress(TABLE.encode(), mtime=0)[:-12], "cut off or damaged"),
        (b"", "line 1"),
    ],
)
def test_what_is_not_such_a_file_is_named(kind, content, cause):
    with pytest.raises(InputError, match=cause):
        FORMATS[kind][0](content)


def test_a_gzip_bomb_is_refused_without_being_unpacked():
    sixteen_gigabytes = gzip.compress(b"0" * (1 << 24)) * (1 << 10)
    with pytest.raises(InputError, match="limit of 256 MB"):
        trace(sixteen_gigabytes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param(b"\n" * (text.MAX_LINES + 1), "5,000,000 lines", id="lines"),
        pytest.param(b"\n" + b"1," * text.MAX_LINE_CHARACTERS, "line 2: longer", id="line"),
    ],
)
def test_limits_are_stated(content, cause):
    with pytest.raises(InputError, match=cause):
        table(content)


def test_a_bad_byte_in_an_experiment_is_placed():
    with pytest.raises(InputError, match=r"x\.toml, line 2: this is not UTF-8"):
        text.decode('seed = 1\nname = "é"\n'.encode("cp1252"), "x.toml")


PIECES = [*',;\t|"\n\r#.-_ \0', "nan", "inf", "null", "1e308", "1e-320", "0", "9" * 5000, "٣", "²"]


@st.composite
def damaged(draw, clean):
    """The clean file with a few cells or separators replaced, then saved in some way."""
    tokens = re.split(r"([,\n])", clean)
    anything = st.sampled_from(PIECES) | st.text(max_size=5) | st.floats().map(str)
    for place, piece in draw(st.lists(st.tuples(st.integers(0, 99), anything), max_size=4)):
        tokens[place % len(tokens)] = piece
    content = "".join(tokens).encode(draw(st.sampled_from(["utf-8", "utf-16"])))
    content = draw(st.sampled_from([content, gzip.compress(content, mtime=0)]))
    place, splice = draw(st.integers(0, 2000)), draw(st.binary(max_size=3))
    return content[:place] + splice + content[place + draw(st.sampled_from([0, 1, 2000])) :]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FORMATS)
@settings(max_examples=200)
@given(data=st.data())
def test_any_file_is_read_or_refused(kind, data):
    read, clean, _ = FORMATS[kind]
    with contextlib.suppress(InputError):
        assert np.isfinite(read(data.draw(damaged(clean) | st.binary(max_size=50)))).all()
