"""Joins policies to a medium without sockets.

It cuts and sums slots as the emulator and its ledgers do, so `simulate` and `run` agree exactly.
"""

from collections.abc import Generator, Iterator, Sequence

from channel_emulator.medium import DROPPED, Medium
from channel_emulator.model import SILENT
from node.contract.messages import NOTHING, Tally
from node.driver import Driver
from node.journal import Row
from node.policy import Result

_SEGMENTS_AT_ONCE = 2048
_new = tuple.__new__  # builds a named tuple in a third of the time


def play(
    drivers: Sequence[Driver], medium: Medium, horizon: int
) -> Iterator[tuple[int, list[list[Row]]]]:
    """Yields the slot reached, and each node's new rows. The lists are reused."""
    profile, ends = [SILENT] * len(drivers), [0] * len(drivers)
    rows: list[list[Row]] = [[] for _ in drivers]
    players = [
        _player(node, driver, horizon, profile, ends, rows[node])
        for node, driver in enumerate(drivers)
    ]
    for player in players:
        next(player)
    sends = list(enumerate(player.send for player in players))
    slot = 0
    while slot < horizon:
        for _ in range(_SEGMENTS_AT_ONCE):
            slot, tallies = medium.play(slot, min(ends), profile)
            for node, send in sends:
                send((slot, tallies[node]))
            if slot == horizon:
                break
        yield slot, rows
        for handed_over in rows:
            handed_over.clear()


def _player(
    node: int, driver: Driver, horizon: int, profile: list[int], ends: list[int], rows: list[Row]
) -> Generator[None, tuple[int, Tally | None], None]:
    """Posts each dwell in `profile` and `ends`, and is sent (slot reached, tally) until it ends.

    Other nodes' moves cut a dwell into pieces. A piece with no tally was dropped.
    """
    slot = 0
    dwells = driver.advance()
    while True:
        results = []
        for channel, slots, phase in dwells:
            end = slot + slots
            profile[node] = SILENT if channel is None else channel
            ends[node] = end = end if end < horizon else horizon
            result = None
            reached, tally = yield
            while reached < end:
                stop = reached
                reached, more = yield
                if tally and more:
                    tally = _sum(tally, more)
                elif tally or more:  # dropped slots begin or end here, and so does a span
                    rows.append(_row(slot, stop, channel, phase, tally))
                    result, slot, tally = _extended(result, stop - slot, tally), stop, more
            if tally and result is None:  # the common case, kept short as it may run every slot
                rows.append((slot, end - slot, channel, phase, None, *tally))
                results.append(_new(Result, (0 if channel is None else slots, 0, *tally)))
            else:
                rows.append(_row(slot, end, channel, phase, tally))
                results.append(_extended(result, end - slot, tally))
            slot = end
            while slot == horizon:
                yield
        dwells = driver.advance(results)


def _row(start: int, stop: int, channel: int | None, phase: str, tally: Tally | None) -> Row:
    return start, stop - start, channel, phase, None if tally else DROPPED, *(tally or NOTHING)


def _extended(result: Result | None, slots: int, tally: Tally | None) -> Result:
    """The result with one more span. Silence is never dropped, so this dwell is on a channel."""
    result = result or Result(0, 0, *NOTHING)
    if tally is None:
        return result._replace(missed=result.missed + slots)
    return Result(result.measured + slots, result.missed, *_sum(result[2:], tally))


def _sum(a: Tally, b: Tally) -> Tally:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]
