"""The offset and the slow EEG, which no method may take."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array, Epochs, cached_blocks


def slow_part(x: Array, period: float) -> Array:
    """Straight lines through the means of consecutive periods: blind to what has that period."""
    width = round(period)
    count = x.size // width
    if count < 2:
        return np.full_like(x, x.mean())
    means = x[: count * width].reshape(count, width) @ np.full(width, 1 / width, x.dtype)
    slopes = np.diff(means)
    knots = np.r_[means[0] - slopes[0], means, means[-1] + slopes[-1] * np.array([1, 2])]
    ramp = np.arange(width) / width
    lines = np.c_[knots[:-1], np.diff(knots)].astype(x.dtype) @ np.array([ramp**0, ramp], x.dtype)
    return lines.ravel()[width - width // 2 :][: x.size]


def transient_curve(x: Array, period: float) -> Array:
    """The PCHIP curve through the means of consecutive periods (Ferreira, 2020, section 8.3)."""
    width = round(period)
    count = x.size // width
    means = x[: count * width].reshape(count, width).mean(axis=1, dtype=float)
    curve = scipy.interpolate.PchipInterpolator(
        np.arange(-1, count + 2), np.pad(means, (1, 2), "edge")
    )
    powers = (np.arange(width) / width) ** np.arange(3, -1, -1)[:, None]
    return (curve.c.T.astype(x.dtype) @ powers.astype(x.dtype)).ravel()[width - width // 2 :][
        : x.size
    ]


class Curve:
    """As `transient_curve`, through the `means` of the `known` epochs, consecutive or not."""

    def __init__(self, epochs: Epochs, means: Array, known: Array) -> None:
        centres = epochs.starts[known] + (epochs.length - 1) / 2
        beyond = epochs.n_times + 2 * epochs.length
        self._at = scipy.interpolate.PchipInterpolator(
            np.r_[-beyond, centres, 2 * beyond], np.pad(means[known], 1, "edge")
        )

    def subtract(self, rows: Array, epochs: Epochs) -> None:
        """From the `rows` of these epochs in place, as a cubic in each."""
        nodes = np.linspace(0, 1, 4)
        shapes = np.vander(np.linspace(0, 1, epochs.length), 4) @ np.linalg.inv(np.vander(nodes))
        values = self._at(epochs.starts[:, None] + nodes * (epochs.length - 1))
        values, shapes = values.astype(rows.dtype), shapes.T.astype(rows.dtype)
        for block in cached_blocks(rows.shape):
            rows[block] -= values[block] @ shapes
