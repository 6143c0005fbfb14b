"""FIR filters as matrix products, which are several times as fast as convolutions."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array

_REACH = 8  # low-rate samples that the filter spans to each side
_BLOCK = 48  # samples that are filtered at once


def filter_causally(x: Array, taps: Array) -> Array:
    """As ``np.convolve(x, taps)[: x.size]``, in the precision of `x`."""
    order, count = taps.size - 1, -(-x.size // _BLOCK)
    windows = sliding_window_view(np.pad(x, (order, count * _BLOCK - x.size)), _BLOCK + order)
    shifted = scipy.linalg.convolution_matrix(taps.astype(x.dtype), _BLOCK + order, "valid").T
    return np.dot(windows[::_BLOCK], shifted).ravel()[: x.size]


def decimate(x: Array, factor: int) -> Array:
    """Every `factor`-th sample, after a low-pass that is flat over 0.7 of the new band."""
    if factor == 1:
        return x
    margin, block = _REACH * factor, 2 * _REACH * factor
    padded = np.pad(x, (margin, margin + -x.size % block), "reflect", reflect_type="odd")
    # Each block of samples adds to its own low-rate samples, and to those of the block before.
    own, earlier = np.hsplit(padded.reshape(-1, block) @ _blocks(factor).astype(x.dtype), 2)
    return (own[:-1] + earlier[1:]).ravel()[: -(-x.size // factor)]


def interpolate(x: Array, factor: int) -> Array:
    """The reverse of `decimate`, with `factor` samples for each one of `x`."""
    if factor == 1:
        return x.copy()
    windows = sliding_window_view(np.pad(x, _REACH, "reflect", reflect_type="odd"), 2 * _REACH + 1)
    phases = np.pad(factor * _taps(factor), (0, factor - 1)).reshape(-1, factor)[::-1]
    return (np.ascontiguousarray(windows) @ phases.astype(x.dtype)).ravel()


@lru_cache(maxsize=8)
def _taps(factor: int) -> Array:
    return scipy.signal.firwin(2 * _REACH * factor + 1, 1 / factor, window=("kaiser", 7.0))


@lru_cache(maxsize=8)
def _blocks(factor: int) -> Array:
    taps, block = _taps(factor), 2 * _REACH * factor
    shifted = [np.pad(taps, (at, block - 1 - at)) for at in range(0, block, factor)]
    return np.hstack(np.vsplit(np.transpose(shifted), 2))
