"""What repeats with each volume but not with each slice, where it stands above the EEG."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import TINY, Array, Epochs, Grid
from ._regression import orthonormal, outlier_weights, row_powers, wiener_gain
from ._stft import istft, stft

_N_NOISE_DRAWS = 8
_FRAME = 0.064  # seconds
_UNSETTLED = 0.1  # seconds at each end of a scan that lack a neighbour's ringing


def fit_volume_remainder(residual: Array, grid: Grid, columns: Array, hidden: Array) -> Array:
    """`columns` has a row for each volume epoch; `hidden` lists the samples to ignore.

    The result takes the place of the `residual`.
    """
    # The margins take what the transforms do to an epoch's ends.
    margin = min(round(_FRAME * grid.sfreq), grid.volumes.length // 4)
    length = scipy.fft.next_fast_len(grid.volumes.length + 2 * margin, real=True)
    volumes = Epochs((grid.volumes.starts - margin).astype(float), length, grid.n_times)
    rows = volumes.cut(residual)
    usable = _mend(rows, volumes, grid.sfreq, hidden)
    residual.fill(0)
    if usable.sum() < 2:
        return residual
    weights = outlier_weights(row_powers(rows), usable)
    columns = columns[:, : max(int(usable.sum()) // 3, 1)]
    n_terms = orthonormal(columns, weights).shape[1]
    # Volumes added with random signs hold as much EEG as their mean does, and no artefact.
    draws = np.random.default_rng(0).standard_normal((len(rows), _N_NOISE_DRAWS))
    basis = orthonormal(np.c_[columns, draws], weights)
    spectra = scipy.fft.dct((basis * weights[:, None].astype(np.float32)).T @ rows, norm="ortho")
    noise = smooth_spectrum(np.mean(spectra[n_terms:] ** 2, axis=0))
    noise = np.sqrt(noise + TINY).astype(np.float32)
    white, chance = np.split(scipy.fft.idct(spectra / noise, norm="ortho"), [n_terms])
    # Terms that are noise throughout, as most higher ones are, need no closer look.
    live = np.flatnonzero((np.mean(white**2, axis=1) > 1.25) | (np.arange(n_terms) < 2))
    white = white[live]
    found = _local(white, chance, grid.sfreq)
    waveforms = scipy.fft.idct(scipy.fft.dct(found, norm="ortho") * noise, norm="ortho")
    np.dot(basis[:, live], waveforms.astype(np.float32), out=rows)
    return grid.volumes.paste(rows[:, margin : margin + grid.volumes.length], residual)


def smooth_spectrum(power: Array) -> Array:
    """Average each bin with its neighbours: few at low frequencies, where the EEG is steep."""
    index = np.arange(power.size)
    reach = np.clip(index // 16, 1, 24)
    low, high = np.maximum(index - reach, 0), np.minimum(index + reach + 1, power.size)
    # Summed from the weak end, so that the strong bins cannot swamp it.
    total = np.r_[np.cumsum(power[::-1], dtype=float)[::-1], 0]
    return (total[low] - total[high]) / (high - low)


def _mend(rows: Array, volumes: Epochs, sfreq: float, hidden: Array) -> Array:
    """Fill what cannot be trusted with the other volumes' mean; return the usable rows."""
    ends = min(round(_UNSETTLED * sfreq), volumes.length // 4)
    holes = {}
    bounds = np.searchsorted(hidden, volumes.starts[:, None] + [0, volumes.length])
    is_outer = (volumes.starts < ends) | (volumes.starts + volumes.length > volumes.n_times - ends)
    for index in np.flatnonzero(is_outer | (bounds[:, 1] > bounds[:, 0])).tolist():
        samples = volumes.starts[index] + np.arange(volumes.length)
        holes[index] = (samples < ends) | (samples >= volumes.n_times - ends)
        holes[index][hidden[slice(*bounds[index])] - volumes.starts[index]] = True
    usable = np.ones(len(rows), bool)
    usable[[index for index, hole in holes.items() if hole.mean() > 0.5]] = False
    counts = np.full(volumes.length, len(rows))
    for index, hole in holes.items():
        rows[index, hole] = 0
        counts -= hole
    mean = np.ones(len(rows), rows.dtype) @ rows / np.maximum(counts, 1)
    for index, hole in holes.items():
        rows[index, hole] = mean[hole]
    return usable


def _local(white: Array, chance: Array, sfreq: float) -> Array:
    """What stands out at some time and frequency, or at one frequency throughout the volume."""
    hop = max(round(_FRAME * sfreq / 2), 4)
    cells = stft(white, hop)
    # A spike or a burst in one volume shows in the `chance` sums as much as in the mean.
    noise = scipy.ndimage.uniform_filter(np.mean(np.abs(stft(chance, hop)) ** 2, axis=0), 3)
    power = np.abs(cells) ** 2 / np.maximum(noise, 1)
    nearby = scipy.ndimage.uniform_filter(power, (1, 3, 3))
    gain = np.maximum(wiener_gain(nearby, 4.0) * np.minimum(power / 2, 1), wiener_gain(power, 12.0))
    left = scipy.ndimage.uniform_filter1d(np.mean(power * (1 - gain) ** 2, axis=1), 5)[:, None]
    gain += (1 - gain) * wiener_gain(left, 1.2 + 2 / np.sqrt(cells.shape[1]))
    return istft(cells * gain, hop, white.shape[1])
