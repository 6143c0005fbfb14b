"""Sliding averages of epochs that are aligned by upsampling (Allen et al., 2000)."""

from __future__ import annotations

import math

import numpy as np
import scipy

from ..._core import Array
from ..._signal import Epochs
from ...timing import Grid

_FINE_RATE = 20_000.0  # Hz (Niazy et al., 2005)
_RATE_OF_A_REST = 5000.0  # Hz: enough for what a prefit has left, which is a hundred times smaller
_OUTLIER = 4.0  # times the usual power
_REACH = 24  # samples to each side from which one is interpolated
_ALIGNED = 0.02  # samples within which onsets count as lying alike between two samples


class Upsampled:
    """Epochs that begin on whole samples of an interpolated signal.

    Epochs that all lie alike between samples need no interpolation, and get none.
    """

    def __init__(self, grid: Grid, per: str, *, is_raw: bool) -> None:
        epochs, rate = grid.epochs(per), _FINE_RATE if is_raw else _RATE_OF_A_REST
        self.factor = 1 if np.ptp(epochs.lags) < _ALIGNED else math.ceil(rate / grid.sfreq)
        starts = epochs.starts if self.factor == 1 else np.round(epochs.onsets * self.factor)
        steps, period = np.diff(starts), grid.period(per) * self.factor
        longest = np.inf if per == "volume" else period + 1.5
        length = int(steps[steps < longest].max(initial=round(period)))
        self.epochs = Epochs(starts.astype(float), length, grid.n_times * self.factor)

    def cut(self, x: Array) -> Array:
        """The epochs of `x`, shape (n_epochs, length)."""
        if self.factor > 1:
            taps = scipy.signal.firwin(
                2 * _REACH * self.factor + 1, 1 / self.factor, window=("kaiser", 10)
            )
            x = scipy.signal.resample_poly(
                x, self.factor, 1, window=taps.astype(x.dtype), padtype="edge"
            )
        return self.epochs.cut(x)

    def paste(self, rows: Array) -> Array:
        """The signal that the epochs make, at the original rate."""
        return self.epochs.paste(rows)[:: self.factor]


def templates(
    rows: Array, whole: Array, window: int, *, stride: int = 1, n_iterations: int = 1, robust: bool
) -> Array:
    """For each row, the mean of `window` that lie around it, `stride` apart.

    Near the ends the window keeps its length. If `robust`, outlying rows stay out of the means.
    """
    power = np.einsum("st,st->s", rows, rows)
    ordinary = whole & (power <= _OUTLIER * np.median(power[whole])) if robust else whole
    average = _averaging_matrix(ordinary, window, stride)
    for _ in range(n_iterations):
        rows = average @ rows
    return rows


def _averaging_matrix(ordinary: Array, window: int, stride: int) -> scipy.sparse.csr_array:
    """For each epoch, the weights of the `ordinary` epochs that make its template."""
    count = len(ordinary)
    stride = max(min(stride, count // window), 1)
    rows, columns = [], []
    for phase in range(stride):
        members = np.arange(phase, count, stride)
        donors = members[ordinary[members]]
        donors = donors if donors.size else np.flatnonzero(ordinary)
        width = min(window, donors.size)
        first = np.clip(np.searchsorted(donors, members) - width // 2, 0, donors.size - width)
        rows.append(np.repeat(members, width))
        columns.append(donors[first[:, None] + np.arange(width)].ravel())
    row, column = np.concatenate(rows), np.concatenate(columns)
    weights = (1 / np.bincount(row)[row]).astype(np.float32)
    return scipy.sparse.csr_array((weights, (row, column)), shape=(count, count))
