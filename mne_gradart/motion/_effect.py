"""What a model removes from the excerpt, and what it takes of a signal that is added to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, covariance, mix, power, roots, vertex
from ._excerpt import Excerpt
from ._frames import BINS_A_HERTZ
from ._model import Model

_PROBE = 0.3  # of the EEG's amplitude: too little to change what the model does
_SHARP = 3.0  # in power, of a line over the spectrum within 3 Hz of it
_SLOWEST = 13  # Hz


@dataclass(frozen=True, eq=False)
class Effect:
    """Over the scanning time. Spectra have the shape (n_channels, n_bins), in µV² a cell."""

    before: Array
    after: Array
    lost: Array  # the share of the added signal's power, shape (n_channels, n_bands)
    patterns: Array  # of what the spatial filter removed, shape (n_patterns, n_channels)
    lines: list[tuple[float, float]]  # the bin, between two, and the power in µV² a cell


def measure_effect(model: Model, excerpt: Excerpt, bins: list[slice]) -> Effect:
    frames, weights = excerpt.frames, (excerpt.scanning / excerpt.scanning.sum()).astype("f4")
    before = (power(frames.eeg) @ weights).T
    lost, patterns = np.zeros((len(before), len(bins))), np.empty((0, len(before)))
    if model.is_idle:
        return Effect(before, before, lost, patterns, [])
    removed, _ = model.artefact(frames)
    after = (power(frames.eeg - removed) @ weights).T
    if model.patterns is not None and model.removal:
        axes = np.linalg.qr(model.channels @ model.patterns.vectors)[0]
        turn = np.linalg.eigh(axes.T @ covariance(removed, weights) @ axes)[1]
        patterns = (axes @ turn[:, ::-1]).T
        probe = _probe(model, frames.eeg.shape)
        sizes = power(probe) @ weights
        probe += frames.eeg
        taken = power(model.artefact(replace(frames, eeg=probe))[0] - removed) @ weights
        lost = np.transpose([taken[one].sum(0) / (sizes[one].sum(0) + TINY) for one in bins])
    lines = _lines(np.median(before, axis=0) + TINY, np.median(power(removed) @ weights, axis=1))
    return Effect(before, after, np.minimum(lost, 1), patterns, lines)


def _probe(model: Model, shape: tuple[int, ...]) -> Array:
    """Noise that has the EEG's own covariance in each band."""
    rng, probe = np.random.default_rng(0), np.empty(shape, np.complex64)
    for band in model.bands:
        colour = _PROBE * np.sqrt(0.5) * model.channels @ roots(band.brain + band.leads, 1e-8)[1]
        size = (band.bins.stop - band.bins.start, colour.shape[1], 2 * shape[2])
        probe[band.bins] = mix(colour, rng.standard_normal(size, np.float32).view(np.complex64))
    return probe


def _lines(before: Array, removed: Array) -> list[tuple[float, float]]:
    """The narrow peaks of the median channel that were mostly removed."""
    around = scipy.ndimage.median_filter(before, 6 * BINS_A_HERTZ + 1, mode="nearest")
    lines = []
    for at in scipy.signal.find_peaks(before, _SHARP * around)[0].tolist():
        near = slice(at - 1, at + 2)
        if at >= _SLOWEST * BINS_A_HERTZ and removed[at] > (before[at] - around[at]) / 2:
            lines.append((at + float(vertex(*np.log(before[near]))), float(removed[near].sum())))
    return lines
