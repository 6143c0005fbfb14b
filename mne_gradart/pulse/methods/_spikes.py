"""What the spatial filter lets through of spikes, which are too brief to stand out in a frame.

With few channels, much of a spike may lie in the artefact's patterns. But the rest of it shows
outside them, always in the same direction, and tells how large that part is.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import (
    TINY,
    SpatialFilter,
    bounded_leaks,
    courses,
    covariance,
    evidence_ridge,
    mix,
    power,
    roots,
    smooth,
    stft,
)

_RATE = 64  # samples a second, which the cells' 30 Hz need
_KINDS = 3  # topographies
_SPIKE, _WITH_ITS_WAVE = 0.15, 0.6  # seconds
_LOUD = 4.0  # times the usual power in a direction
_FILLED = 0.3  # of the cells of a frame with a spike: those that count as independent samples


def leaked_spikes(found: SpatialFilter, cells: Array, sources: Array) -> Array:
    """Their part in the `sources` that `found` gives for the `cells`."""
    outside = scipy.linalg.null_space(found.patterns.T).T
    outer = mix(outside, cells)
    flat = outer / np.sqrt(np.median(power(outer).mean(axis=1), axis=1) + TINY)[:, None, None]
    whiten = roots(covariance(flat, np.ones(cells.shape[2])), 1e-6)[0]
    white = courses(mix(whiten, flat), _RATE)
    excess = np.maximum(_over_usual(np.sum(white**2, axis=0)) - 1, 0)
    kinds = np.linalg.eigh((white * excess) @ white.T)[1][:, -_KINDS:].T
    gates = 1 - _LOUD / np.maximum(_over_usual((kinds @ white) ** 2), _LOUD)
    gates = scipy.ndimage.maximum_filter1d(gates, round(_WITH_ITS_WAVE * _RATE))
    seen = mix(kinds @ whiten, outer)
    spikes = stft(courses(seen, _RATE) * smooth(gates, _SPIKE * _RATE), _RATE)
    spikes = spikes[:, 1:-1, : len(cells)].transpose(2, 0, 1)
    frames = (power(spikes).sum(axis=(0, 1)) > 0).astype(float)
    leaks = np.zeros((sources.shape[1], len(kinds)))
    for number, row in enumerate(leaks if frames.any() else ()):
        both = np.hstack([spikes, sources[:, [number]]]) / np.sqrt(found.steady[:, [number]])
        row[:] = evidence_ridge(covariance(both, frames), _FILLED * len(cells) * frames.sum())
    passed = power(mix(leaks, seen)).mean(axis=2) / found.eeg[..., 0]
    return mix(bounded_leaks(leaks, passed), spikes)


def _over_usual(powers: Array) -> Array:
    powers = smooth(powers, _SPIKE * _RATE)
    return powers / (np.median(powers, axis=-1, keepdims=True) + TINY)
