"""A radio's answers to its peers: what it heard in a slot, and where its slots are."""

from collections.abc import Callable
from functools import partial

from hw.modem.waveform import Samples
from hw.planning.plan import RadioPlan
from hw.radio.cutter import Cutter
from hw.radio.messages import Heard, Listen, Mark, Sense, Sensed, When
from hw.radio.meter import Meter
from hw.radio.peers import Question, Reply
from hw.radio.timing import SlotTiming


class Responder:
    def __init__(
        self,
        plan: RadioPlan,
        timing: SlotTiming,
        cutter: Cutter,
        meter: Meter,
        clock: Callable[[], int | None],
    ) -> None:
        self._plan = plan
        self._timing = timing
        self._cutter = cutter
        self._meter = meter
        self._clock = clock

    def answer(self, question: Question, reply: Reply) -> None:
        plan, grid = self._plan, self._timing.grid
        if isinstance(question, When):
            slot = grid.slot_at(self._clock() or 0)
            reply(Mark(question.run, slot, grid.start(slot) % plan.rate_hz))
        elif not self._timing.locked:
            reply(_missed(question, "no-sync"))
        else:
            first = grid.start(question.slot) - plan.tolerance
            measure = partial(self._measure, question, reply, first)
            self._cutter.request(question.link, first, plan.window, measure)

    def _measure(
        self, question: Listen | Sense, reply: Reply, first: int, samples: Samples | None
    ) -> None:
        if samples is None:
            # A device loses samples when it is not read in time, and the mixer when it restarts.
            reply(_missed(question, "overflow" if self._plan.usrp else "restart"))
        elif isinstance(question, Sense):
            reply(Sensed(*question, None, *self._meter.sense(question.slot, first, samples)))
        else:
            run, link, slot, channel = question
            measurement = self._meter.measure(link, slot, channel, first, samples)
            reply(Heard(run, link, slot, channel, None, *measurement))


def _missed(question: Listen | Sense, reason: str) -> Heard | Sensed:
    if isinstance(question, Sense):
        return Sensed(*question, missed=reason, busy=[], power=[])
    return Heard(*question, missed=reason, reward=0.0, decoded=False, whole=False)
