"""The spectrum of a scan, and its split into EEG and artefact after a prefit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY
from ...timing import Grid

_LONGEST_PADDING = 20.0  # seconds that keep a filter from wrapping around
_RESOLUTION = 0.25  # Hz
# In power: how much more one harmonic may be modulated than the others. Once the head's movement
# is fitted, the others show little but chance, and the mains beside one would pass for artefact.
_DEPTH_SPREAD, _DEPTH_SPREAD_AFTER_MOVEMENT = 20.0, 3.0


def transform_size(grid: Grid, *, is_raw: bool = False) -> int:
    """A raw scan is completed to whole volumes, so that the artefact's harmonics lie on bins.

    What a prefit has left does not repeat, and is padded so that no filter wraps around.
    """
    if is_raw:
        return round(math.ceil((grid.n_times - 0.5) / grid.volume_period) * grid.volume_period)
    padding = min(grid.n_times, round(_LONGEST_PADDING * grid.sfreq))
    return 2 * scipy.fft.next_fast_len((grid.n_times + padding + 1) // 2, real=True)


def transform(x: Array, grid: Grid, *, is_raw: bool) -> Array:
    """One DFT of the whole scan (Ferreira et al., 2013b, 2014a, 2016)."""
    ends, size = min(round(grid.slice_period), x.size), transform_size(grid, is_raw=is_raw)
    if is_raw:
        padding = x[(np.arange(x.size, size) - round(grid.volume_period)) % x.size].astype(float)
    else:  # a line from its end to its start makes no step
        padding = np.linspace(x[-ends:].mean(), x[:ends].mean(), size - x.size, dtype=x.dtype)
    return scipy.fft.rfft(np.concatenate([x, padding])[:size])


def restore(spectrum: Array, grid: Grid, *, is_raw: bool) -> Array:
    """The scan's samples that have this spectrum."""
    return np.resize(scipy.fft.irfft(spectrum, transform_size(grid, is_raw=is_raw)), grid.n_times)


@dataclass(frozen=True, eq=False)
class Split:
    """The power in each frequency bin, and for each group of bins what of it can be artefact."""

    power: Array  # shape (n_groups, group_width)
    floor: Array  # the level between the harmonics, which is the EEG's
    share: Array  # of what exceeds that

    def artefact_in(self, power: Array, groups: Array, n_bins: Array | int = 1) -> Array:
        """Of the summed `power` of `n_bins` in these groups. It scatters about zero if none."""
        return self.share[groups] * (power - n_bins * self.floor[groups])


def group_width(grid: Grid) -> int:
    return max(round(_RESOLUTION * transform_size(grid) / grid.sfreq), 8)


def split_power(spectrum: Array, stationary: Array, grid: Grid, *, after_movement: bool) -> Split:
    """Take the level between the harmonics for EEG, and what exceeds it for artefact."""
    size, width = transform_size(grid), group_width(grid)
    n_groups = spectrum.size // width
    power = np.abs(spectrum[: n_groups * width]).reshape(n_groups, width)
    power *= power
    groups = (power @ np.full(width, 1 / width, power.dtype)).astype(float)
    span = 2 * max(round(size / grid.slice_period / width / 2), 3) + 1
    floor = scipy.ndimage.median_filter(groups, span, mode="mirror") / (1 - 1 / (3 * width))
    harmonic = np.round((np.arange(n_groups) + 0.5) * width / size * grid.slice_period).astype(int)
    excess = np.bincount(harmonic, np.maximum(groups - 1.3 * floor, 0))
    spread = _DEPTH_SPREAD_AFTER_MOVEMENT if after_movement else _DEPTH_SPREAD
    share = _artefact_share(excess, _harmonic_levels(stationary, grid, len(excess)), spread)
    return Split(power, *np.array([floor + TINY, share[harmonic] * (harmonic > 0)], power.dtype))


def _artefact_share(excess: Array, strength: Array, spread: float) -> Array:
    """Movement modulates all harmonics alike. One with far more beside it has a rhythm there."""
    depth = (excess + TINY) / strength
    usual = np.quantile(depth[strength >= 0.01 * strength.max()], 0.6)
    return np.minimum(1, spread * usual / depth)


def _harmonic_levels(stationary: Array, grid: Grid, count: int) -> Array:
    """The artefact's mean power in a bin around each harmonic, its neighbours counting too."""
    x = stationary[: round(max(2 * grid.volume_period, 16 * grid.slice_period))].astype(float)
    window = np.hanning(x.size)
    powers = np.abs(scipy.fft.rfft(x * window)) ** 2 * grid.n_times / np.sum(window**2)
    harmonic = np.round(np.arange(powers.size) / x.size * grid.slice_period).astype(int)
    levels = np.bincount(harmonic, powers, count)[:count] * grid.slice_period / x.size
    levels[0] = 0
    return scipy.ndimage.convolve1d(levels, [0.1, 0.2, 0.4, 0.2, 0.1]) + TINY
