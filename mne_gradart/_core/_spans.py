"""Stretches of samples."""

from __future__ import annotations

import numpy as np

from ._types import Array

_WILD = 30.0  # times the signal's range beyond which a sample is no measurement


def plausible_range(x: Array) -> tuple[float, float]:
    """The limits outside which a sample of this channel is a fault of the recording."""
    finite = x[:: max(x.size // 20_000, 1)]
    finite = finite[np.isfinite(finite)]
    low, high = np.quantile(finite, [0.002, 0.998]) if finite.size else np.zeros(2)
    reach = _WILD * (high - low) if high > low else np.finfo(np.float32).max / 4
    return low - reach, high + reach


def true_runs(mask: Array, bridge: int = 0) -> Array:
    """Start and stop of each run of True, shape (n_runs, 2), joined over `bridge` Falses."""
    runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    if bridge and len(runs) > 1:
        apart = runs[1:, 0] - runs[:-1, 1] > bridge
        runs = np.c_[runs[np.r_[True, apart], 0], runs[np.r_[apart, True], 1]]
    return runs
