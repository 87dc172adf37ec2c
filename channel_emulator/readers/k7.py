"""K7 connectivity traces: the delivery ratios of directed 802.15.4 links.

The JSON header is passed over, since it often disagrees with the rows.
"""

import re
from array import array
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timezone
from functools import cached_property, lru_cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from channel_emulator.notes import cached_with_notes
from channel_emulator.readers.rows import NO_VALUE, BadLine, named_rows, number_in, shown
from channel_emulator.regime import Floats
from node.errors import InputError

COLUMNS = ("datetime", "src", "dst", "channel", "pdr")
MAX_TRACE_CHANNELS = 1024
MAX_LINKS = 1 << 20
_ISO_TIME = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?: +(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?"
    r" *(?:Z|([+-])(\d\d):?(\d\d)?)?"
)

MotePair = tuple[str, str]
# By channel: a round's number, its delivery ratio, and so on in turn. A tuple for each row would
# take several times the memory, and slow the reader down as the trace grows.
_Measurements = dict[int | None, "array[float]"]
Rounds = list[tuple[float, float]]  # a round's number, and its delivery ratio


class RowRules(NamedTuple):
    """What the rows mean, where traces differ and do not say."""

    omitted_are_lost: bool = True  # rounds that only the source's other receivers report
    repeats_count: bool = False  # rows of one link, channel and time are a round each
    summaries_count: bool = False  # rows with no channel count beside a channel's own


class Trace:
    def __init__(
        self, name: str, links: dict[MotePair, _Measurements], lines: dict[str, int]
    ) -> None:
        """`lines` has each round's time, in the order of their numbers, and its first line."""
        self.name = name
        self._links = links
        self._lines = lines
        self._receivers = defaultdict(list)
        for source, receiver in sorted(links, key=lambda link: (len(link[1]), link[1])):
            self._receivers[source].append(receiver)
        self.channels = sorted({c for link in links.values() for c in link if c is not None})
        self._most_rounds: dict[tuple[str, int, RowRules], tuple[int, str]] = {}

    def receivers_of(self, source: str) -> list[str]:
        return self._receivers.get(source, [])

    def delivery(self, link: MotePair, channel: int, rules: RowRules) -> float:
        """The mean over the rounds of measurement, or 0 if there was none."""
        ratios = [ratio for _, ratio in self._rounds(link, channel, rules)]
        if not ratios or not rules.omitted_are_lost:
            return fmean(ratios or [0])
        sent, _ = self._best_recorded(link[0], channel, rules)
        return fmean(ratios) * len(ratios) / sent

    def series(self, link: MotePair, channel: int, rules: RowRules) -> tuple[Floats, Floats]:
        """Rising seconds from the trace's start, and the delivery ratio that was measured then."""
        times_s, ratios = self._in_time(link, channel, rules)
        if not len(times_s):
            return np.zeros(1), np.zeros(1)
        if not rules.omitted_are_lost:
            return times_s, ratios
        _, receiver = self._best_recorded(link[0], channel, rules)
        sent_s, _ = self._in_time((link[0], receiver), channel, rules)
        # As many are lost as in the average. Receivers may report at different times, so they
        # are the rounds furthest from any of this link's rows.
        nearest_s = times_s[np.searchsorted((times_s[1:] + times_s[:-1]) / 2, sent_s)]
        lost_s = sent_s[np.argsort(np.abs(sent_s - nearest_s), kind="stable")[len(times_s) :]]
        order = np.argsort(all_s := np.append(times_s, lost_s))
        return all_s[order], np.append(ratios, np.zeros(len(lost_s)))[order]

    @cached_property
    def duration_s(self) -> float:
        """The trace's length, with the median time between rounds for the last."""
        times_s = np.unique(self._times_s)
        return float(times_s[-1] + np.median(np.diff(times_s))) if len(times_s) > 1 else 0.0

    @cached_property
    def _times_s(self) -> Floats:
        times_s = np.array([_seconds(time, self.name, line) for time, line in self._lines.items()])
        return np.asarray(times_s - times_s.min())

    def _in_time(self, link: MotePair, channel: int, rules: RowRules) -> tuple[Floats, Floats]:
        numbers, ratios = np.array(self._rounds(link, channel, rules)).reshape(-1, 2).T
        times_s, which = np.unique(self._times_s[numbers.astype(np.int64)], return_inverse=True)
        return times_s, np.bincount(which, ratios) / np.bincount(which)

    def _best_recorded(self, source: str, channel: int, rules: RowRules) -> tuple[int, str]:
        """The most rounds that any of a source's receivers reports, and that receiver."""
        if (key := (source, channel, rules)) not in self._most_rounds:
            self._most_rounds[key] = max(
                (len(self._rounds((source, receiver), channel, rules)), receiver)
                for receiver in self.receivers_of(source)
            )
        return self._most_rounds[key]

    def _rounds(self, link: MotePair, channel: int, rules: RowRules) -> Rounds:
        """Those of a link on a channel. Rows without a channel stand in if it has none."""
        rounds = _by_round(self._links[link].get(channel, ()), rules.repeats_count)
        if not rounds or rules.summaries_count:
            measured = {number for number, _ in rounds}
            general = _by_round(self._links[link].get(None, ()), rules.repeats_count)
            rounds += [each for each in general if each[0] not in measured]
        return rounds


