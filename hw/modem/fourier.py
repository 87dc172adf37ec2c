"""Fourier transforms of single-precision samples, along the last axis. Neither direction scales.

Transforms are most of a wide band's cost, and FFTW's take a third of the time of SciPy's. GNU Radio
depends on FFTW, so every radio host has it. SciPy serves on a host that has not.
"""

import ctypes
from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import scipy.fft

from hw.modem.waveform import Samples

LONG_SAMPLES = 20_000  # from here on, a transform lets other threads run
_FORWARD, _BACKWARD = -1, 1
_ESTIMATE = 1 << 6  # a plan chosen by timing would round differently from run to run
_SAMPLE = np.dtype(np.complex64)
_ALIGNMENT = 16  # bytes; a plan serves any arrays that are aligned as its own were


def fft(samples: Samples, size: int | None = None) -> Samples:
    """The spectrum of `samples`, which are first padded with zeros to `size`."""
    if size is not None and (lacking := size - samples.shape[-1]) > 0:
        samples = np.concatenate([samples, _zeros(*samples.shape[:-1], lacking)], axis=-1)
    return _transform(samples, _FORWARD)


def ifft(spectrum: Samples) -> Samples:
    """`ifft(fft(samples))` is `samples` times their number."""
    return _transform(spectrum, _BACKWARD)


@lru_cache(maxsize=256)
def fast_length(at_least: int) -> int:
    """An even length with no prime factor above 5, whose transform is quickest."""
    return 2 * int(scipy.fft.next_fast_len(-(-at_least // 2), real=True))


@lru_cache(maxsize=32)
def _zeros(*shape: int) -> Samples:
    return np.zeros(shape, np.complex64)


def _transform(values: Samples, sign: int) -> Samples:
    if (fftw := _fftw()) is None:
        forward = sign == _FORWARD
        spectrum = scipy.fft.fft(values) if forward else scipy.fft.ifft(values, norm="forward")
        return np.asarray(spectrum, np.complex64)
    plain = values.flags.carray and values.dtype == _SAMPLE
    if not plain or (source := _address(values)) % _ALIGNMENT:
        source = _address(values := np.array(values, _SAMPLE, order="C"))
    result = np.empty(values.shape, _SAMPLE)
    _plan(fftw, values.shape, sign)(source, _address(result))
    return result


def _address(array: Any) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(array))  # `array.ctypes` is much slower


@cache
def _fftw() -> ctypes.PyDLL | None:
    if ctypes.sizeof(ctypes.c_void_p) < 8:  # numpy's new arrays might not be aligned
        return None
    try:
        fftw = ctypes.PyDLL("libfftw3f.so.3")  # keeps the GIL: the planner is not thread-safe
    except OSError:
        return None
    number, pointer = ctypes.c_int, ctypes.c_void_p
    array: list[Any] = [pointer, pointer, number, number]  # its place, shape, stride and distance
    fftw.fftwf_plan_many_dft.argtypes = [number, pointer, number, *array, *array, number, number]
    fftw.fftwf_plan_many_dft.restype = pointer
    return fftw


@cache
def _plan(fftw: ctypes.PyDLL, shape: tuple[int, ...], sign: int) -> Callable[[int, int], None]:
    """A function of the addresses of a source and a target."""
    source, target = np.empty(shape, np.complex64), np.empty(shape, np.complex64)
    size = shape[-1]
    plan: int = fftw.fftwf_plan_many_dft(
        *(1, ctypes.byref(ctypes.c_int(size)), source.size // size),
        *(_address(source), None, 1, size),
        *(_address(target), None, 1, size),
        *(sign, _ESTIMATE),
    )
    kind = ctypes.CFUNCTYPE if source.size >= LONG_SAMPLES else ctypes.PYFUNCTYPE
    return partial(kind(None, *[ctypes.c_void_p] * 3)(("fftwf_execute_dft", fftw)), plan)
