"""K7 connectivity traces: the delivery ratios of directed 802.15.4 links.

The JSON header is passed over, since it often disagrees with the rows.
"""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean

from channel_emulator.readers.rows import BadLine, named_rows, number_in, shown
from node.errors import InputError

COLUMNS = ("datetime", "src", "dst", "channel", "pdr")
MAX_TRACE_CHANNELS = 1024
_NO_VALUE = ("", "null", "none", "nan", "na", "n/a")

Link = tuple[str, str]
# By channel: a round's number, its delivery ratio, and so on in turn. A tuple for each row would
# take several times the memory, and slow the reader down as the trace grows.
_Measurements = dict[int | None, "array[float]"]


class Trace:
    def __init__(self, links: dict[Link, _Measurements]) -> None:
        self._links = links
        self._receivers = defaultdict(list)
        for source, receiver in sorted(links, key=lambda link: (len(link[1]), link[1])):
            self._receivers[source].append(receiver)
        self.channels = sorted({c for link in links.values() for c in link if c is not None})

    def receivers_of(self, source: str) -> list[str]:
        return self._receivers.get(source, [])

    def delivery(self, link: Link, channel: int, *, omitted_are_lost: bool) -> float:
        """The mean over the rounds of measurement, or 0 if there was none."""
        ratios = self._rounds(link, channel)
        if not ratios or not omitted_are_lost:
            return fmean(ratios or [0])
        source = link[0]
        sent = max(len(self._rounds((source, each), channel)) for each in self.receivers_of(source))
        return fmean(ratios) * len(ratios) / sent

    def _rounds(self, link: Link, channel: int) -> list[float]:
        """A row without a channel stands for all of those that have no row of that time."""
        general, own = (_by_round(self._links[link].get(key, ())) for key in (None, channel))
        return list((general | own).values())


def _by_round(rows: Sequence[float]) -> dict[float, float]:
    """The mean ratio of each round. A row that is repeated counts once."""
    means, differing = dict[float, float](), defaultdict[float, set[float]](set)
    for number, ratio in zip(rows[::2], rows[1::2], strict=True):
        if (first := means.setdefault(number, ratio)) != ratio:
            differing[number] |= {first, ratio}
    return means | {number: fmean(ratios) for number, ratios in differing.items()}


@lru_cache(maxsize=4096)
def mote_id(written: str) -> str:
    """A number in any spelling, or an address in any case. Empty if there is none."""
    written = written.strip().lower()
    whole, _, fraction = written.replace(",", ".").partition(".")
    if whole.isdecimal() and not fraction.strip("0"):
        return whole.lstrip("0") or "0"
    return "" if written in _NO_VALUE else written


@lru_cache(maxsize=1)  # each run of a simulation builds its model anew
def read_trace(content: bytes, name: str) -> Trace:
    links: dict[Link, _Measurements] = defaultdict(lambda: defaultdict(lambda: array("d")))
    rounds: dict[str, int] = {}  # numbered by their time
    for line, (time, source, receiver, channel, pdr) in named_rows(content, name, COLUMNS):
        link, ratio = (mote_id(source), mote_id(receiver)), number_in(pdr)
        if not 0 <= ratio <= 1:
            if pdr.strip().lower() in _NO_VALUE:
                continue
            raise BadLine(name, line, f"pdr is {shown(pdr)}; write a ratio from 0 to 1")
        if not (time := _time(time)):
            raise BadLine(name, line, "datetime is empty; give the time of its round")
        if not all(link):
            continue
        try:
            number = _channel(channel)
        except ValueError:
            problem = f"channel is {shown(channel)}; write one number, or nothing for all channels"
            raise BadLine(name, line, problem) from None
        links[link][number].extend((rounds.setdefault(time, len(rounds)), ratio))
    if not links:
        raise InputError(f"{name}: no row has a src, a dst and a pdr; name a trace that has some")
    trace = Trace(dict(links))
    if len(trace.channels) > MAX_TRACE_CHANNELS:
        raise InputError(
            f"{name}: it passes the limit of {MAX_TRACE_CHANNELS:,} channels; use a part of it"
        )
    return trace


@lru_cache(maxsize=4096)
def _time(written: str) -> str:
    """Times are only compared, so any format will do."""
    seconds, point, fraction = written.strip().upper().replace("T", " ").rpartition(".")
    return seconds if point and not fraction.strip("0") else seconds + point + fraction


@lru_cache(maxsize=4096)
def _channel(written: str) -> int | None:
    number = mote_id(written.strip().strip("[]"))
    return int(number) if number else None
