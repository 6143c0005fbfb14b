"""What the artefact is regressed on. It is the same for all channels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import EPOCHS_PER_TERM, Array, Epochs, Grid, lag_polynomials
from ._regression import orthonormal

_PRODUCT_TERMS = 5  # lag terms for each profile and course
_MODULATED = 3  # profiles and courses whose products are fitted
_VOLUME_TERMS = 8
_MOST_PAUSE_KINDS = 4
_NO_RIDGE = 100.0  # a column this large does not feel its ridge
# A slice epoch ends with the next slice's first samples, which are not there before a pause.
_OVERLAP = 2


@dataclass(frozen=True, eq=False)
class Columns:
    """Regressors with a row for each epoch, the most important first."""

    values: Array
    ridges: Array
    n_main: int  # of them hold nearly all of the artefact and of its modulation

    def first(self, count: int) -> Columns:
        return Columns(self.values[:, :count], self.ridges[:count], min(count, self.n_main))

    def basis(self, weights: Array) -> Array:
        return orthonormal(self.values, weights, self.ridges)


@dataclass(frozen=True, eq=False)
class Pause:
    """The stretches of one length that follow some slices, in which these still ring."""

    epochs: Epochs
    columns: Columns
    samples: Array  # those that it is fitted for
    places: Array  # of those samples among the epochs' rows


@dataclass(frozen=True, eq=False)
class Design:
    grid: Grid
    # How the artefact is modulated, shape (n_slice_epochs, n). None is the still fit; any other,
    # even with n = 0, sets the slow EEG aside.
    courses: Array | None = None

    def by_slice(self, profiles: Array) -> Columns:
        """All columns, given a channel's `profiles` of the slices."""
        sizes, courses = profiles[self.grid.slice_numbers], self._courses
        # What sets some slices apart, such as following a gap, is modulated like the rest.
        strong = sizes[:, None, :_MODULATED] / np.abs(profiles[:, :_MODULATED]).max(axis=0)
        joint = (courses[:, :_MODULATED, None] * strong).reshape(len(sizes), -1)
        n_first = self.grid.first_terms.shape[1]
        return _columns(self.grid.lag_terms, n_first, np.c_[sizes, courses], joint)

    @property
    def _courses(self) -> Array:
        return np.empty((len(self.grid.slices), 0)) if self.courses is None else self.courses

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
            onsets = slices.onsets[members] + slices.length - _OVERLAP
            epochs = Epochs(onsets, int(length) + _OVERLAP + 2, grid.n_times)
            if epochs.whole.sum() >= 2:
                terms = lag_polynomials(epochs.lags, len(epochs) // EPOCHS_PER_TERM)
                # What rings on differs with the slice, as where spoilers cycle.
                numbers = grid.slice_numbers[members]
                kinds = numbers[:, None] == np.unique(numbers)[1:_MOST_PAUSE_KINDS]
                sizes = np.c_[_NO_RIDGE * kinds, self._courses[members]]
                columns = _columns(terms, 2, sizes, terms[:, :0])
                own = _covered(epochs) & self._between_slices
                own |= _covered(Epochs(epochs.starts.astype(float), _OVERLAP, grid.n_times))
                numbered = np.arange(len(epochs) * epochs.length, dtype=np.int32)
                places = epochs.paste(numbered.reshape(len(epochs), -1))
                pauses.append(Pause(epochs, columns, np.flatnonzero(own), places[own]))
        return pauses

    @cached_property
    def _between_slices(self) -> Array:
        return ~_covered(self.grid.slices)

    @cached_property
    def silent(self) -> Array:
        """The samples that neither a slice nor a pause covers."""
        silent = self._between_slices.copy()
        for pause in self.pauses:
            silent[pause.samples] = False
        return np.flatnonzero(silent)


def _covered(epochs: Epochs) -> Array:
    return epochs.paste(np.ones((len(epochs), epochs.length), bool))


def _columns(terms: Array, n_first: int, sizes: Array, minor: Array) -> Columns:
    """The lag terms, and with a ridge of 1, their products with profiles and courses."""
    # Built as rows, along which the products run fast.
    terms, sizes, minor = (np.ascontiguousarray(x.T) for x in (terms, sizes, minor))
    products = [sizes * term for term in terms[:_PRODUCT_TERMS]]
    products += [minor * term for term in terms[:2]]
    blocks = [terms[:n_first], products[0], terms[n_first:], *products[1:]]
    ridges = np.repeat([0, 1, 0, *[1] * len(products[1:])], [len(block) for block in blocks])
    most = max(2 * terms.shape[1] // EPOCHS_PER_TERM, 1)
    return Columns(np.vstack(blocks)[:most].T, ridges[:most], len(terms) + 2 * len(sizes))
