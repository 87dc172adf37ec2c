"""One flowgraph for all the radios of a virtual air. Each of its items is a whole slot's samples.

modulators -> medium -> receivers
"""

import queue
from collections.abc import Callable, Mapping, Sequence

from gnuradio import gr

from hw.air.medium import AirMedium, Emission
from hw.modem.modulator import modulate
from hw.modem.waveform import Samples
from hw.planning.grid import air_grid
from hw.planning.plan import RadioPlan
from hw.radio.account import SlotResult
from hw.radio.blocks import DONE, StreamBlock
from hw.radio.meter import Meter
from node.contract.messages import LISTEN, Choice

_PAGE = 8192  # samples in the largest page of memory; a buffer holds whole pages and whole items
_CHECK_S = 0.1


class SlotFlowgraph:
    """It holds one slot at a time, so its blocks can all look up that slot's choices."""

    def __init__(self, plan: RadioPlan, seed: int, meters: Mapping[int, Meter]) -> None:
        """`meters` has one for each radio that receives."""
        self._plan = plan
        self._meters = meters
        self._rows = {radio: row for row, radio in enumerate(meters)}
        self._medium = AirMedium(plan, seed)
        self._grid = air_grid(plan)
        self._ppm = plan.carrier_errors_ppm()
        self._slot = 0
        self._choices: Sequence[Choice] = ()
        self._go = queue.SimpleQueue[bool]()
        self._results = queue.SimpleQueue[list[SlotResult]]()
        bursts, windows = (plan.links, plan.waveform.samples), (len(meters), plan.window)
        self._blocks = [
            _Stage("modulators", None, bursts, self._modulate),
            _Stage("medium", bursts, windows, self._mix),
            _Stage("receivers", windows, None, self._receive),
        ]
        self._top = gr.top_block("airslot air", catch_exceptions=True)
        self._top.connect(*self._blocks)
        self._top.start(1)

    def play(self, slot: int, choices: Sequence[Choice]) -> list[SlotResult]:
        """Each link's result, when each does as `choices` says."""
        if all(choice is None for choice in choices):
            return [None] * len(choices)
        self._slot, self._choices = slot, choices
        self._go.put(True)
        while True:
            try:
                return self._results.get(timeout=_CHECK_S)
            except queue.Empty:
                for block in self._blocks:
                    block.check()

    def close(self) -> None:
        self._go.put(False)
        self._top.stop()
        self._top.wait()

    def _modulate(self, bursts: Samples) -> bool:
        if not self._go.get():
            return False
        plan = self._plan
        for link, channel in enumerate(self._choices):
            if isinstance(channel, int):
                offset_hz, gain = plan.offsets_hz[channel], plan.send_gain(link, channel)
                modulate(plan.waveform, link, self._slot, offset_hz, gain, out=bursts[link])
        return True

    def _mix(self, bursts: Samples, windows: Samples) -> bool:
        plan, start = self._plan, self._grid.start(self._slot)
        links = list(enumerate(self._choices))
        sent = [Emission(k, start, bursts[k], self._ppm[k]) for k, c in links if isinstance(c, int)]
        for radio in {plan.receivers[link] for link, choice in links if choice is not None}:
            first, row = start - plan.tolerance, windows[self._rows[radio]]
            self._medium.hear(radio, sent, first, ppm=self._ppm[radio], slot=self._slot, out=row)
        return True

    def _receive(self, windows: Samples) -> bool:
        slot, rows, results = self._slot, list(windows), list[SlotResult]()
        first = self._grid.start(slot) - self._plan.tolerance
        for link, (choice, radio) in enumerate(
            zip(self._choices, self._plan.receivers, strict=True)
        ):
            meter, samples = self._meters[radio], rows[self._rows[radio]]
            if choice is None:
                results.append(None)
            elif choice == LISTEN:
                results.append(meter.sense(slot, first, samples))
            else:
                results.append(meter.measure(link, slot, choice, first, samples))
        self._results.put(results)
        return True


_Shape = tuple[int, int] | None  # radios, and the samples of each


class _Stage(StreamBlock):
    """Calls `step` with one item of each side that it has, until that returns False."""

    def __init__(self, name: str, takes: _Shape, gives: _Shape, step: Callable[..., bool]) -> None:
        sizes = (
            -(-shape[0] * shape[1] // _PAGE) * _PAGE if shape else 0 for shape in (takes, gives)
        )
        super().__init__(name, *sizes)
        self._shapes = [shape for shape in (takes, gives) if shape]
        self._step = step

    def _work(self, buffers: list[Samples]) -> int:
        items = (
            buffer[: rows * length].reshape(rows, length)
            for buffer, (rows, length) in zip(buffers, self._shapes, strict=True)
        )
        return 1 if self._step(*items) else DONE
