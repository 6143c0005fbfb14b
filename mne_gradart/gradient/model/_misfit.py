"""What a fit has left of the artefact shows in the bursts, and not in the lulls."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY
from ._design import Design

CONTRAST = 1.7  # by which EEG and muscle may be louder in the bursts than in the lulls, by chance
_BEYOND_MUSCLE = 0.25  # of the artefact's power


def misfit_of(rows: Array, usual: Array, known: Array, design: Design) -> Array:
    """The share of the slices' power that each second holds in its bursts, and not in its lulls.

    Muscle and spikes fall on both alike. `usual` are one volume's rows of the artefact.
    """
    tiles = design.tiles
    step, rows, usual = design.gauge.step, *map(design.gauge.sketch, (rows, usual))
    bursts = scipy.ndimage.uniform_filter1d(
        np.diff(usual, 3) ** 2, round(tiles.sfreq / step / 250) | 1
    )
    is_lull = bursts <= np.median(bursts, axis=1, keepdims=True)
    is_own = step * np.arange(bursts.shape[1]) < tiles.reach[:, None]
    shares = np.dstack([is_own, is_own & is_lull]).astype(np.float32)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
    powers = (np.diff(rows, 3).swapaxes(0, 1) ** 2 @ shares).swapaxes(0, 1)
    powers = (powers * known[..., None] * (tiles.reach / tiles.length)[:, None]).reshape(-1, 2)
    whole, lulls = scipy.ndimage.uniform_filter1d(powers.T, round(tiles.sfreq / tiles.length) | 1)
    power = bursts[tiles.is_slice].mean() + TINY
    left = np.maximum(whole - np.minimum(CONTRAST * lulls, _BEYOND_MUSCLE * power), 0)
    return (left / power).reshape(known.shape).astype(np.float32)
