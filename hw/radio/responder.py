"""A radio's answers to its peers: what it heard of a burst, and where its slots are."""

from collections.abc import Callable
from functools import partial

from hw.messages import Heard, Listen, Mark, When
from hw.modem.receiver import Reception
from hw.modem.waveform import Samples
from hw.plan import Plan
from hw.radio.capture import Capture
from hw.radio.listener import Listener, Request
from hw.radio.peers import Reply
from hw.radio.timing import Timing


class Responder:
    def __init__(
        self,
        plan: Plan,
        timing: Timing,
        listener: Listener,
        capture: Capture | None,
        clock: Callable[[], int | None],
    ) -> None:
        self._plan = plan
        self._timing = timing
        self._listener = listener
        self._capture = capture
        self._clock = clock

    def answer(self, question: Listen | When, reply: Reply) -> None:
        plan, grid = self._plan, self._timing.grid
        if isinstance(question, When):
            slot = grid.slot_at(self._clock() or 0)
            reply(Mark(question.run, slot, grid.start(slot) % plan.rate_hz))
        elif not self._timing.locked:
            reply(_missed(question, "no-sync"))
        else:
            _, link, slot, channel = question
            first = grid.start(slot) - plan.tolerance
            measured = partial(self._measured, question, reply)
            self._listener.request(
                Request(link, slot, channel, plan.waveform, first, plan.window, measured)
            )

    def _measured(
        self,
        question: Listen,
        reply: Reply,
        request: Request,
        reception: Reception | None,
        samples: Samples | None,
    ) -> None:
        if reception is None or samples is None:
            # A device loses samples when it is not read in time, and the mixer when it restarts.
            reply(_missed(question, "overflow" if self._plan.usrp else "restart"))
            return
        settings = self._plan.settings
        by_rate = settings.reward == "rate"
        reward = reception.rate(settings.full_rate_sinr_db) if by_rate else reception.goodput()
        reply(Heard(*question, None, reward, reception.decoded, reception.whole))
        if self._capture is not None:
            self._capture.add(request, reception, samples)


def _missed(question: Listen, reason: str) -> Heard:
    return Heard(*question, missed=reason, reward=0.0, decoded=False, whole=False)