def _by_round(rows: Sequence[float], repeats_count: bool) -> Rounds:
    """Unless `repeats_count`, rows of one time are one round, at the mean of those that differ."""
    rounds = list(zip(rows[::2], rows[1::2], strict=True))
    if repeats_count or len(set(rows[::2])) == len(rounds):
        return rounds
    ratios = defaultdict[float, set[float]](set)
    for number, ratio in rounds:
        ratios[number].add(ratio)
    return [(number, fmean(differing)) for number, differing in ratios.items()]


@lru_cache(maxsize=4096)
def mote_id(written: str) -> str:
    """One spelling of a mote's number or address. Empty if there is none."""
    written = written.strip().lower()
    whole, _, fraction = written.replace(",", ".").partition(".")
    if whole.isdecimal() and not fraction.strip("0"):
        return whole.lstrip("0") or "0"
    return "" if written in NO_VALUE else written


@cached_with_notes
def read_trace(content: bytes, name: str) -> Trace:
    links: dict[MotePair, _Measurements] = defaultdict(lambda: defaultdict(lambda: array("d")))
    rounds: dict[str, int] = {}  # numbered by their time
    lines: dict[str, int] = {}
    for line, (time, source, receiver, channel, pdr) in named_rows(content, name, COLUMNS):
        link, ratio = (mote_id(source), mote_id(receiver)), number_in(pdr)
        if not 0 <= ratio <= 1:
            if pdr.strip().lower() in NO_VALUE:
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
        if len(links) == MAX_LINKS and link not in links:
            raise BadLine(name, line, f"over the limit of {MAX_LINKS:,} links; end it here")
        if time not in rounds:
            rounds[time], lines[time] = len(rounds), line
        links[link][number].extend((rounds[time], ratio))
    if not links:
        raise InputError(f"{name}: no row has a src, a dst and a pdr; name a trace that has some")
    trace = Trace(name, dict(links), lines)
    if len(trace.channels) > MAX_TRACE_CHANNELS:
        raise InputError(
            f"{name}: it passes the limit of {MAX_TRACE_CHANNELS:,} channels; use a part of it"
        )
    return trace


@lru_cache(maxsize=4096)
def _time(written: str) -> str:
    """A time in one spelling. An average only compares times, so any format will do for it."""
    seconds, point, fraction = (
        written.strip().upper().removesuffix("UTC").replace("T", " ").rpartition(".")
    )
    return seconds if point and not fraction.strip("0") else seconds + point + fraction


def _seconds(time: str, name: str, line: int) -> float:
    if 1e8 < (unix_s := number_in(time)) < 1e10:
        return unix_s
    if found := _ISO_TIME.fullmatch(time):
        year, month, day, hour, minute, second, sign, zone_h, zone_min = found.groups("0")
        with suppress(ValueError):
            start = datetime(
                int(year), int(month), int(day), int(hour), int(minute), tzinfo=timezone.utc
            )
            zone_s = (3600 * int(zone_h) + 60 * int(zone_min)) * (-1 if sign == "-" else 1)
            return start.timestamp() + number_in(second) - zone_s
    problem = f"datetime is {shown(time)}; to replay it, write times as 2018-01-31 16:45:00"
    raise BadLine(name, line, problem)


@lru_cache(maxsize=4096)
def _channel(written: str) -> int | None:
    number = mote_id(written.strip().strip("[]"))
    return int(number) if number else None
