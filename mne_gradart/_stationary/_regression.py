"""Regress epochs on polynomials of their sub-sample lag, and on other time courses.

A sample's value is a smooth function of where it falls between two samples of the artefact,
aliased or not. So each column of the epochs gets a polynomial in the lag, and nothing is resampled.
"""

from __future__ import annotations

import numpy as np
import scipy

from .._types import Array

_N_BLOCKS = 32
_OUTLIER = 5.0  # an epoch with more than this times the usual power is weighed down
TINY = 1e-36


def lag_polynomials(lags: Array, most: int) -> Array:
    """Shape (n_epochs, n_terms): the constant first, and no more terms than the lags can use."""
    spread = float(np.ptp(lags))
    n_terms = 1 if spread < 1e-4 else min(1 + int(np.ceil(11 * spread**0.4)), max(most, 1))
    n_terms = min(n_terms, 1 + int(np.sum(np.diff(np.sort(lags)) > 1e-4 * spread + 1e-9)))
    scaled = 2 * (lags - lags.min()) / max(spread, 1e-4) - 1
    return np.polynomial.chebyshev.chebvander(scaled, n_terms - 1)


def orthonormal(columns: Array, weights: Array) -> Array:
    """Combine the columns, in order, so that they are orthonormal under the weights.

    A column that the earlier ones nearly span is dropped.
    """
    gram = columns.T @ (columns * weights[:, None])
    sizes = np.diag(gram).copy()
    mixing = np.eye(len(gram))
    kept = []
    for index in range(len(gram)):
        overlaps = mixing[:, index] @ gram @ mixing
        if overlaps[index] > 1e-5 * sizes[index] + TINY:
            later = slice(index + 1, None)
            mixing[:, later] -= np.outer(mixing[:, index], overlaps[later] / overlaps[index])
            mixing[:, index] /= np.sqrt(overlaps[index])
            kept.append(index)
    return (columns @ mixing[:, kept]).astype(np.float32)


def outlier_weights(rows: Array, usable: Array) -> Array:
    """1 for an ordinary epoch, less for a wild one, 0 for one that is not `usable`."""
    power = np.einsum("st,st->s", rows, rows).astype(float)
    limit = _OUTLIER * np.median(power[usable]) + TINY
    return usable * np.minimum(1, limit / (power + TINY))


def fit_rows(rows: Array, basis: Array, weights: Array) -> Array:
    """The waveform for each column of an orthonormal `basis`, less what is only EEG.

    The first waveform, the mean, is kept whole.
    """
    weighted = basis * weights[:, None].astype(np.float32)
    if basis.shape[1] == 1:
        return weighted.T @ rows
    edges = np.linspace(0, len(rows), min(_N_BLOCKS, len(rows)) + 1).astype(int)
    blocks = [slice(*pair) for pair in zip(edges, edges[1:], strict=False)]
    parts = np.array([weighted[block].T @ rows[block] for block in blocks])
    waveforms = parts.sum(axis=0, dtype=float).astype(np.float32)
    # How the blocks disagree tells each waveform's noise, whatever the EEG's spectrum.
    shares = np.array([weighted[block].T @ basis[block] for block in blocks])
    unexplained = 1 - np.einsum("bkj,bkj->k", shares, shares)
    scatter = scipy.fft.dct(parts - shares @ waveforms, norm="ortho")
    noise = np.sum(scatter**2, axis=0) / np.maximum(unexplained, 0.1)[:, None]
    spectra = scipy.fft.dct(waveforms, norm="ortho")
    excess = scipy.ndimage.uniform_filter1d(np.minimum(spectra**2 / (noise + TINY), 1e8), 5)
    spectra[1:] *= wiener_gain(excess[1:], 2.0)
    return scipy.fft.idct(spectra, norm="ortho")


def wiener_gain(excess: Array, threshold: float) -> Array:
    """What to keep where the power is `excess` times the noise: nothing up to `threshold`."""
    ratio = threshold / np.maximum(excess, threshold)
    return (1 - ratio**2) * (1 - ratio / threshold)
