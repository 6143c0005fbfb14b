"""Find the time courses that modulate the artefact. EEG changes from slice to slice; they do not."""

from __future__ import annotations

import numpy as np
import scipy

from .._grid import Grid
from .._linalg import leading_components
from .._stationary import istft, stft, wiener_gain
from .._types import Array

_SLOW = 2.0  # Hz: breathing, the heartbeat and most movement lie below
_DEEPEST = 0.03  # the modulation that an abrupt movement can cause
_PER_CHANNEL = 8
_MOST_COURSES = 12
_TINY = 1e-36


def channel_scores(remainder: Array, artefact: Array, grid: Grid) -> Array:
    """How far each slice of one channel departs in each of a few ways, shape (n_slices, n)."""
    features = _features(remainder, artefact, grid)
    slow = _slow_share(grid)
    n_slow = max(round(slow * len(features)), 1)
    spectra = scipy.fft.dct(features, axis=0, norm="ortho")
    _, values, directions = leading_components(spectra[:n_slow], _PER_CHANNEL)
    scores = spectra @ directions.T
    noise = np.mean(scores[n_slow:] ** 2, axis=0) + _TINY
    n_features = np.sum(np.mean(spectra[n_slow:] ** 2, axis=0)) / noise
    chance = (np.sqrt(n_slow) + np.sqrt(n_features)) ** 2 * noise
    keep = (values**2 > 1.05 * chance) & _is_broad(directions, grid)
    return features @ (directions[keep].T / np.sqrt(noise[keep]))


def _slow_share(grid: Grid) -> float:
    return min(2 * _SLOW / grid.slice_frequency, 0.4)


def _features(remainder: Array, artefact: Array, grid: Grid) -> Array:
    """The slices' aligned spectra, in units of the EEG, where the artefact is strong enough."""
    slices = grid.slices
    spectra = scipy.fft.dct(slices.cut(remainder), norm="ortho")
    spectra[~slices.whole] = 0
    some = slice(None, None, max(len(slices) // 512, 1))
    noise = np.median(np.diff(spectra, axis=0)[some] ** 2, axis=0) / 0.91 + _TINY
    strength = np.mean(scipy.fft.dct(slices.cut(artefact)[some], norm="ortho") ** 2, axis=0)
    possible = _DEEPEST**2 * scipy.ndimage.uniform_filter1d(strength, 3)
    weights = np.sqrt(np.maximum(possible, 0) / (np.abs(possible) + noise)) / np.sqrt(noise)
    weights[0] = 0
    white = scipy.fft.rfft(scipy.fft.idct(spectra * weights, norm="ortho"), norm="ortho")
    angles = (-2 * np.pi * slices.lags[:, None] * scipy.fft.rfftfreq(slices.length)).astype("f")
    white *= np.cos(angles) + 1j * np.sin(angles)
    return _without_spikes(white.view(np.float32))


def _without_spikes(features: Array) -> Array:
    """Replace slices that stand out from their neighbours: a spike or a ripple, not a movement."""
    padded = np.pad(features, ((2, 2), (0, 0)), mode="reflect")
    jumps = features - (padded[1:-3] + padded[3:-1]) / 2
    size = np.einsum("sf,sf->s", jumps, jumps)
    odd = np.flatnonzero(size > 2 * np.median(size))
    usual = np.median(padded[odd[:, None] + np.arange(5)], axis=1) if odd.size else features[:0]
    features[odd] = usual
    return features


def _is_broad(directions: Array, grid: Grid) -> Array:
    """Modulation moves many harmonics; a rhythm or the mains beside one harmonic moves only it."""
    power = (directions**2).reshape(len(directions), -1, 2).sum(axis=2)
    near = 3 * scipy.ndimage.uniform_filter1d(power, 3, mode="constant")
    peak = near.argmax(axis=1) * grid.sfreq / grid.slices.length
    return (near.max(axis=1) < 0.75) | (peak > 300)


def shared_courses(scores: Array, grid: Grid) -> Array:
    """Pool the channels' scores into courses that are as free of EEG as can be, (n_slices, n)."""
    if not scores.shape[1]:
        return scores
    n_slices, n_slow = len(scores), max(round(_slow_share(grid) * len(scores)), 1)
    spectra = scipy.fft.dct(scores, axis=0, norm="ortho")
    slow, fast = spectra[1:n_slow], spectra[n_slow:]
    # EEG is shared by channels too. Knowing how lets the courses be read where it is not.
    doubt = min(max(3 * scores.shape[1] / len(fast), 0.05), 1.0)
    noise = fast.T @ fast / len(fast)
    noise = (1 - doubt) * noise + doubt * np.diag(np.diag(noise))
    weights = scipy.linalg.eigh(slow.T @ slow / len(slow), noise)[1][:, ::-1][:, :_MOST_COURSES]
    level = np.mean((fast @ weights) ** 2, axis=0)
    ratios = np.mean((slow @ weights) ** 2, axis=0) / level
    real = ratios > 1.3 * (1 + np.sqrt(scores.shape[1] / len(slow))) ** 2
    courses = scores @ (weights[:, real] / np.sqrt(level[real]))
    return _denoise(courses - courses.mean(axis=0), grid)[:n_slices]


def _denoise(courses: Array, grid: Grid) -> Array:
    """Keep what exceeds unit noise at some frequency throughout, or at some time."""
    if not courses.shape[1]:
        return courses
    spectra = scipy.fft.dct(courses.T, norm="ortho")
    power = scipy.ndimage.uniform_filter1d(spectra**2, 25)
    steady = scipy.fft.idct(spectra * wiener_gain(power, 1.5), norm="ortho")
    hop = max(round(grid.slice_frequency / 2), 4)
    if len(courses) < 4 * hop:
        return steady.T
    cells = stft(courses.T - steady, hop)
    nearby = scipy.ndimage.uniform_filter(np.abs(cells) ** 2, (1, 1, 3))
    return (steady + istft(cells * wiener_gain(nearby, 4.0), hop, len(courses))).T
