"""A term of the model: a waveform for each regressor, fitted by weighted ridge regression."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, Epochs, cosine_transform, median_row
from ._design import Regressors

# An epoch is weighed down beyond these multiples of the usual power: slow waves vary far more.
_LARGE_EVENT = np.array([25.0, 3.0])


@dataclass(frozen=True, eq=False)
class Term:
    regressors: Regressors
    waveforms: Array  # shape (n_regressors, length)

    def rows(self, some: slice, *, moving: bool = True) -> Array:
        """The term in these epochs; unless `moving`, for a head in its mean position."""
        regressors = self.regressors
        if not moving:
            regressors = replace(regressors, movement=0 * regressors.movement)
        return regressors.values(some).astype(np.float32) @ self.waveforms

    def paste(self, out: Array, start: int = 0) -> Array:
        """Write the term into `out`, which begins at the sample `start` of the epochs' signal."""
        epochs = self.regressors.epochs
        some = slice(*np.searchsorted(epochs.starts, [start - epochs.length, start + out.size]))
        if some.stop > some.start:
            shifted = Epochs(epochs.starts[some] - float(start), self.waveforms.shape[1], out.size)
            shifted.paste(self.rows(some), out)
        return out


class Regression:
    """The regressors, combined in order so that their waveforms' errors are independent."""

    def __init__(self, regressors: Regressors, weights: Array) -> None:
        values = regressors.values()
        gram = values.T @ (values * weights[:, None])
        gram[np.diag_indices_from(gram)] += np.r_[TINY, np.ones(len(gram) - 1)]
        self.regressors = regressors
        self._mixing = scipy.linalg.lapack.dtrtri(scipy.linalg.cholesky(gram))[0]
        self.basis = (values @ self._mixing).astype(np.float32)
        self._weighted = self.basis * weights[:, None].astype(np.float32)

    def waveforms(self, rows: Array) -> Array:
        return self._weighted.T @ rows

    def residual(self, rows: Array) -> Array:
        fitted = self.basis @ self.waveforms(rows)
        return np.subtract(rows, fitted, out=fitted)

    def spectra(
        self, rows: Array, n_blocks: int, n_judged: int | None = None
    ) -> tuple[Array, Array]:
        """The waveforms' cosine spectra, and each block's departure from the first `n_judged`.

        The departures' summed squares are the EEG in the waveforms, whatever its spectrum.
        """
        edges = np.linspace(0, len(rows), min(n_blocks, len(rows)) + 1).astype(int)
        blocks = [slice(*pair) for pair in pairwise(edges)]
        judged = self._weighted[:, :n_judged]
        parts = np.array([judged[block].T @ rows[block] for block in blocks])
        shares = np.array([judged[block].T @ self.basis[block] for block in blocks])
        waveforms = (
            self.waveforms(rows).astype(float) if n_judged else parts.sum(axis=0, dtype=float)
        )
        parts -= shares @ waveforms.astype(np.float32)
        parts /= np.sqrt(np.maximum(1 - np.einsum("bkj,bkj->k", shares, shares), 0.1))[:, None]
        return cosine_transform(waveforms), cosine_transform(parts)

    def term(self, waveforms: Array) -> Term:
        return Term(self.regressors, (self._mixing @ waveforms).astype(np.float32))


def event_weights(left: Array, usable: Array) -> Array:
    """1 for an ordinary epoch, less for one with a rare large event, 0 for one not `usable`."""
    power = np.matmul(left[:, None], left[..., None]).ravel().astype(float)
    lagged = np.matmul(left[:, None, 1:], left[:, :-1, None]).ravel()
    slopes = 2 * (power - lagged) - left[:, 0] ** 2 - left[:, -1] ** 2
    powers = np.maximum(np.c_[power, slopes], 0) + TINY
    return usable * np.minimum(1, (_LARGE_EVENT * median_row(powers[usable]) / powers).min(axis=1))


def faded_in(columns: Array, evidence: Array) -> Array:
    """Size regressors so that each takes effect as its `evidence` rises from 1, without a jump."""
    return columns * np.sqrt(
        (np.minimum(evidence, 1e3) - 1) ** 3 / (np.sum(columns**2, axis=0) + TINY)
    )
