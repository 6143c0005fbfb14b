"""The tiles at a scan's two ends, which are unlike all others."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core import Array
from ..._signal import robust_weights
from ._noise import noise_in
from ._priors import SIGNIFICANT, shrink
from ._split import Split
from ._terms import Piece, add_at

_UNSETTLED = 0.1  # seconds to each side of a scan's end, where a neighbour's ringing differs
_BESIDE, _N_USUAL = 24, 200  # tiles that show the EEG: to each side of an end, and anywhere


def fit_end(x: Array, at: int, split: Split) -> Piece:
    """The first slice lacks a predecessor's ringing, and the last one's runs on.

    That happens once, so the tiles around sample `at` are shrunk by themselves, against the noise
    of those beside them, and taken from `x`.
    """
    length = split.length
    anchor = int(np.clip(at - length // 3, 0, x.size - length))
    numbers = np.arange(-_BESIDE, _BESIDE + 1)
    numbers = numbers[
        (anchor + length * numbers >= 0) & (anchor + length * (numbers + 1) <= x.size)
    ]
    rows = (
        x[anchor + length * numbers[0] :][: length * numbers.size].reshape(-1, length).astype(float)
    )
    is_own = np.abs(numbers) <= np.ceil(_UNSETTLED * split.sfreq / length)
    # A few tiles show what is new here, such as a line, and many show the rest.
    usual = sliding_window_view(x, length)[:: max(x.size // _N_USUAL, 1)]
    groups = [group for group in (rows[~is_own], usual) if len(group)]
    powers = [np.sum(np.diff(group) ** 2, axis=1) for group in groups]
    weights = [robust_weights(p, np.median(p), SIGNIFICANT) / len(p) / len(groups) for p in powers]
    noise = noise_in(np.vstack(groups), np.concatenate(weights), split)
    noise.slow[0] = np.inf  # the level is the drift's
    once = noise._replace(fast=SIGNIFICANT * noise.fast)
    waveforms, variance = shrink(*split(rows[is_own]), once, split)
    end = Piece(
        anchor + length * int(numbers[is_own][0]),
        waveforms.ravel().astype(np.float32),
        np.repeat(variance / length, length).astype(np.float32),
    )
    add_at(x, -end.artefact, end.start)
    return end
