"""Choose OMA's J and L: the pair that leaves the least artefact plus lost EEG."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._core import Array
from ..._signal import cached_blocks, comb_gain, decay_rate, double_average
from ...timing import Grid
from ._spectrum import Split, group_width, transform_size

# Each band counts by its error in dB, so that weak gamma is not given up for strong alpha.
_BAND_EDGES = (0.5, 30.0, 70.0, 140.0, 250.0, 500.0)  # Hz
_BAND_WEIGHTS = np.array([0.0, 1.0, 1.0, 1.0, 1.0, 0.4, 0.15])
_ERROR_FLOOR = 0.01  # of the EEG's power: smaller errors are not worth a trade
_NEGLIGIBLE = 1e-4  # of the EEG's power: a band with less has been filtered away
_LEVELS = 10.0 ** np.arange(-16, 2, 1 / 3)  # decay rates by which bins are pooled
_COARSE = [10**k for k in range(15, 1, -1)]
_FINER = (10.0 ** np.linspace(0.8, -0.8, 17), 10.0 ** np.linspace(0.1, -0.1, 21))
_CASCADES = (1, 2, 4, 8)
_SIGMAS = 3.0
_LEAST_GAIN = (
    0.1  # what using a comb, or cascading it, must gain: less is within the estimate's error
)


class Comb(NamedTuple):
    n_iterations: int | None
    n_cascades: int


@dataclass(frozen=True, eq=False)
class Combs:
    """Both combs on one grid's frequencies."""

    edges: Array  # of the runs of bins that lie in one cell and in one group of the `Split`
    cells: Array  # for each run, its band and the levels of its two rates, as one index
    counts: Array  # independent bins in each cell

    def pool(self, split: Split) -> tuple[Array, Array]:
        """The power of the EEG and of the artefact in each cell."""
        starts = self.edges[:-1]
        power = np.add.reduceat(split.power.ravel(), starts)
        artefact = split.artefact_in(power, starts // split.power.shape[1], np.diff(self.edges))
        return _by_cell(self.cells, power - artefact), _by_cell(self.cells, artefact)


def combs_for(grid: Grid, volume_exponent: int) -> Combs:
    def build() -> Combs:
        size, width = transform_size(grid), group_width(grid)
        n_bins, counts = size // 2 + 1, _by_cell(np.empty(0, int), None)
        edges, cells, n_grouped = [], [], n_bins // width * width
        combs = (grid.slice_period, 2), (grid.volume_period, volume_exponent)
        for block in cached_blocks((n_bins,)):
            bins = np.arange(*block.indices(n_bins))
            cycles = bins / size
            cell = np.searchsorted(_BAND_EDGES, cycles * grid.sfreq)
            for comb in combs:
                rate = np.minimum(decay_rate(double_average(cycles, *comb, np.float32)), 50)
                level = np.rint(3 * np.log10(np.maximum(rate / float(_LEVELS[0]), 1)))
                cell = cell * len(_LEVELS) + level.astype(int)
            is_edge = ((np.diff(cell, prepend=-1) != 0) | (bins % width == 0)) & (bins < n_grouped)
            edges.append(bins[is_edge])
            cells.append(cell[is_edge])
            counts += _by_cell(cell, None)
        edges.append(np.array([n_grouped]))
        at, owners = (np.concatenate(parts, dtype=np.int32) for parts in (edges, cells))
        return Combs(at, owners, counts * grid.n_times / size)

    return grid.remember(("combs", volume_exponent), build)


def choose_combs(split: Split, combs: Combs, wanted: tuple[Any, ...]) -> list[Comb]:
    """Fill in each "auto" of the slice and volume combs' (J, L)."""
    eeg, artefact = combs.pool(split)
    variance = eeg**2 / np.maximum(combs.counts, 1)
    tried: list[list[int]] = [_COARSE, _COARSE]
    for factors in (*_FINER, ()):
        best = _cheapest(eeg, artefact, variance, *map(_candidates, wanted, tried))
        if not any(comb.n_iterations for comb in best):
            break
        tried = [
            [round(float(f"{comb.n_iterations * factor:.3g}")) or 1 for factor in factors]
            if comb.n_iterations
            else _COARSE
            for comb in best
        ]
    return best


def _by_cell(cells: Array, power: Array | None) -> Array:
    shape = (len(_BAND_WEIGHTS), len(_LEVELS), len(_LEVELS))
    return np.bincount(cells, power, int(np.prod(shape))).reshape(shape)


def _candidates(wanted: tuple[Any, Any], tried: list[int]) -> list[Comb]:
    iterations, cascades = wanted
    return [
        Comb(*pair)
        for pair in product(
            [None, *tried] if iterations == "auto" else [iterations],
            _CASCADES if cascades == "auto" else [cascades],
        )
    ]


def _cheapest(
    eeg: Array, artefact: Array, variance: Array, by_slice: list[Comb], by_volume: list[Comb]
) -> list[Comb]:
    """The arrays are by cell; `variance` is that of the estimate of `artefact`."""
    first, second = _gains(by_slice), _gains(by_volume).T
    total = eeg.sum(axis=(1, 2), keepdims=True)
    left = np.maximum(first**2 @ artefact @ second**2, 0)
    # Only what is surely artefact counts as removed, so that a short scan keeps narrow notches.
    doubt = variance.sum(axis=(1, 2), keepdims=True) - 2 * first**2 @ variance @ second**2
    left += _SIGMAS * np.sqrt(np.maximum(doubt + first**4 @ variance @ second**4, 0))
    lost = total - 2 * first @ eeg @ second + first**2 @ eeg @ second**2
    errors = (left + lost) / (total + _NEGLIGIBLE * total[1:].sum() + 1e-60) + _ERROR_FLOOR
    cost = (
        np.tensordot(_BAND_WEIGHTS, np.log(errors), 1)
        + _least_gains(by_slice)[:, None]
        + _least_gains(by_volume)
    )
    row, column = np.unravel_index(np.argmin(cost), cost.shape)
    return [by_slice[row], by_volume[column]]


def _least_gains(combs: list[Comb]) -> Array:
    return _LEAST_GAIN * np.array(
        [bool(iterations) + np.log2(cascades) for iterations, cascades in combs]
    )


def _gains(combs: list[Comb]) -> Array:
    return np.array(
        [
            np.ones(len(_LEVELS))
            if iterations is None
            else comb_gain(_LEVELS, iterations, cascades)
            for iterations, cascades in combs
        ]
    )
