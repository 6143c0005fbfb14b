"""What the artefact is regressed on. It is the same for all channels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._grid import Epochs, Grid
from .._types import Array
from ._regression import lag_polynomials

_EPOCHS_PER_TERM = 8
_PRODUCT_TERMS = 5  # lag terms for each profile and course
_VOLUME_TERMS = 8
_MOST_PAUSE_KINDS = 4


@dataclass(frozen=True, eq=False)
class Pause:
    """The stretches of one length that follow some slices, in which these still ring."""

    epochs: Epochs
    columns: Array


@dataclass(frozen=True, eq=False)
class Design:
    grid: Grid
    courses: Array | None = None  # how the artefact is modulated, shape (n_slice_epochs, n)

    @cached_property
    def first_terms(self) -> Array:
        """The lag terms that hold most of the artefact: more, the further apart the samples."""
        return self._lag_terms[:, : 4 if self.grid.sfreq >= 2000 else 6]

    @cached_property
    def _lag_terms(self) -> Array:
        return lag_polynomials(self.grid.slices.lags, len(self.grid.slices) // _EPOCHS_PER_TERM)

    def by_slice(self, profiles: Array) -> Array:
        """All columns, the most important first, given a channel's `profiles` of the slices."""
        sizes = profiles[self.grid.slice_numbers]
        if self.courses is not None:
            sizes = np.c_[sizes, self.courses]
        return _columns(self._lag_terms, self.first_terms.shape[1], sizes)

    @cached_property
    def by_volume(self) -> Array:
        return lag_polynomials(self.grid.volumes.lags, _VOLUME_TERMS)

    @cached_property
    def pauses(self) -> list[Pause]:
        grid, slices = self.grid, self.grid.slices
        spare = np.diff(grid.slice_offsets, append=grid.volume_period) - slices.length
        lengths = np.minimum(np.ceil(spare).astype(int), slices.length) * (spare > 0)
        pauses = []
        for length in np.unique(lengths[lengths > 0])[-_MOST_PAUSE_KINDS:]:
            members = lengths[grid.slice_numbers] == length
            onsets = slices.onsets[members] + slices.length - 1
            epochs = Epochs(onsets, int(length) + 3, grid.n_times)
            if epochs.whole.sum() >= 2:
                terms = lag_polynomials(epochs.lags, len(epochs) // _EPOCHS_PER_TERM)
                sizes = terms[:, :0] if self.courses is None else self.courses[members]
                pauses.append(Pause(epochs, _columns(terms, 2, sizes)))
        return pauses

    @cached_property
    def between_slices(self) -> Array:
        """The samples that no slice epoch covers."""
        return np.flatnonzero(~_covered(self.grid.slices))

    @cached_property
    def silent(self) -> Array:
        """The samples that neither a slice nor a pause covers."""
        samples = self.between_slices
        for pause in self.pauses:
            samples = samples[~_covered(pause.epochs)[samples]]
        return samples


def _covered(epochs: Epochs) -> Array:
    return epochs.paste(np.ones((len(epochs), epochs.length), bool))


def _columns(terms: Array, n_first: int, sizes: Array) -> Array:
    products = [sizes * term[:, None] for term in terms.T[:_PRODUCT_TERMS]]
    columns = [terms[:, :n_first], products[0], terms[:, n_first:], *products[1:]]
    return np.hstack(columns)[:, : max(2 * len(terms) // _EPOCHS_PER_TERM, 1)]
