"""Regress epochs on polynomials of their sub-sample lag, and on other time courses.

A sample's value is a smooth function of where it falls between two samples of the artefact,
aliased or not. So each column of the epochs gets a polynomial in the lag, and nothing is resampled.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from ..._core import TINY, Array, cached_blocks, median_row

_N_BLOCKS = 32
_LONGEST_PRODUCT = 700  # samples
# An epoch is weighed down beyond these multiples of the usual power: slow waves vary far more.
_OUTLIER = np.array([25.0, 3.0])
_SLOW_EEG = 70.0  # Hz
_MOST_SLOW_COSINES = 32


def orthonormal(columns: Array, weights: Array, ridges: Array | float = 0.0) -> Array:
    """Combine the columns, in order, so that they are orthonormal under the weights.

    A column that the earlier ones nearly span is dropped. One with a ridge comes out shorter.
    """
    blocks, gram = cached_blocks(columns.shape), np.zeros((columns.shape[1],) * 2)
    for block in blocks:
        weighted = columns[block] * np.sqrt(weights[block, None])
        gram += weighted.T @ weighted
    least = np.sqrt(1e-5 * np.diag(gram) + TINY)
    gram[np.diag_indices_from(gram)] += ridges
    mixing, kept = np.zeros_like(gram), np.flatnonzero(np.diag(gram) > TINY)
    while kept.size:
        factor, failed = scipy.linalg.lapack.dpotrf(gram[np.ix_(kept, kept)])
        is_new = np.diag(factor) > least[kept]
        is_new[failed - 1] &= not failed
        if is_new.all():
            mixing[kept, : kept.size] = scipy.linalg.lapack.dtrtri(factor)[0]
            break
        kept = np.delete(kept, np.argmin(is_new))
    return np.vstack([(columns[block] @ mixing[:, : kept.size]).astype("f4") for block in blocks])


def cosine_transform(x: Array, *, inverse: bool = False) -> Array:
    """The orthonormal DCT of the rows. A slice's length is often a prime, and slow for FFTs."""
    length = x.shape[-1]
    if not is_awkward(length):
        return (scipy.fft.idct if inverse else scipy.fft.dct)(x, norm="ortho")
    cosines = _cosines(length, x.dtype)
    return (x.reshape(-1, length) @ (cosines.T if inverse else cosines)).reshape(x.shape)


def is_awkward(length: int) -> bool:
    """Whether a product with a matrix is faster than an FFT of this length."""
    return length <= _LONGEST_PRODUCT and length != scipy.fft.next_fast_len(length)


@lru_cache(maxsize=16)
def _cosines(length: int, dtype: np.dtype) -> Array:
    return scipy.fft.dct(np.eye(length), norm="ortho").astype(dtype)


def faded_in(columns: Array, evidence: Array) -> Array:
    """Scale columns for a ridge of 1, so that each takes effect as its `evidence` rises from 1.

    One near the limit then makes no jump in the result.
    """
    return columns * np.sqrt((evidence - 1) ** 3 / (np.sum(columns**2, axis=0) + TINY))


@dataclass(frozen=True, eq=False)
class Unexplained:
    """What `waveforms` leave of the `rows`. Made a few rows at a time, it stays in the cache."""

    rows: Array
    basis: Array
    waveforms: Array

    @classmethod
    def by(cls, basis: Array, rows: Array, usable: Array) -> Unexplained:
        """The `basis` is orthonormal over the `usable` rows."""
        return cls(rows, basis, (basis * usable[:, None]).T @ rows)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.shape

    def __getitem__(self, some: slice | Array) -> Array:
        fitted = np.dot(self.basis[some], self.waveforms)
        return np.subtract(self.rows[some], fitted, out=fitted)

    def mixed(self, shares: Any) -> Array:
        """The product of a matrix with these rows."""
        return shares @ self.rows - shares @ self.basis @ self.waveforms


def row_powers(rows: Array | Unexplained) -> Array:
    """Shape (2, n_rows): the power of each row, and that of its slopes."""

    def powers(x: Array) -> Array:
        power = np.matmul(x[:, None], x[..., None]).ravel().astype(float)
        lagged = np.matmul(x[:, None, 1:], x[:, :-1, None]).ravel()
        return np.array([power, 2 * (power - lagged) - x[:, 0] ** 2 - x[:, -1] ** 2])

    return np.hstack([powers(rows[block]) for block in cached_blocks(rows.shape)])


