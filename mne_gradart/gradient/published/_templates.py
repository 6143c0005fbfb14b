"""Sliding averages of epochs that are aligned by upsampling (Allen et al., 2000)."""

from __future__ import annotations

import math

import numpy as np
import scipy

from ..._core import Array
from ..._signal import Epochs
from ...timing import Grid

_FINE_RATE = 20_000.0  # Hz (Niazy et al., 2005)
_REACH = 24  # samples to each side from which one is interpolated
_ALIGNED = 0.02  # samples within which onsets count as lying alike between two samples


class Upsampled:
    """Epochs that begin on whole samples of a signal interpolated to about 20 kHz.

    Epochs that all lie alike between samples need no interpolation, and get none.
    """

    def __init__(self, grid: Grid, per: str) -> None:
        epochs = grid.epochs(per)
        self.factor = 1 if np.ptp(epochs.lags) < _ALIGNED else math.ceil(_FINE_RATE / grid.sfreq)
        starts = epochs.starts if self.factor == 1 else np.round(epochs.onsets * self.factor)
        steps, period = np.diff(starts), grid.period(per) * self.factor
        longest = np.inf if per == "volume" else period + 1.5
        length = int(steps[steps < longest].max(initial=round(period)))
        self.epochs = Epochs(starts.astype(float), length, grid.n_times * self.factor)

    def cut(self, x: Array) -> Array:
        """The epochs of `x`, shape (n_epochs, length)."""
        x = x.astype(float)
        if self.factor > 1:
            taps = scipy.signal.firwin(
                2 * _REACH * self.factor + 1, 1 / self.factor, window=("kaiser", 10)
            )
            x = scipy.signal.resample_poly(x, self.factor, 1, window=taps, padtype="edge")
        return self.epochs.cut(x)

    def paste(self, rows: Array) -> Array:
        """The signal that the epochs make, at the original rate."""
        return self.epochs.paste(rows)[:: self.factor]


def average_template(x: Array, grid: Grid, per: str, window: int, n_iterations: int) -> Array:
    fine = Upsampled(grid, per)
    rows, average = fine.cut(x), averaging_matrix(fine.epochs.whole, window, 1)
    rows -= rows.mean(axis=1, keepdims=True)
    for _ in range(n_iterations):
        rows = average @ rows
    return fine.paste(rows)


def averaging_matrix(ordinary: Array, window: int, stride: int) -> scipy.sparse.csr_array:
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
