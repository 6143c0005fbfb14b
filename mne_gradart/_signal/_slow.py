"""The slow curve through the means of epochs (Ferreira, 2020, section 8.3)."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array


class SlowCurve:
    """The PCHIP curve through `means` at the samples `centres`. It runs two steps on."""

    def __init__(self, centres: Array, means: Array) -> None:
        if len(centres) < 2:
            centres, means = np.r_[centres - 1, centres], np.r_[means, means]
        at, values = (
            np.pad(x, min(len(x) - 1, 2), "reflect", reflect_type="odd") for x in (centres, means)
        )
        self._limits = at[[0, -1]]
        self._curve = scipy.interpolate.PchipInterpolator(at, values)

    def cubics(self, starts: Array, length: int) -> tuple[Array, Array]:
        """The two factors of `rows`, of shapes (n_starts, 4) and (4, length)."""
        nodes = np.linspace(0, 1, 4)
        shapes = np.vander(np.linspace(0, 1, length), 4) @ np.linalg.inv(np.vander(nodes))
        values = self._curve(np.clip(starts[:, None] + nodes * (length - 1), *self._limits))
        return values, shapes.T

    def rows(self, starts: Array, length: int, dtype: np.dtype) -> Array:
        """The curve in `length` samples from each of the `starts`, as a cubic in each."""
        values, shapes = self.cubics(starts, length)
        return values.astype(dtype) @ shapes.astype(dtype)


def slow_part(x: Array, period: float) -> Array:
    """The slow curve through the means of consecutive periods: blind to what has that period."""
    width = min(round(period), x.size)
    count = x.size // width
    means = x[: count * width].reshape(count, width) @ np.full(width, 1 / width, x.dtype)
    curve = SlowCurve(width * np.arange(count) + (width - 1) / 2, means.astype(float))
    starts = width * np.arange(-1, count + 1) + width // 2
    return curve.rows(starts, width, x.dtype).ravel()[width - width // 2 :][: x.size]


def straight_lines(course: Array, block: int, start: int, stop: int) -> Array:
    """In float32, these samples of the lines through a `course` of the means of blocks."""
    first, skip = divmod(start - block // 2, block)
    values = course.take(np.arange(first, stop // block + 2), mode="clip").astype(np.float32)
    ramp = (np.arange(block, dtype=np.float32) + (1 - block % 2) / 2) / block
    lines = np.c_[values[:-1], np.diff(values)] @ np.array([np.ones_like(ramp), ramp])
    return lines.ravel()[skip:][: stop - start]
