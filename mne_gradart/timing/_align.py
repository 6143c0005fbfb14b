"""Time each slice to a small fraction of a sample, from the phase of its spectrum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from .._grid import Epochs
from .._linalg import leading_components
from .._types import Array

_CHUNK_SAMPLES = 2**20
_N_TRAITS = 4
_N_ALIAS_HARMONICS = 4


@dataclass(frozen=True, eq=False)
class Alignment:
    """The slices of one stretch, in samples."""

    by_channel: Array  # the onsets that each channel gives, shape (n_channels, n_slices)
    onsets: Array
    period: float  # roughly
    traits: Array  # how consecutive slices differ in shape, shape (n_examined, n_traits)
    alias_period: int | None  # slices after which sampling alone makes the traits repeat


def windows(x: Array, starts: Array, length: int) -> Array:
    """Shape (n_starts, length): the samples from each start on, with zeros beyond the ends."""
    if not len(starts):
        return np.empty((0, length), x.dtype)
    return Epochs(starts.astype(float), length, x.size).cut(x)


def align(slopes: Array, onsets: Array, period: float) -> Alignment:
    """Refine onsets that are right to a fraction of a sample already."""
    step = max(_CHUNK_SAMPLES // round(period), 64)
    middle = slice(max((len(onsets) - step) // 2, 0), (len(onsets) + step) // 2 + 1)
    sample = onsets[middle]
    for _ in range(3):
        spectra = _spectra(slopes, sample, period)
        weights = _delay_weights(spectra)
        sample = (
            sample + _delays(spectra, weights).sum(axis=0) / _information(spectra, weights).sum()
        )
    information = _information(spectra, weights)
    by_channel = np.empty((len(slopes), len(onsets)))
    for start in range(0, len(onsets), step):
        chunk = onsets[start : start + step]
        delays = _delays(_spectra(slopes, chunk, period), weights) / information[:, None]
        by_channel[:, start : start + step] = chunk + np.clip(delays, -1, 1)
    traits, alias_period = _traits(_spectra(slopes, sample, period), sample)
    return Alignment(
        by_channel, information @ by_channel / information.sum(), period, traits, alias_period
    )


def _spectra(slopes: Array, onsets: Array, period: float) -> Array:
    """Shape (n_channels, n_onsets, n_frequencies), as if each slice began on a sample."""
    size = scipy.fft.next_fast_len(int(period) + 2, real=True)
    starts = np.floor(onsets).astype(int)
    late = (onsets - starts).astype(np.float32)[:, None]
    times = np.arange(size, dtype=np.float32) - late
    edge = np.clip(np.minimum(times, float(period) - times) / max(0.08 * float(period), 3), 0, 1)
    taper = edge * edge * (3 - 2 * edge)
    phase = late * (2 * np.pi * scipy.fft.rfftfreq(size)).astype(np.float32)
    advance = np.cos(phase) + 1j * np.sin(phase)
    return np.array(
        [scipy.fft.rfft(windows(row, starts, size) * taper) * advance for row in slopes]
    )


def _radians(spectra: Array) -> Array:
    return np.linspace(0, np.pi, spectra.shape[-1])


def _delay_weights(spectra: Array) -> Array:
    """Weigh each frequency by how steady its phase is: aliases and EEG then count for little."""
    template = spectra.mean(axis=1, keepdims=True)
    size = np.abs(template) + 1e-20
    across = np.abs((spectra * (template.conj() / size)).imag)
    noise = np.quantile(across, 0.8, axis=1) ** 2 + (1e-4 * size[:, 0]) ** 2
    noise = scipy.ndimage.uniform_filter1d(noise + 1e-10 * size.max() ** 2, 3)
    return (template[:, 0].conj() * _radians(spectra) / noise).astype(np.complex64)


def _information(spectra: Array, weights: Array) -> Array:
    return np.maximum((spectra.mean(axis=1) * weights).real @ _radians(spectra), 1e-20)


def _delays(spectra: Array, weights: Array) -> Array:
    """Each channel's delays, times its information."""
    return -(spectra @ weights[:, :, None])[..., 0].imag.astype(float)


def _traits(spectra: Array, onsets: Array) -> tuple[Array, int | None]:
    """The main ways in which one slice differs from the next, less what sampling explains."""
    rows = np.moveaxis(spectra, 0, 1)
    changes = np.diff(rows, axis=0).reshape(len(rows) - 1, -1)
    changes = np.c_[changes.real, changes.imag]
    fractions = np.exp(2j * np.pi * onsets)
    repeats = [
        lag
        for lag in range(1, min(4 * _N_ALIAS_HARMONICS + 2, len(onsets) // 2))
        if np.median(np.abs(fractions[lag:] - fractions[:-lag])) < 0.03
    ]
    alias_period = repeats[0] if repeats else None
    if alias_period is None and len(changes) > 8 * _N_ALIAS_HARMONICS:
        aliases = np.diff(fractions[:, None] ** np.arange(1, _N_ALIAS_HARMONICS + 1), axis=0)
        basis = scipy.linalg.orth(np.c_[aliases.real, aliases.imag], 1e-3).astype(np.float32)
        changes -= basis @ (basis.T @ changes)
    spread = changes.std(axis=0) + 1e-6 * np.abs(rows.mean(axis=0)).max()
    white = changes / spread
    sizes = np.linalg.norm(white, axis=1, keepdims=True)
    # A burst of muscle or a spike must not pass for a trait.
    calm = np.minimum(1, np.quantile(sizes, 0.75) / (sizes + 1e-20)) ** 2
    directions = leading_components(white * calm, 2 * _N_TRAITS)[2]
    scores = white @ directions.T
    # Mains, a pump or a steady-state response has one frequency; a slice's shape has many.
    power = (
        (((scores * calm**2).T @ changes) ** 2)
        .reshape(scores.shape[1], -1, rows.shape[-1])
        .sum(axis=1)
    )
    broad = 3 * scipy.ndimage.uniform_filter1d(power, 3).max(axis=1) < 0.7 * power.sum(axis=1)
    return scores[:, broad][:, :_N_TRAITS], alias_period
