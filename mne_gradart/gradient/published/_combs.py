"""Filters that multiply one DFT of the whole scan (Ferreira et al., 2013b, 2014a, 2016)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from ..._core import Array
from ..._signal import comb_gain, decay_rate, double_average
from ...timing import Grid


def apply_combs(x: Array, grid: Grid, *stages: tuple[float, int, int | None, int]) -> Array:
    """Apply OMA's comb for each period, exponent p, J and L. One whose J is None is off."""

    def gain(cycles: Array) -> Array:
        total = np.ones(cycles.size)
        for period, exponent, n_iterations, n_cascades in stages:
            if n_iterations is not None:
                rate = decay_rate(double_average(cycles, period, exponent))
                total *= comb_gain(rate, float(n_iterations), n_cascades)
        return total

    return _filter_scan(x, grid, gain)


def without_bands(x: Array, grid: Grid, half_width: float) -> Array:
    """Equations 13 and 14 of the sinusoids paper: subtracting a bin's sinusoid empties the bin."""

    def is_kept(cycles: Array) -> Array:
        harmonic = np.maximum(np.round(cycles * grid.slice_period), 1)
        distance = np.abs(cycles - harmonic / grid.slice_period) * grid.sfreq
        # A bin at the band's very edge must not come and go with the timing's last digits.
        return distance > half_width + 0.05 * cycles[1] * grid.sfreq

    return _filter_scan(x, grid, is_kept)


def _filter_scan(x: Array, grid: Grid, gain: Callable[[Array], Array]) -> Array:
    """Multiply the scan's DFT by `gain` of the frequencies, in cycles a sample.

    The scan is first completed to whole volumes, so that the artefact's harmonics lie on bins.
    """
    period = grid.volume_period
    size = round(math.ceil((x.size - 0.5) / period) * period)
    earlier = np.arange(x.size, size) - round(period)
    whole = np.r_[x, x[earlier % x.size]][:size].astype(float)
    filtered = scipy.fft.irfft(scipy.fft.rfft(whole) * gain(scipy.fft.rfftfreq(size)), size)
    return filtered[np.arange(x.size) % size]
