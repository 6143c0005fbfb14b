"""One channel's fitted artefact in one scan, and its variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core import Array
from ..._signal import paste_rows
from ._design import products
from ._regression import in_groups
from ._tiles import Tiles


@dataclass(frozen=True, eq=False)
class Term:
    """A waveform for each regressor, in one group of all tiles or in one for each slot."""

    regressors: Array
    waveforms: Array  # shape (n_groups, n_regressors, length)
    spread: Array  # takes the regressors to independent errors of a sample
    signals: Array | None = None  # a lead's own, each of which multiplies each regressor

    def rows(self, volumes: slice) -> Array:
        """The table of a term that has one group."""
        rows = self._values(volumes)[0] @ self.waveforms[0]
        return rows.reshape(*self.regressors[volumes].shape[:2], rows.shape[1])

    def add_to(self, rows: Array, volumes: slice) -> None:
        values, rows = self._values(volumes), in_groups(rows, by_slot=len(self.waveforms) > 1)
        for group in np.flatnonzero(self.waveforms.any(axis=(1, 2))).tolist():
            rows[group] += values[group] @ self.waveforms[group]

    def variance(self) -> Array:
        """That of a sample in each tile."""
        variance = np.zeros(self.regressors.shape[:2], np.float32)
        errors = self._values(slice(None)) @ self.spread
        in_groups(variance, by_slot=len(self.waveforms) > 1)[:] = np.einsum(
            "gtk,gtk->gt", errors, errors
        )
        return variance

    def _values(self, volumes: slice) -> Array:
        values = self.regressors[volumes]
        if self.signals is not None:
            values = products(values, self.signals[volumes])
        return in_groups(values, by_slot=len(self.waveforms) > 1)


@dataclass(frozen=True, eq=False)
class Piece:
    """Samples of the artefact and their variance, from the sample `start` on."""

    start: int
    artefact: Array
    variance: Array


@dataclass(frozen=True, eq=False)
class ScanFit:
    """Samples count from the start of the scan's gradients."""

    tiles: Tiles
    movement: Array  # the signals that all channels share
    seam: int  # samples over which two tiles are joined
    terms: tuple[Term, ...]  # of the slices, the slots, and any of the lead's own
    ends: tuple[Piece, ...]
    misfit: Array  # a table of the share of the slices' power that the terms have left
    power: float  # of a sample of the mean slice

    @property
    def extent(self) -> tuple[int, int]:
        """The samples beyond which it is zero."""
        first, last = self.ends
        return min(first.start, 0), max(last.start + last.artefact.size, self.tiles.n_times)

    @property
    def n_own_signals(self) -> int:
        return sum(term.signals.shape[2] for term in self.terms if term.signals is not None)

    def predict(self, start: int, stop: int) -> Array:
        volumes = self._volumes(start, stop)
        rows = self.terms[0].rows(volumes)
        for term in self.terms[1:]:
            term.add_to(rows, volumes)
        self.tiles.join(rows, self.seam, volumes)
        return self._pasted(rows, [one.artefact for one in self.ends], start, stop)

    def uncertainty(self) -> Array:
        """A table of the variance that the EEG has given the terms."""
        return np.sum([term.variance() for term in self.terms], axis=0)

    def variance(self, start: int, stop: int) -> Array:
        table = (self.uncertainty() + self.misfit * np.float32(self.power))[
            self._volumes(start, stop)
        ]
        rows = np.broadcast_to(table[..., None], (*table.shape, self.tiles.length))
        return self._pasted(rows, [one.variance for one in self.ends], start, stop)

    def _volumes(self, start: int, stop: int) -> slice:
        """Those that hold these samples, and one more to each side for the seams."""
        first, last = np.searchsorted(self.tiles.starts[:, 0], [start, stop]).tolist()
        return slice(max(first - 2, 0), last + 1)

    def _pasted(self, rows: Array, ends: list[Array], start: int, stop: int) -> Array:
        x, first = np.zeros(stop - start, np.float32), max(start, 0)
        starts = self.tiles.starts[self._volumes(start, stop)].ravel() - first
        core = x[first - start : max(self.tiles.n_times - start, 0)]
        paste_rows(rows.reshape(-1, self.tiles.length), starts, core)
        for end, samples in zip(self.ends, ends, strict=True):
            add_at(x, samples, end.start - start)
        return x


def add_at(x: Array, samples: Array, at: int) -> None:
    """Add to `x` what falls within it of `samples` that begin `at` its sample."""
    part = x[max(at, 0) : max(at + samples.size, 0)]
    part += samples[max(-at, 0) :][: part.size]
