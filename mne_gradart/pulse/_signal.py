"""Small signal tools that the pulse methods and the beat finder share."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from .._core import TINY, Array, filter_causally

_PREDICTION_SPAN = 0.1  # seconds of the past from which the whitening filter predicts


def band_pass(x: Array, rate: float, low: float, high: float | None = None) -> Array:
    """Zero-phase, along the last axis. A corner near the Nyquist frequency is left out."""
    padding = min(x.shape[-1] - 1, round(2 * rate / low))
    return scipy.signal.sosfiltfilt(_sections(rate, low, high), x, padtype="even", padlen=padding)


def band_pass_rows(x: Array, rows: Array, rate: float, low: float, high: float) -> Array:
    """Those `rows` in single precision. One at a time, as the filter works in double."""
    filtered = np.empty((len(rows), x.shape[1]), np.float32)
    for channel, row in zip(filtered, rows, strict=True):
        channel[:] = band_pass(x[row], rate, low, high)
    return filtered


@lru_cache(maxsize=16)
def _sections(rate: float, low: float, high: float | None) -> Array:
    sos = scipy.signal.butter(2, low, "highpass", fs=rate, output="sos")
    if high is not None and high < 0.45 * rate:
        sos = np.vstack([sos, scipy.signal.butter(4, high, fs=rate, output="sos")])
    return sos


def smooth(x: Array, width: float) -> Array:
    """A moving average over about `width` samples, along the last axis."""
    return scipy.ndimage.uniform_filter1d(x, 2 * round(width / 2) + 1, mode="reflect")


def cut(x: Array, at: Array, lags: Array) -> Array:
    """The samples `lags` after each sample `at`, shape (..., n_at, n_lags); 0 beyond the ends."""
    index = np.round(at).astype(int)[:, None] + lags
    return x[..., np.clip(index, 0, x.shape[-1] - 1)] * ((index >= 0) & (index < x.shape[-1]))


def match(x: Array, template: Array, first_lag: int) -> Array:
    """For each sample, the product of `x` (n_channels, n_times) with a template placed there."""
    margin = template.shape[1] + abs(first_lag)
    total = np.zeros(x.shape[1])
    for channel, shape in zip(x, template, strict=True):
        products = scipy.signal.oaconvolve(np.pad(channel, margin), shape[::-1], "valid")
        total += products[margin + first_lag :][: total.size]
    return total


def vertex(before: Array, peak: Array, after: Array) -> Array:
    """How far from the middle of three samples their parabola peaks."""
    return np.clip(0.5 * (after - before) / np.maximum(2 * peak - before - after, TINY), -0.5, 0.5)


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


def whitening_filter(x: Array, rate: float, floor: float = 3e-3) -> Array:
    """The causal FIR filter that flattens the mean spectrum of the channels of `x`.

    `floor` keeps it from blowing up bands that an earlier filter has emptied.
    """
    order = round(_PREDICTION_SPAN * rate)
    n_times = x.shape[1]
    lagged = np.sum(
        [[row[lag:] @ row[: n_times - lag] for lag in range(order + 1)] for row in x], 0, float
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


def roots(covariance: Array, floor: float = 1e-4) -> tuple[Array, Array]:
    """The inverse square root of a covariance, and the square root, even if its rank is short."""
    values, vectors = np.linalg.eigh(covariance)
    sizes = np.sqrt(np.maximum(values, 0) + floor * values.mean() + TINY)
    return (vectors / sizes) @ vectors.T, (vectors * sizes) @ vectors.T


def shrink(matrix: Array, margin: float = 1.1) -> tuple[Array, Array, Array]:
    """The SVD of what stands above noise of unit variance in `matrix`.

    The singular values are shrunk for the least squared error. `margin` allows for noise that
    is not quite white.
    """
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    n, m = matrix.shape
    keep = values > margin * (np.sqrt(n) + np.sqrt(m))
    shrunk = np.sqrt((values[keep] ** 2 - n - m) ** 2 - 4 * n * m) / values[keep]
    return left[:, keep], shrunk, right[keep]
