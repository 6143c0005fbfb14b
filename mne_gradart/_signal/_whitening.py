"""Level a signal's spectrum, and weigh down its rare large events."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array
from ._filters import smooth
from ._fir import filter_causally
from ._linalg import TINY


def whitening_filter(x: Array, rate: float, floor: float = 3e-3, memory: float = 0.1) -> Array:
    """The causal FIR filter that flattens the mean spectrum of the rows of `x`.

    `floor`, a share of the power, keeps it from blowing up bands that an earlier filter emptied.
    `memory` is the seconds of the past from which it predicts.
    """
    order = round(memory * rate)
    lagged = np.sum(
        [[row[lag:] @ row[: row.size - lag] for lag in range(order + 1)] for row in x], 0, float
    )
    lagged[0] = lagged[0] * (1 + floor) + TINY
    return np.r_[1, -scipy.linalg.solve_toeplitz(lagged[:-1], lagged[1:])]


def apply_filter(taps: Array, x: Array) -> Array:
    """Filter each channel causally. The first samples, which lack a past, come out as zeros."""
    filtered = np.empty(x.shape, x.dtype)
    for row, channel in zip(filtered, x, strict=True):
        row[:] = filter_causally(channel, taps)
    filtered[:, : taps.size - 1] = 0
    return filtered


def unit_scales(x: Array) -> Array:
    """Each channel's typical size, shape (n_channels, 1), which a burst does not inflate."""
    at = 3 * (x.shape[1] - 1) // 4
    sizes = [max(np.partition(np.abs(row), at)[at], 0.01 * row.std(), TINY) for row in x]
    return np.array(sizes, float)[:, None]


def calm_weights(x: Array, rate: float, valid: Array) -> Array:
    """Weights for the samples: 1 as a rule, less in movements, muscle bursts and spikes."""
    power = np.einsum("ct,ct->t", x, x)
    weights = valid.astype(float)
    for seconds, tolerance in ((0.6, 2.0), (0.06, 5.0)):
        local = np.maximum(smooth(power, seconds * rate), TINY)
        weights = np.minimum(weights, tolerance * np.median(local[valid]) / local)
    return weights
