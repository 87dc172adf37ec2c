"""The Python blocks at the ends of the flowgraph. Time is a whole number of samples."""

import ctypes
import queue
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from hw.modem.waveform import Samples
from hw.radio.messages import SAMPLE_BYTES
from node.errors import RunError

LENGTH_TAG = "burst_length"
TX_TIME, RX_TIME = pmt.intern("tx_time"), pmt.intern("rx_time")
_LENGTH = pmt.intern(LENGTH_TAG)
DONE = -1  # what a block's work returns when it will do no more
_WRITABLE = 0x200
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_memory = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)


def _time_tag(sample: int, rate_hz: int) -> Any:
    """Whole seconds and a fraction: one double would lose a sample at today's Unix time."""
    seconds, rest = divmod(sample, rate_hz)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / rate_hz))


def to_samples(seconds: int, fraction: float, rate_hz: int) -> int:
    return seconds * rate_hz + round(fraction * rate_hz)


def _tagged_time(value: Any, rate_hz: int) -> int:
    seconds, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    return to_samples(pmt.to_uint64(seconds), pmt.to_double(fraction), rate_hz)


class StreamBlock(gr.sync_block):  # type: ignore[misc]
    """Its items in and out are `takes` and `gives` samples long; 0 for a side that it lacks."""

    def __init__(self, name: str, takes: int, gives: int) -> None:
        ports = ([np.dtype((np.complex64, (size,)))] if size else None for size in (takes, gives))
        super().__init__(f"airslot {name}", *ports)
        self._item_bytes = [SAMPLE_BYTES * size for size in (takes, gives) if size]
        self._consume = self.gateway.consume_each
        self._failure: Exception | None = None

    def check(self) -> None:
        """Raise if its work did. GNU Radio would end the block's thread and carry on."""
        if self._failure is not None:
            raise RunError(
                f"the flowgraph's {self.name()} died ({self._failure!r}); start this role again"
            )

    # The scheduler calls these two. GNU Radio's own make a new class for every buffer they pass
    # to `work`, which costs as much as a burst's modulation.
    def handle_forecast(self, items: int, inputs: int) -> list[int]:
        return [items] * inputs

    def handle_general_work(self, items: int, _: Any, inputs: list[Any], outputs: list[Any]) -> int:
        try:
            buffers = [
                np.frombuffer(_memory(_address(capsule, None), items * size, _WRITABLE), "c8")
                for capsule, size in zip(inputs + outputs, self._item_bytes, strict=True)
            ]
            done = self._work(buffers)
        except Exception as error:
            self._failure = error
            return DONE
        if inputs and done > 0:
            self._consume(done)
        return done

    def _work(self, buffers: list[Samples]) -> int:
        """Work on the input's buffer and the output's, and say how many items were done."""
        raise NotImplementedError


class BurstSource(StreamBlock):
    """Plays queued bursts, each tagged with its length and time."""

    def __init__(self, time_key: Any, rate_hz: int, longest: int) -> None:
        super().__init__("burst source", 0, 1)
        self.queued = 0  # samples, ever
        self._time_key = time_key
        self._rate_hz = rate_hz
        self._bursts: queue.SimpleQueue[tuple[int, Samples] | None] = queue.SimpleQueue()
        self._rest: Samples = np.empty(0, np.complex64)
        self.gateway.set_min_output_buffer(3 * longest)  # a call gets at most half of it

    def play(self, start: int, samples: Samples) -> None:
        self.queued += len(samples)
        self._bursts.put((start, samples))

    def finish(self) -> None:
        self._bursts.put(None)

    def _work(self, buffers: list[Samples]) -> int:
        [buffer] = buffers
        if not len(self._rest):
            # Wait here: after a call that returns nothing, the scheduler sleeps up to 250 ms.
            if (burst := self._bursts.get()) is None:
                return DONE
            start, self._rest = burst
            block = self.gateway
            at = block.nitems_written(0)
            block.add_item_tag(0, at, self._time_key, _time_tag(start, self._rate_hz))
            block.add_item_tag(0, at, _LENGTH, pmt.from_long(len(self._rest)))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


class StreamSink(StreamBlock):
    """Hands on each unbroken run of samples, with the time of its first.

    `take` returns how many more samples it needs. The scheduler then holds the rest back, so a
    device's small packets cost no Python. It must copy the samples that it keeps.
    """

    def __init__(self, rate_hz: int, take: Callable[[int, Samples], int]) -> None:
        super().__init__("stream sink", 1, 0)
        self._rate_hz = rate_hz
        self._take = take
        self.origin: int | None = None  # the time of item 0, as the newest tag has it

    def _work(self, buffers: list[Samples]) -> int:
        [buffer] = buffers
        block = self.gateway
        first = block.nitems_read(0)
        done = 0
        tags = block.get_tags_in_range(0, first, first + len(buffer), RX_TIME)
        for tag in sorted(tags, key=lambda tag: tag.offset):
            self._hand_on(first + done, buffer[done : tag.offset - first])
            done = tag.offset - first
            self.origin = _tagged_time(tag.value, self._rate_hz) - tag.offset
        block.set_output_multiple(max(1, self._hand_on(first + done, buffer[done:])))
        return len(buffer)

    def _hand_on(self, item: int, samples: Samples) -> int:
        if self.origin is None or not len(samples):
            return 1
        return self._take(self.origin + item, samples)


class BurstSink(StreamBlock):
    """Gathers each tagged burst whole, as a device would."""

    def __init__(self, rate_hz: int, take: Callable[[int, Samples], None]) -> None:
        super().__init__("burst sink", 1, 0)
        self._rate_hz = rate_hz
        self._take = take
        self._start = self._filled = 0
        self._burst: Samples = np.empty(0, np.complex64)

    def _work(self, buffers: list[Samples]) -> int:
        [buffer] = buffers
        if self._filled == len(self._burst):
            first = self.gateway.nitems_read(0)
            [time] = self.gateway.get_tags_in_range(0, first, first + 1, TX_TIME)
            [length] = self.gateway.get_tags_in_range(0, first, first + 1, _LENGTH)
            self._start = _tagged_time(time.value, self._rate_hz)
            self._burst, self._filled = np.empty(pmt.to_long(length.value), np.complex64), 0
        count = min(len(buffer), len(self._burst) - self._filled)
        self._burst[self._filled : self._filled + count] = buffer[:count]
        self._filled += count
        if self._filled == len(self._burst):
            self._take(self._start, self._burst)
        return count


class Mailbox:
    """Keeps the messages from a block's `port` until they are fetched.

    Its own block is in no flowgraph, so a message wakes no thread.
    """

    def __init__(self, sender: Any, port: str) -> None:
        self._port = pmt.intern(port)
        self._block = gr.basic_block("airslot mailbox", None, None)
        self._block.message_port_register_in(self._port)
        self._address = pmt.cons(self._block.alias_pmt(), self._port)
        self._sender = sender
        sender.message_port_sub(self._port, self._address)

    def fetch(self) -> Any:
        """The oldest message, or None."""
        return self._block.gateway.delete_head_nowait(self._port)

    def close(self) -> None:
        """GNU Radio crashes if it has a message for a block that is gone."""
        self._sender.message_port_unsub(self._port, self._address)
        self._sender = None
