"""Welch spectra that can be gathered a block at a time, and pass over missing samples."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array
from .._signal import segment_spectra

# Ferreira (2020), section 6.4.2, in Hz.
BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 14.0),
    "beta": (14.0, 30.0),
    "gamma": (30.0, 100.0),
    "hf1": (100.0, 200.0),
    "hf2": (200.0, 500.0),
}


class Spectra:
    """The mean power spectral density of each channel, over all the windows added."""

    def __init__(self, n_channels: int, hop: int, sfreq: float) -> None:
        self.hop, self.sfreq = hop, sfreq
        self.sums = np.zeros((n_channels, hop + 1))
        self.counts = np.zeros((n_channels, 1))

    def add(self, channel: int, x: Array) -> None:
        parts = segment_spectra(x, self.hop).view(np.float32)
        finite = np.isfinite(parts[:, 0])
        parts = parts if finite.all() else parts[finite]
        power = np.einsum("wf,wf->f", parts, parts, dtype=float)
        self.sums[channel] += power[::2] + power[1::2]
        self.counts[channel] += finite.sum()

    @property
    def freqs(self) -> Array:
        return scipy.fft.rfftfreq(2 * self.hop, 1 / self.sfreq)


def pooled_density(*parts: Spectra) -> Array:
    """V^2/Hz over all the parts, shape (n_channels, n_freqs); NaN where nothing was added."""
    sums = np.sum([part.sums for part in parts], axis=0)
    counts = np.sum([part.counts for part in parts], axis=0)
    return ratio(2 * sums, counts * parts[0].hop * parts[0].sfreq)


def band_power(freqs: Array, density: Array, band: tuple[float, float]) -> Array:
    """The power of each channel in a band; NaN if the band lies above the Nyquist frequency."""
    inside = (freqs >= band[0]) & (freqs < min(band[1], freqs[-1]))
    if not inside.any():
        return np.full(len(density), np.nan)
    return density[:, inside].sum(axis=1) * freqs[1]


def ratio(above: Array, below: Array) -> Array:
    """Divide quietly: a flat channel gives NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return above / below


def decibels(above: Array, below: Array) -> Array:
    """10 log of a ratio of powers."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(ratio(above, below))
