"""Joins the nodes' schedules to a medium without sockets.

It cuts slots where the emulator does, and adds them up in the same order, so `simulate` and
`run` agree.
"""

from collections.abc import Iterator, Sequence

from channel_emulator.medium import Medium
from channel_emulator.model import SILENT
from node.contract.messages import LISTEN
from node.contract.span import NOTHING, Outcome
from node.playing.schedule import Schedule


def play(
    schedules: Sequence[Schedule], medium: Medium, horizon: int, segments_at_once: int = 2048
) -> Iterator[int]:
    """Now and then yields the slot reached, for the caller to take each schedule's `spans`.

    A segment lasts until any node's dwell ends. No policy has yet decided on the slot yielded.
    """
    profile, ends = [SILENT] * len(schedules), [0] * len(schedules)
    listeners, dropped = set[int](), set[int]()
    outcomes: list[Outcome] = [NOTHING] * len(schedules)  # of the segments in no span yet
    starting = nodes = list(range(len(schedules)))
    slot = 0
    while slot < horizon:
        for _ in range(segments_at_once):
            for node in starting:
                schedule = schedules[node]
                if schedule.needs_decision:
                    schedule.decide()
                choice, end = schedule.step[0], schedule.step_end
                ends[node] = end if end < horizon else horizon
                profile[node] = choice if type(choice) is int else SILENT
                if choice is LISTEN:
                    listeners.add(node)
                elif listeners:
                    listeners.discard(node)
            if medium.miss_rate:  # a span's slots are all missed, or none is
                were_dropped, dropped = dropped, medium.dropped(slot, profile, listeners)
                for node in dropped ^ were_dropped:
                    if schedules[node].slot < slot:
                        schedules[node].settle(slot, outcomes[node])
                    outcomes[node] = NOTHING
            slot, _ = medium.play(slot, min(ends), profile, listeners, outcomes)
            starting = []
            for node in nodes:
                if ends[node] == slot:
                    schedules[node].settle(slot, outcomes[node])
                    outcomes[node] = NOTHING
                    starting.append(node)
            if slot == horizon:
                break
        yield slot
