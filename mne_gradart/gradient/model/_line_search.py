"""Find the lines: narrow, lasting peaks that do not recur at each slice harmonic."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, decimate, median_row, stft
from ...timing import Grid

_RATE = 1000.0  # Hz at which they are sought
_HOP = 1.0  # seconds, which make bins of half a hertz
_BETA, _WIDTH = 12.0, 5  # of the window, and the bins over which it spreads a line
_ABOVE = 8.0  # in power, over all else that a cell could hold
_LASTING = 5  # hops over which a line keeps its frequency, as no rhythm of the brain does
_STEADY = 0.85  # its correlation from one hop to the next
_MUCH_OF_THE_SCAN = 0.1
_UNFITTED = 1e-4  # of the nearest harmonic's power: what a rough fit may leave beside it
_N_SAMPLED = 8  # hops that show the artefact's spectrum


def find_lines(left: Array, artefact: Array, grid: Grid) -> Array:
    """The frequencies in Hz of the lines in what the `artefact` has `left`."""
    factor = max(int(grid.sfreq / _RATE), 1)
    hop = round(_HOP * grid.sfreq / factor)
    cells, sample = (
        stft(decimate(x, factor), hop, _BETA) for x in (left, artefact[: _N_SAMPLED * hop * factor])
    )
    power, resolution = np.abs(cells) ** 2, grid.sfreq / factor / (2 * hop)
    usual, loud = median_row(power), np.mean(np.abs(sample) ** 2, axis=0) + TINY
    is_line = _line_cells(
        cells, power, usual, loud, grid.slice_frequency / resolution, grid.n_slices
    )
    # In a long scan, a rhythm of the brain is steady for a moment by chance.
    is_line &= (is_line.mean(axis=0) > _MUCH_OF_THE_SCAN) | (power > _ABOVE**2 * usual)
    turns = np.sum(cells[1:] * cells[:-1].conj(), axis=0, where=is_line[1:] & is_line[:-1])
    bins = scipy.signal.find_peaks(np.abs(turns), distance=_WIDTH)[0]
    return (bins + np.angle(turns[bins] * (-1.0) ** bins) / np.pi) * resolution


def _line_cells(
    cells: Array, power: Array, usual: Array, loud: Array, harmonic: float, n_slices: int
) -> Array:
    """`loud` is the artefact's spectrum, and `harmonic` the bins from one of its to the next."""
    peaks = np.flatnonzero(loud >= 0.01 * loud.max())
    modulation = 3 * np.median(power[:, peaks] / loud[peaks], axis=1, keepdims=True) * loud
    floor = scipy.ndimage.median_filter(usual, 8 * _WIDTH + 1, mode="nearest")
    floor += _UNFITTED * scipy.ndimage.maximum_filter1d(loud, round(2 * harmonic) + 1)
    # The slowest waves are the volumes' own, or the slow EEG's.
    floor[: max(round(harmonic * min(2.5 / n_slices, 0.5)), 2)] = np.inf
    times, bins = np.nonzero(power > _ABOVE * (floor + modulation))

    def beside(offsets: Array) -> Array:
        at = bins[:, None, None] + np.round(offsets).astype(int)[:, None] + np.arange(-1, 2)
        found = power[times[:, None, None], at.clip(0, usual.size - 1)] * (at > 0)
        return np.sort(found.max(axis=2))

    # Whatever the gradients do recurs from one slice harmonic to the next.
    recurring = beside(harmonic * np.array([-2, -1, 1, 2]))[:, -2]
    shoulder = beside((_WIDTH + 1) * np.array([-1, 1]))[:, 0]
    around = (times[:, None] + np.arange(_LASTING) - _LASTING // 2).clip(0, len(cells) - 1)
    series = cells[around, bins[:, None]]
    turns = np.abs(np.mean(series[:, 1:] * series[:, :-1].conj(), axis=1))
    is_line = np.zeros(power.shape, bool)
    is_line[times, bins] = (power[times, bins] > _ABOVE * np.maximum(recurring, shoulder)) & (
        turns > _STEADY * np.mean(np.abs(series) ** 2, axis=1)
    )
    return scipy.ndimage.minimum_filter1d(is_line, 3, axis=0)
