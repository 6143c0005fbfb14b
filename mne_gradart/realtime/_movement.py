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
_FAINT = (
    100.0  # times the noise, in power and summed over a slice: a fainter artefact shows no delay
)


class Reading(NamedTuple):
    """What most of the sensors show."""

    delay: float  # samples
    gain: float  # the share by which the slice was larger than expected


def n_gains(n_sensors: int) -> int:
    return n_sensors * min(max(_MOST_GAINS // n_sensors - 1, 1), 3)


class Movement:
    """The `gains` are those of the sensors' `mean` slices, in a few pieces each."""

    def __init__(self, mean: Array, noise: Array, split: Split) -> None:
        self.gains = np.zeros(n_gains(len(mean)))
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
        changes = (gains - self.gains.reshape(gains.shape)) * (trust * is_known)[:, None]
        # A lead that pops changes alone, and must not move the others.
        most = 1 + _ALONE * median_row(np.abs(changes[is_known]).reshape(-1, 1))[0]
        changes *= robust_weights(changes**2, most**2, 1)
        self.gains = self.gains + changes.clip(-_FASTEST, _FASTEST).ravel()
        sizes = matches[:, :2] / (self._energies[:, :2] + _FAINT)
        sizes[:, 0] *= trust
        return Reading(*median_row(sizes[is_known]).tolist())
