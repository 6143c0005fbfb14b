"""Read the head's movement and the clocks' drift from what the model leaves of each slice."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import TINY, cosine_transform, median_row, robust_weights
from ..gradient.model import CLEAR, Split, piece_filters

_MOST_GAINS = 12
_PER_MILLE = 1e3  # a gain's size as a regressor
_ALONE = 5.0  # times the usual change of the gains: one that changes by more follows less
_FASTEST = 20.0  # thousandths by which a head can change the artefact from one slice to the next
_N_PAST, _FADING = 8, 0.998  # slices that foretell the next, and how their lesson lasts
_MISFIT = 0.3  # of its size: a slice that differs by more is of another scan, or is none
_FAINT = (
    100.0  # times the noise, in power and summed over a slice: a fainter artefact shows no delay
)


class Reading(NamedTuple):
    """What most of the sensors show."""

    delay: float  # samples
    gain: float  # the share by which the slice was larger than expected

    @property
    def fits(self) -> bool:
        return abs(self.gain) < _MISFIT


def n_gains(n_sensors: int) -> int:
    return n_sensors * min(max(_MOST_GAINS // n_sensors - 1, 1), 3)


class Movement:
    """The `gains` are those of the sensors' `mean` slices, in a few pieces each."""

    def __init__(self, mean: Array, noise: Array, split: Split) -> None:
        self.gains = np.zeros(n_gains(len(mean)))
        self._read, self._changes = self.gains, np.zeros((_N_PAST + 1, self.gains.size))
        self._products = np.zeros((_N_PAST + 1,) * 2)
        self._scale = np.sqrt(noise).astype(np.float32)
        self._scale[:, : len(split.shapes)] = np.inf
        n_pieces, shapes = (
            self.gains.size // len(mean),
            np.stack([-np.gradient(mean, axis=1), mean], 1),
        )
        fast = split(shapes)[1]
        whole = cosine_transform(fast / self._scale[:, None] ** 2, inverse=True)
        pieces = [
            piece_filters(one[None], np.ones(1), scale, 1, n_pieces)[:, 0]
            for one, scale in zip(fast[:, 1], self._scale, strict=True)
        ]
        filters = np.concatenate([whole, pieces], axis=1)
        self._filters = (filters - filters @ split.shapes.T @ split.shapes).astype(np.float32)
        self._energies = np.einsum("ckt,ckt->ck", self._filters, shapes[:, [0, 1, *[1] * n_pieces]])

    def read(self, left: Array, fast: Array, moved: Array, is_known: Array) -> Reading | None:
        """Let the gains follow. `left` has these `fast` cosines, and lacks what was `moved`."""
        if not (is_known := is_known & (self._energies[:, 1] > 0)).any():
            return None
        matches, expected = (np.einsum("ckt,ct->ck", self._filters, x) for x in (left, moved))
        # A movement is loud in the artefact's own pieces. A pop or muscle is loud beside them too.
        power = np.sum((fast / self._scale) ** 2, axis=1) + TINY
        explained = np.delete(matches**2 / (self._energies + _FAINT), 1, axis=1).sum(axis=1)
        trust = np.maximum(
            robust_weights(power, fast.shape[1], CLEAR), np.minimum(2 * explained / power, 1) ** 2
        )
        # Where the artefact is too weak to show a thousandth of itself, a gain reads less.
        gains = (matches + expected)[:, 2:] * _PER_MILLE / (self._energies[:, 2:] + _PER_MILLE**2)
        changes = (gains - self._read.reshape(gains.shape)) * (trust * is_known)[:, None]
        # A lead that pops changes alone, and must not move the others.
        most = 1 + _ALONE * median_row(np.abs(changes[is_known]).reshape(-1, 1))[0]
        changes *= robust_weights(changes**2, most**2, 1)
        sizes = matches[:, :2] / (self._energies[:, :2] + _FAINT)
        sizes[:, 0] *= trust
        reading = Reading(*median_row(sizes[is_known]).tolist())
        if reading.fits:
            self._foresee(changes.clip(-_FASTEST, _FASTEST).ravel())
        return reading

    def _foresee(self, changes: Array) -> None:
        """The head moves smoothly and a reading is noisy, so the last changes tell the next."""
        self._read = self._read + changes
        self._changes = past = np.vstack([self._changes[1:], changes])
        self._products = _FADING * self._products + past @ past.T / (np.sum(past**2) + TINY)
        weights = np.linalg.solve(
            self._products[:-1, :-1] + np.eye(_N_PAST), self._products[-1, :-1]
        )
        self.gains = self._read + weights @ past[1:]