def outlier_weights(powers: Array, usable: Array) -> Array:
    """1 for an epoch of ordinary `row_powers`, less for a wild one, 0 for one not `usable`."""
    powers = np.maximum(powers, 0) + TINY
    limits = _OUTLIER * median_row(powers.compress(usable, axis=1).T)
    return usable * np.minimum(1, (limits[:, None] / powers).min(axis=0))


def fit_rows(rows: Array, basis: Array, weights: Array, sfreq: float) -> Array:
    """The waveform for each column of an orthonormal `basis`, less what is only EEG.

    The first waveform, the mean, is kept whole.
    """
    weighted = basis * weights[:, None].astype(np.float32)
    if basis.shape[1] == 1:
        return weighted.T @ rows
    edges = np.linspace(0, len(rows), min(_N_BLOCKS, len(rows)) + 1).astype(int)
    blocks = [slice(*pair) for pair in pairwise(edges)]
    parts = np.array([weighted[block].T @ rows[block] for block in blocks])
    waveforms = parts.sum(axis=0, dtype=float).astype(np.float32)
    # How the blocks disagree tells each waveform's noise, whatever the EEG's spectrum.
    shares = np.array([weighted[block].T @ basis[block] for block in blocks])
    unexplained = 1 - np.einsum("bkj,bkj->k", shares, shares)
    scatter = cosine_transform(1e6 * (parts - shares @ waveforms))  # squares of volts underflow
    noise = (
        1e-12
        * np.einsum("bkt,bkt->kt", scatter, scatter).astype(float)
        / np.maximum(unexplained, 0.1)[:, None]
    )
    noise = np.maximum(noise, 0.5 * median_row(noise)) + TINY
    spectra = cosine_transform(waveforms.astype(float))
    length = rows.shape[1]
    n_slow = max(min(round(2 * _SLOW_EEG * length / sfreq), _MOST_SLOW_COSINES, length // 3), 1)
    spectra[1:] = _denoise(spectra[1:], noise[1:], n_slow)
    return cosine_transform(spectra, inverse=True).astype(np.float32)


def _denoise(spectra: Array, noise: Array, n_slow: int) -> Array:
    """Keep what exceeds the noise; and find the slowest cosines from where the waveform is quiet.

    The artefact comes in bursts with nothing between them. That pins down its slow part far
    better than the mean of many epochs of EEG can.
    """
    excess = scipy.ndimage.uniform_filter1d(np.minimum(spectra**2 / noise, 1e8), 7)
    kept = spectra * wiener_gain(excess, 2.0)
    length, slow = spectra.shape[1], slice(0, n_slow)
    cosines = cosine_transform(np.eye(n_slow, length), inverse=True)
    fast = cosine_transform(np.where(np.arange(length) < n_slow, 0, kept), inverse=True)
    clear = kept[:, slow] * wiener_gain(spectra[:, slow] ** 2 / noise[:, slow], 9.0)
    floor = np.mean(noise[:, n_slow:], axis=1, keepdims=True) * 0.1
    # No gradient waveform is much stronger at the slowest cosines than at the next ones.
    likely = np.mean(kept[:, n_slow : 3 * n_slow] ** 2, axis=1, keepdims=True) + clear**2 + floor
    precision = np.eye(n_slow) * (1 / noise[:, slow] + 1 / likely)[:, None]
    found, pairs = clear, (cosines[:, None] * cosines).reshape(-1, length)
    for _ in range(6):
        shape = fast + found @ cosines
        envelope = scipy.ndimage.uniform_filter1d(shape**2, max(length // 30, 3))
        # Neighbouring samples are not independent, so they count as one for each slow cosine.
        firmness = (n_slow / length) / (np.maximum(envelope, 0) + floor)
        normal = (firmness @ pairs.T).reshape(precision.shape) + precision
        pull = spectra[:, slow] / noise[:, slow] - (fast * firmness) @ cosines.T
        found = np.linalg.solve(normal, pull[..., None])[..., 0]
    kept[:, slow] = found
    return kept


def wiener_gain(excess: Array, threshold: float) -> Array:
    """What to keep where the power is `excess` times the noise: nothing up to `threshold`."""
    ratio = threshold / np.maximum(excess, threshold)
    return (1 - ratio**2) * (1 - ratio / threshold)
