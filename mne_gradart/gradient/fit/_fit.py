"""Fit the artefact of one channel: by slice, then by volume, then at the scan's ends."""

from __future__ import annotations

import numpy as np

from ..._core import Array, Epochs, Grid, median_row, true_runs
from ._design import Design, Pause
from ._ends import fit_end
from ._profiles import find_profiles
from ._regression import Unexplained, fit_rows, orthonormal, outlier_weights, row_powers
from ._slow import Curve, slow_part, transient_curve
from ._volume import fit_volume_remainder


def fit_artefact(x: Array, core: slice, design: Design, hidden: Array) -> Array:
    """The artefact in the float32 samples `x`, of which `core` are those of the design's grid.

    `hidden` lists the samples of `x` that have no true value.
    """
    grid, sfreq = design.grid, design.grid.sfreq
    unknown = hidden[(hidden >= core.start) & (hidden < core.stop)] - core.start
    scan = x[core]
    residual = _baseline(scan, grid, unknown)
    np.subtract(scan, residual, out=residual)
    artefact = np.zeros_like(x)
    fitted = artefact[core]
    slow = _fit_slices(residual, design, unknown, fitted)
    for pause in design.pauses:
        _fit_pause(residual, pause, unknown, sfreq, slow, fitted)
    # The artefact's mean has gone into the baseline, so a silence is not at zero.
    known = np.setdiff1d(design.silent, unknown) if unknown.size else design.silent
    if known.size:
        fitted[design.silent] += residual[known].mean()
    residual -= fitted
    if grid.n_slices > 1:
        fitted += fit_volume_remainder(residual, grid, design.by_volume, unknown)
    for at in (core.start, core.stop):
        near = slice(max(at - round(2 * sfreq), 0), at + round(2 * sfreq))
        left = x[near] - artefact[near]
        bridge(left, hidden[(hidden >= near.start) & (hidden < near.stop)] - near.start)
        span, transient = fit_end(left, artefact[near], at - near.start, sfreq)
        artefact[near][span] += transient
    return artefact


def fit_modulation(x: Array, grid: Grid, courses: Array) -> Array:
    """What follows the `courses` in a scan whose repeating artefact is gone."""
    x, fitted = x - transient_curve(x, grid.slice_period), np.zeros_like(x)
    _fit_slices(x, Design(grid, courses), np.empty(0, int), fitted)
    return fitted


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


def _fit_slices(x: Array, design: Design, unknown: Array, fitted: Array) -> Curve | None:
    """Write the fit into `fitted`. Return the slow EEG, if the design has that set aside."""
    grid, slices = design.grid, design.grid.slices
    rows = slices.cut(x)
    usable = _intact(slices, unknown)
    left = Unexplained.by(orthonormal(grid.first_terms, usable.astype(float)), rows, usable)
    profiles, weights = find_profiles(left, grid, usable)
    columns, slow = design.by_slice(profiles), None
    if design.courses is not None:
        # A movement's transient goes with its time course, and must not be taken for artefact.
        basis = columns.first(grid.first_terms.shape[1] + profiles.shape[1]).basis(weights)
        shares = _one_period(grid)
        means = rows @ shares - basis @ (fit_rows(rows, basis, weights, grid.sfreq) @ shares)
        slow = Curve(slices, means, usable)
        slow.subtract(rows, slices)
        # Judged without the courses, every slice after a movement is an outlier.
        main = columns.first(columns.n_main).basis(usable.astype(float))
        weights = outlier_weights(row_powers(Unexplained.by(main, rows, usable)), usable)
    basis = columns.basis(weights)
    slices.paste(np.dot(basis, fit_rows(rows, basis, weights, grid.sfreq), out=rows), fitted)
    return slow


def _one_period(grid: Grid) -> Array:
    """Each sample's share in a slice's mean. Over a longer epoch, the artefact would not cancel."""
    shares = np.ones(grid.slices.length, np.float32)
    shares[[0, -1]] -= (grid.slices.length - grid.slice_period) / 2
    return shares / shares.sum()


def _fit_pause(
    x: Array, pause: Pause, unknown: Array, sfreq: float, slow: Curve | None, fitted: Array
) -> None:
    rows, usable = pause.epochs.cut(x), _intact(pause.epochs, unknown)
    if slow:
        slow.subtract(rows, pause.epochs)
    weights = outlier_weights(row_powers(rows - median_row(rows[usable])), usable)
    basis = pause.columns.basis(weights)
    fitted[pause.samples] = np.ravel(basis @ fit_rows(rows, basis, weights, sfreq))[pause.places]


def _intact(slices: Epochs, unknown: Array) -> Array:
    """The whole epochs without a hidden sample, less the first and last if there are enough."""
    ends = np.searchsorted(unknown, [slices.starts, slices.starts + slices.length])
    usable = slices.whole & (ends[0] == ends[1])
    if usable.sum() > 12:
        usable[np.flatnonzero(usable)[[0, -1]]] = False
    return usable if usable.any() else slices.whole
