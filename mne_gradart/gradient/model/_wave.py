"""The slow wave that repeats with the volumes: a response of the brain, or else an artefact."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, median_row, robust_weights, slow_part, wiener_gain
from ._offset import RISES
from ._priors import CLEAR, LARGEST_RESPONSE, SIGNIFICANT
from ._trace import Trace

_NEIGHBOURS = 5
_STEADY = 2.5  # Hz from which one harmonic by itself is a steady response or a stimulator
_DISTINCT = 0.01  # of a shape: one that adds less to the others adds only noise
_FEW = 3  # volumes without a stimulus, which cannot tell a wave from a response


class Wave(NamedTuple):
    course: Array  # in the blocks of the trace
    variance: Array
    size: float  # from peak to peak
    power: float
    is_too_large: bool  # for a response
    doubt: float  # the share of the responses that it may hold


def fit_wave(
    trace: Trace, onsets: Array, period: float, span: slice, trust: Array, drives: Array
) -> Wave | None:
    """From the volumes that begin at these `onsets`, in the blocks of the scan's `span`.

    The rows of `drives` are ways in which the radio pulses may vary over those blocks.
    """
    blocks = np.arange(span.start, span.stop)
    times = onsets[:, None] + np.arange(round(period))
    times = times[(times[:, 0] >= span.start) & (times[:, -1] < span.stop)]
    if len(times) < _FEW or times.shape[1] < _NEIGHBOURS:
        return None
    y = trace.y[span] - slow_part(trace.y[span], period)
    rows, nearest = np.interp(times, blocks, y), times.astype(int)
    known, trusted = trace.known[nearest], trust[nearest]
    scatter = (rows - median_row(rows)) ** 2
    is_free = (trusted == 1) * known
    # Where enough volumes are free of a response, they alone show the artefact.
    is_told = is_free.sum(axis=0) >= _FEW
    weights = np.where(is_told, is_free, known) * robust_weights(
        scatter, float(np.mean(median_row(scatter))), CLEAR**2
    )
    counts = weights.sum(axis=0) + TINY
    mean = np.sum(weights * rows, axis=0) / counts
    scatter = np.abs(scipy.fft.rfft(np.sqrt(weights) * (rows - mean))) ** 2
    noise = scatter.sum(axis=0) / (counts.mean() * max(counts.mean() - 1, 1)) + TINY
    spectrum = scipy.fft.rfft(mean - mean.mean())
    # The blocks' means, and the lines through them, blunt the wave.
    blunt = np.sinc(scipy.fft.rfftfreq(mean.size))
    usual = np.array([np.interp(times, blocks, drive).mean(axis=0) for drive in drives])
    own, excess = _against(spectrum, noise)
    # One strong harmonic is a steady response or a stimulator.
    wary = noise * np.where(own > CLEAR**2 * np.maximum(excess, 1), own**2, 1)
    driven = _driven(spectrum, wary, scipy.fft.rfft(usual), trace.rate / mean.size)
    spectrum = spectrum - driven
    own, excess = _against(spectrum, noise)
    is_slow = np.arange(excess.size) * trace.rate / mean.size < _STEADY
    gain = np.maximum(wiener_gain(excess, SIGNIFICANT), wiener_gain(own, CLEAR))
    gain *= is_slow | ((excess > SIGNIFICANT) & (own < CLEAR**2 * excess))
    wave = scipy.fft.irfft((driven + gain * spectrum) / blunt**3, mean.size)
    power = (
        2 * np.sum(gain * np.minimum(np.abs(spectrum) ** 2, CLEAR * excess * noise)) / mean.size**2
    )
    power += 2 * np.sum(np.abs(driven) ** 2) / mean.size**2
    if not (gain.any() or driven.any()):
        return None
    course, variance = np.zeros((2, trace.y.size))
    phases = blocks - onsets[np.maximum(np.searchsorted(onsets, blocks, side="right") - 1, 0)]
    course[span] = np.interp(phases, np.arange(wave.size + 1), np.r_[wave, wave[0]])
    variance[span] = 2 * gain @ noise / mean.size**2
    expected = np.sum(trusted < 1, axis=0)
    return Wave(
        course,
        variance,
        float(np.ptp(wave)),
        float(wave.var()),
        bool(power > max(LARGEST_RESPONSE**2, SIGNIFICANT * np.var(rows - mean))),
        float(expected @ ~is_told / max(expected.sum(), 1)),
    )


def _against(spectrum: Array, noise: Array) -> tuple[Array, Array]:
    """Each harmonic's power over the noise, and the median of that among its neighbours."""
    own = np.abs(spectrum) ** 2 / noise
    return own, scipy.ndimage.median_filter(own, _NEIGHBOURS, mode="mirror")


def _driven(spectrum: Array, noise: Array, drives: Array, hz: float) -> Array:
    """The part of a wave's `spectrum` that follows the spectra of the `drives`, as an offset does.

    It takes few numbers, and so little EEG. The harmonics lie `hz` apart.
    """
    turns = 2j * np.pi * hz * np.arange(spectrum.size)
    shapes = np.vstack([drives / (1 + turns * rise) for rise in RISES]) * (turns != 0)
    white = shapes / np.sqrt(noise)
    white /= np.linalg.norm(white, axis=1, keepdims=True) + TINY
    _, sizes, axes = np.linalg.svd(np.hstack([white.real, white.imag]), full_matrices=False)
    axes, measured = axes[sizes > _DISTINCT], spectrum * np.sqrt(2 / noise)
    scores = axes @ np.r_[measured.real, measured.imag]
    if np.sum(scores**2) < CLEAR * scores.size:
        return np.zeros_like(spectrum)
    real, imaginary = np.split(scores * wiener_gain(scores**2, SIGNIFICANT) @ axes, 2)
    return (real + 1j * imaginary) * np.sqrt(noise / 2)
