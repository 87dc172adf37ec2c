"""One flowgraph for all the radios of a virtual air. Each of its items is a whole slot's samples.

modulators -> medium -> receivers

On a wide band each block shares its radios with a second thread, which changes no result.
"""

import os
import queue
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from gnuradio import gr

from hw.air.medium import AirMedium, Emission
from hw.modem.fourier import LONG_SAMPLES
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

Item = TypeVar("Item")


class SlotFlowgraph:
    """It holds one slot at a time, so its blocks can all look up that slot's choices."""

    def __init__(self, plan: RadioPlan, seed: int, meters: Mapping[int, Meter]) -> None:
        """`meters` has one for each radio that receives."""
        self._plan = plan
        self._meters = meters
        self._rows = {radio: row for row, radio in enumerate(meters)}
        self._links_of = {r: [k for k, at in enumerate(plan.receivers) if at == r] for r in meters}
        is_wide = plan.waveform.samples >= LONG_SAMPLES and (os.cpu_count() or 1) > 1
        self._helper = ThreadPoolExecutor(1) if is_wide else None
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
        if self._helper is not None:
            self._helper.shutdown()

    def _modulate(self, bursts: Samples) -> bool:
        if not self._go.get():
            return False
        plan = self._plan

        def send(link: int) -> None:
            if isinstance(channel := self._choices[link], int):
                offset_hz, gain = plan.offsets_hz[channel], plan.send_gain(link, channel)
                modulate(plan.waveform, link, self._slot, offset_hz, gain, out=bursts[link])

        self._for_each(range(plan.links), send)
        return True

    def _mix(self, bursts: Samples, windows: Samples) -> bool:
        plan, start = self._plan, self._grid.start(self._slot)
        links = list(enumerate(self._choices))
        sent = [Emission(k, start, bursts[k], self._ppm[k]) for k, c in links if isinstance(c, int)]

        def hear(radio: int) -> None:
            first, row = start - plan.tolerance, windows[self._rows[radio]]
            self._medium.hear(radio, sent, first, ppm=self._ppm[radio], slot=self._slot, out=row)

        self._for_each(sent, self._medium.prepare_for_windows)
        self._for_each({plan.receivers[k] for k, choice in links if choice is not None}, hear)
        return True

    def _receive(self, windows: Samples) -> bool:
        slot, results = self._slot, list[SlotResult]([None] * self._plan.links)
        first = self._grid.start(slot) - self._plan.tolerance

        def receive(radio: int) -> None:
            meter, samples = self._meters[radio], windows[self._rows[radio]]
            for link in self._links_of[radio]:
                if (choice := self._choices[link]) == LISTEN:
                    results[link] = meter.sense(slot, first, samples)
                elif choice is not None:
                    results[link] = meter.measure(link, slot, choice, first, samples)

        self._for_each(self._meters, receive)
        self._results.put(results)
        return True

    def _for_each(self, items: Iterable[Item], work: Callable[[Item], None]) -> None:
        """On a wide band, a second thread takes a share. No item may depend on another."""
        remaining = iter(list(items))
        helped = self._helper and self._helper.submit(list, map(work, remaining))
        try:
            for item in remaining:
                work(item)
        finally:
            if helped:
                helped.result()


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
