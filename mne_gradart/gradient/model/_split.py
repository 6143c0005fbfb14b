"""The two parts of a waveform: a few slow shapes, and the cosines of the fast rest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..._core import Array
from ..._signal import cosine_transform

SLOW = 90.0  # Hz: the brain's rhythms and responses, and the mains, lie below
N_SHARP = 3  # the last shapes, which complete a slow wave at the ends of a tile
_MOST_SHAPES = 32
_BURSTS = 110.0  # Hz, of the Gaussian low-pass that hides the readout and shows the lulls


@dataclass(frozen=True)
class Split:
    length: int
    sfreq: float
    edge: float = SLOW  # Hz

    @cached_property
    def shapes(self) -> Array:
        """Orthonormal rows that span all slow waves; the first is the level.

        Cosines would not do: the kinks at a tile's ends leak a strong wave into all of them.
        """
        count = round(2 * self.edge * self.length / self.sfreq) + N_SHARP
        count = max(min(count, _MOST_SHAPES, 2 * self.length // 5), 1)
        cycles = np.geomspace(0.01, max(count - N_SHARP, 1) / 2, 8 * count)[:, None]
        angles = 2 * np.pi * cycles * np.linspace(-0.5, 0.5, self.length)
        waves = np.vstack([np.cos(angles) / cycles, np.sin(angles) / cycles])
        waves -= waves.mean(axis=1, keepdims=True)
        shapes = np.linalg.svd(waves, full_matrices=False)[2][: count - 1]
        return np.vstack([np.full(self.length, self.length**-0.5), shapes])

    @cached_property
    def low_pass(self) -> Array:
        """Takes the first cosines of a waveform to as many samples of its bursts."""
        band = np.exp(-0.5 * (np.arange(self.length) * self.sfreq / 2 / self.length / _BURSTS) ** 2)
        return scipy.fft.idct(np.diag(band[band > 1e-3]), norm="ortho")

    def __call__(self, waveforms: Array) -> tuple[Array, Array]:
        """The sizes of the slow shapes, and the cosines of the rest."""
        shapes = self.shapes.astype(waveforms.dtype)
        slow = waveforms @ shapes.T
        return slow, cosine_transform(waveforms - slow @ shapes)
