"""Choose OMA's J and L: the pair that leaves the least artefact plus lost EEG."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._comb import comb_gain, decay_rate, double_average
from .._grid import Grid
from .._types import Array
from ._spectrum import Split, transform_size

# Each band counts by its error in dB, so that weak gamma is not given up for strong alpha.
_BAND_EDGES = (0.5, 30.0, 70.0, 140.0, 250.0, 500.0)  # Hz
_BAND_WEIGHTS = np.array([0.0, 1.0, 1.0, 1.0, 1.0, 0.4, 0.15])
_ERROR_FLOOR = 0.01  # of the EEG's power: smaller errors are not worth a trade
_NEGLIGIBLE = 1e-4  # of the EEG's power: a band with less has been filtered away
_LEVELS = 10.0 ** np.arange(-16, 2, 1 / 3)  # decay rates by which bins are pooled
_ITERATIONS = [round(float(f"{10 ** (k / 3):.0e}")) for k in range(45, 5, -1)]
_CASCADES = (1, 2, 4, 8)


class Comb(NamedTuple):
    n_iterations: int | None
    n_cascades: int


@dataclass(frozen=True, eq=False)
class Combs:
    """Both combs on one grid's frequencies."""

    rates: tuple[Array, Array]
    cells: Array  # for each bin, its band and the levels of its two rates, as one index


def combs_for(grid: Grid, volume_exponent: int) -> Combs:
    def build() -> Combs:
        size = transform_size(grid)
        cycles = np.arange(size // 2 + 1) / size
        cells = np.searchsorted(_BAND_EDGES, cycles * grid.sfreq)
        rates = []
        for period, exponent in ((grid.slice_period, 2), (grid.volume_period, volume_exponent)):
            rate = np.minimum(decay_rate(double_average(cycles, period, exponent)), 50)
            rates.append(np.where(rate > 1e-30, rate, 0).astype(np.float32))
            level = np.round(3 * np.log10(np.maximum(rate, _LEVELS[0]) / _LEVELS[0]))
            cells = cells * len(_LEVELS) + level.astype(int)
        return Combs((rates[0], rates[1]), cells)

    return grid.remember(("combs", volume_exponent), build)


def choose_combs(split: Split, combs: Combs, wanted: tuple[Any, ...]) -> tuple[Comb, Comb]:
    """Fill in each "auto" of the slice and volume combs' (J, L)."""
    by_slice, by_volume = (
        [
            Comb(*pair)
            for pair in product(
                [None, *_ITERATIONS] if iterations == "auto" else [iterations],
                _CASCADES if cascades == "auto" else [cascades],
            )
        ]
        for iterations, cascades in wanted
    )
    shape = (len(_BAND_WEIGHTS), len(_LEVELS), len(_LEVELS))
    cells = combs.cells[: split.eeg.size]
    eeg, artefact = (
        np.bincount(cells, power, int(np.prod(shape))).reshape(shape)
        for power in (split.eeg, split.artefact)
    )
    first, second = _gains(by_slice), _gains(by_volume).T
    total = eeg.sum(axis=(1, 2), keepdims=True)
    left = np.maximum(first**2 @ artefact @ second**2, 0)
    lost = total - 2 * first @ eeg @ second + first**2 @ eeg @ second**2
    errors = (left + lost) / (total + _NEGLIGIBLE * total[1:].sum() + 1e-60) + _ERROR_FLOOR
    cost = np.tensordot(_BAND_WEIGHTS, np.log(errors), 1)
    # Of combs that do equally well, the narrowest come first.
    row, column = np.unravel_index(np.argmax(cost <= cost.min() + 1e-3), cost.shape)
    return by_slice[row], by_volume[column]


def _gains(combs: list[Comb]) -> Array:
    return np.array(
        [
            np.ones(len(_LEVELS))
            if iterations is None
            else comb_gain(_LEVELS, iterations, cascades)
            for iterations, cascades in combs
        ]
    )
