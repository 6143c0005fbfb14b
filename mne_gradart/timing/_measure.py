"""The one measure of a timing: how well each epoch is predicted from another that it says is alike.

An epoch is never part of its own prediction, so a larger model gains nothing by its size alone.
Costs are logarithms of error, so a difference of 0.7 is twice the error.
"""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, aligned_epochs, without_aliases
from ._band import Band

PRICE = 0.04  # for a model e times as large: about the scatter of a cost by chance
REFUTED = 1.1  # three times the error: no accident of sampling or movement does that to the truth
_N_BANDS = 8  # each counts by its own error, so that a difference in a quiet one shows
_SMALLEST_ERROR = 1e-4  # of the power: below, errors tell of the interpolation
_CHUNK = 4.0  # seconds: the median over such chunks passes over a movement, but not a recurring gap
_N_WAYS = 4  # principal components in which a faint pattern is sought
_MOST_EPOCHS = 48  # more add time, and little else


def middle(onsets: Array) -> Array:
    """Enough of the epochs, without the outermost, which may hold an end of the scan."""
    skipped = max((len(onsets) - _MOST_EPOCHS) // 2, int(len(onsets) > 4))
    return onsets[skipped : len(onsets) - skipped]


def cost(band: Band, onsets: Array, length: float) -> float:
    """The cost of predicting each epoch from the one before, with the price of its length."""
    onsets = middle(onsets)
    spectra = scipy.fft.dct(
        aligned_epochs(band.x, onsets, max(int(length), 2 * _N_BANDS)), norm="ortho"
    )
    edges = np.linspace(0, spectra.shape[-1], _N_BANDS + 1)[:-1].astype(int)

    def by_band(values: Array) -> Array:
        return np.add.reduceat(np.einsum("scf,scf->sf", values, values), edges, axis=1)

    power = by_band(spectra).mean(axis=0) + TINY
    errors = by_band(np.diff(without_aliases(spectra, onsets * band.step), axis=0)) / 2
    n_chunks = int(np.clip(len(errors) * length / band.rate / _CHUNK, 1, len(errors)))
    usual = np.median([part.mean(axis=0) for part in np.array_split(errors, n_chunks)], axis=0)
    shares = np.log(usual / power + _SMALLEST_ERROR)
    return float(np.average(shares, weights=np.sqrt(power)) + PRICE * np.log(length))


def recurrence(band: Band, onsets: Array, length: float, counts: Array) -> Array:
    """How well all epochs a multiple of each of `counts` apart predict each other, in deviations.

    This finds differences that are too faint for `cost`. It compares the changes from one epoch to
    the next, in which movement plays no part.
    """
    spectra = scipy.fft.dct(aligned_epochs(band.x, onsets, int(length)), norm="ortho")
    changes = np.diff(without_aliases(spectra, onsets * band.step), axis=0)
    changes = changes.reshape(len(changes), -1)
    sizes = np.mean(changes**2, axis=0)
    changes = changes / np.sqrt(sizes + 0.1 * np.median(sizes) + TINY)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + TINY
    ways = np.linalg.svd(changes, full_matrices=False)[0][:, :_N_WAYS].T
    power = np.abs(scipy.fft.rfft(ways, 2 * len(changes))) ** 2
    shared, pairs = scipy.fft.irfft(power)[:, : len(changes)], np.arange(len(changes), 0, -1)
    # A hum resembles itself at every lag, so its scatter is as large as its recurrence.
    scatter = scipy.stats.median_abs_deviation(shared / np.sqrt(pairs), 1, scale="normal") + TINY
    sums = [shared[:, n::n].sum(axis=1) / np.sqrt(pairs[n::n].sum()) for n in counts]
    return np.max(sums / scatter, axis=1)


def unexplained(band: Band, onsets: Array, length: float) -> float:
    """The share of the epochs' power that the one before does not predict, in a typical epoch."""
    rows = aligned_epochs(band.x, onsets, int(length))
    left = without_aliases(rows, onsets * band.step)
    changes = np.diff(left, axis=0)
    power = np.mean(np.sum(rows**2, axis=(1, 2)))
    return float(np.median(np.sum(changes**2, axis=(1, 2))) / 2 / (power + TINY))
