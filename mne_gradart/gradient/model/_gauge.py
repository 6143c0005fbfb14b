"""How loud a tile is with what is no artefact."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, cached_blocks

_RATE = 1000.0  # Hz at which a tile's third differences are taken. They show muscle and pulses


@dataclass(frozen=True, eq=False)
class Gauge:
    """It reads the lulls, because a misfit in the bursts is no reason to fit a tile less."""

    step: int
    lulls: Array | slice

    @classmethod
    def of(cls, sfreq: float, slices: Array | None = None) -> Gauge:
        """The lulls are those of these mean `slices`, if they are known."""
        step = max(round(sfreq / _RATE), 1)
        if slices is None or slices.shape[1] < 8 * step:
            return cls(step, slice(None))
        bends = np.diff(cls(step, slice(None)).sketch(slices), 3) ** 2
        bends = np.mean(bends / (bends.mean(axis=1, keepdims=True) + TINY), axis=0)
        bursts = scipy.ndimage.uniform_filter1d(bends, 5, mode="wrap")
        return cls(step, np.flatnonzero(bursts <= np.median(bursts)))

    def sketch(self, rows: Array) -> Array:
        """The sums of each `step` samples, which are all that `powers` needs."""
        if self.step == 1:
            return rows
        stop = rows.shape[-1] // self.step * self.step
        sketch = np.empty((*rows.shape[:-1], stop // self.step), rows.dtype)
        for block in cached_blocks(rows.shape):
            sketch[block] = rows[block, ..., : stop : self.step]
            for first in range(1, self.step):
                sketch[block] += rows[block, ..., first : stop : self.step]
        return sketch

    def powers(self, sketch: Array) -> Array:
        """Shape (..., 3): the power of a sketch's rows, of their lulls' bends, and of all bends."""
        flat = sketch.reshape(-1, sketch.shape[-1])
        turned = np.ascontiguousarray(flat.T)  # whose rows are long, and quick to subtract
        bends = np.diff(turned, 3, axis=0)
        powers = np.stack(
            [np.einsum("ts,ts->s", x, x) for x in (turned, bends[self.lulls], bends)], axis=1
        )
        return powers.reshape(*sketch.shape[:-1], 3).astype(float) + TINY
