"""Fit the artefact of one channel: by slice, then by volume, then at the scan's ends."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._grid import Epochs, Grid
from .._spans import true_runs
from .._types import Array
from ._ends import fit_end
from ._profiles import find_profiles
from ._regression import fit_rows, lag_polynomials, orthonormal
from ._slow import slow_part
from ._volume import fit_volume_remainder

_SLICES_PER_TERM = 8
_PRODUCT_TERMS = 5
_SLOW_EEG = 70.0  # Hz
_MOST_SLOW_COSINES = 32
_VOLUME_LAG_TERMS = 8


@dataclass(frozen=True, eq=False)
class Design:
    """What the artefact is regressed on. It is the same for all channels."""

    grid: Grid
    courses: Array | None = None  # how the artefact is modulated, shape (n_slice_epochs, n)

    @cached_property
    def lag_terms(self) -> Array:
        slices = self.grid.slices
        return lag_polynomials(slices.lags, len(slices) // _SLICES_PER_TERM)

    @cached_property
    def first_terms(self) -> Array:
        """The terms that hold most of the artefact: more, the more there is between samples."""
        return self.lag_terms[:, : 4 if self.grid.sfreq >= 2000 else 6]

    def by_slice(self, profiles: Array) -> Array:
        """All columns, the most important first, given a channel's `profiles` of the slices."""
        sizes = profiles[self.grid.slice_numbers]
        if self.courses is not None:
            sizes = np.c_[sizes, self.courses]
        first, terms = self.first_terms, self.lag_terms.T[:, :, None]
        products = [sizes * term for term in terms[:_PRODUCT_TERMS]]
        columns = [first, products[0], self.lag_terms[:, first.shape[1] :], *products[1:]]
        return np.hstack(columns)[:, : max(2 * len(sizes) // _SLICES_PER_TERM, 1)]

    @cached_property
    def by_volume(self) -> Array:
        return lag_polynomials(self.grid.volumes.lags, _VOLUME_LAG_TERMS)

    @cached_property
    def between_slices(self) -> Array:
        """The samples that no slice epoch covers."""
        slices = self.grid.slices
        return np.flatnonzero(~slices.paste(np.ones((len(slices), slices.length), bool)))


def fit_artefact(x: Array, core: slice, design: Design, hidden: Array) -> Array:
    """The artefact in the float32 samples `x`, of which `core` are those of the design's grid.

    `hidden` lists the samples of `x` that have no true value.
    """
    grid, sfreq = design.grid, design.grid.sfreq
    unknown = hidden[(hidden >= core.start) & (hidden < core.stop)] - core.start
    scan = x[core]
    residual = scan - _baseline(scan, grid, unknown)
    artefact = np.zeros_like(x)
    fitted = artefact[core]
    fitted += _fit_slices(residual, design, unknown)
    residual -= fitted
    if design.between_slices.size:
        # The fit has zero mean, so a gap is not at zero.
        known = np.setdiff1d(design.between_slices, unknown, assume_unique=True)
        level = residual[known].mean() if known.size else 0
        fitted[design.between_slices] += level
        residual[design.between_slices] -= level
    if grid.n_slices > 1:
        fitted += fit_volume_remainder(residual, grid, design.by_volume, unknown)
    for at in (core.start, core.stop):
        near = slice(max(at - round(2 * sfreq), 0), at + round(2 * sfreq))
        left = x[near] - artefact[near]
        bridge(left, hidden[(hidden >= near.start) & (hidden < near.stop)] - near.start)
        span, transient = fit_end(left, artefact[near], at - near.start, sfreq)
        artefact[near][span] += transient
    return artefact


def bridge(x: Array, hidden: Array) -> None:
    """Replace the `hidden` samples by straight lines between their neighbours."""
    if 0 < hidden.size < x.size:
        mask = np.zeros(x.size, bool)
        mask[hidden] = True
        beside = np.unique(true_runs(mask) - [1, 0])
        beside = beside[(beside >= 0) & (beside < x.size)]
        x[hidden] = np.interp(hidden, beside, x[beside])


def _baseline(scan: Array, grid: Grid, unknown: Array) -> Array:
    if unknown.size:
        # A hole must not unbalance its volume's mean: fill it from the volume before or after.
        scan = scan.copy()
        period = round(grid.volume_period)
        scan[unknown] = scan[
            np.where(unknown >= period, unknown - period, unknown + period) % scan.size
        ]
    return slow_part(scan, grid.volume_period)


def _fit_slices(x: Array, design: Design, unknown: Array) -> Array:
    slices = design.grid.slices
    rows = slices.cut(x)
    usable = _intact(slices, unknown)
    basis = orthonormal(design.first_terms, usable.astype(float))
    left = basis @ ((basis * usable[:, None]).T @ rows)
    np.subtract(rows, left, out=left)
    profiles, weights = find_profiles(left, design.grid, usable)
    basis = orthonormal(design.by_slice(profiles), weights)
    n_slow = round(2 * _SLOW_EEG * slices.length / design.grid.sfreq)
    n_slow = min(n_slow, _MOST_SLOW_COSINES, slices.length // 3)
    return slices.paste(np.matmul(basis, fit_rows(rows, basis, weights, n_slow), out=left))


def _intact(slices: Epochs, unknown: Array) -> Array:
    """The whole epochs without a hidden sample, less the first and last if there are enough."""
    ends = np.searchsorted(unknown, [slices.starts, slices.starts + slices.length])
    usable = slices.whole & (ends[0] == ends[1])
    if usable.sum() > 12:
        usable[np.flatnonzero(usable)[[0, -1]]] = False
    return usable if usable.any() else slices.whole
