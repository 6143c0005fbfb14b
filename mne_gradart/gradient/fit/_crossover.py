"""Keep a strong slow signal, such as an ECG, from leaking into the fit's high frequencies.

Slices are fitted one by one, so whatever the fit takes of a slow signal ends in a step where two
slices meet. Such steps are broadband, and can exceed all that the signal itself has above 40 Hz.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import TINY, Array, Grid, cached_blocks
from ._design import Design
from ._fit import fit_artefact
from ._slow import transient_curve

_CROSSOVER = 30.0  # Hz: the QRS complex, the pulse artefact and the EEG's rhythms lie below
# The slow part's power over the fast part's, in dB, between which the second fit fades in. Below,
# the steps are smaller than the 2 dB that it loses by smearing each slice into its neighbours.
_STEEP = (14.0, 18.0)
_N_SAMPLED = 64  # seconds from which that ratio is measured


def refit_fast_part(
    artefact: Array, left: Array, core: slice, design: Design, hidden: Array
) -> Array:
    """The `artefact`, its fast part fitted again without the slow signal `left` where that pays."""
    share = float(np.interp(_steepness(left[core], design.grid), _STEEP, (0, 1)))
    if not share:
        return artefact
    # Nor do the slices' means hold all of so strong a signal: with the curve gone, less is taken.
    x = artefact + left
    x -= np.pad(
        transient_curve(left[core], design.grid.slice_period),
        (core.start, left.size - core.stop),
        "edge",
    )
    refitted = _keep_slow(fit_artefact(x, core, design, hidden), design.grid.sfreq)
    x -= _keep_slow(x.copy(), design.grid.sfreq)
    refitted += fit_artefact(x, core, design, hidden)
    refitted -= artefact
    return artefact + share * refitted


def _keep_slow(x: Array, sfreq: float) -> Array:
    """In place, there and back. By blocks, as the filter needs double precision."""
    sections = scipy.signal.butter(4, _CROSSOVER, fs=sfreq, output="sos")
    for run in (x, x[::-1]):
        state = scipy.signal.sosfilt_zi(sections) * run[0]
        for block in cached_blocks(run.shape):
            run[block], state = scipy.signal.sosfilt(sections, run[block], zi=state)
    return x


def _steepness(x: Array, grid: Grid) -> float:
    width = min(round(grid.sfreq), x.size)
    freqs = scipy.fft.rfftfreq(width, 1 / grid.sfreq)
    if freqs[-1] < 2 * _CROSSOVER:
        return -np.inf
    rows = x[: x.size // width * width].reshape(-1, width)
    rows = 1e6 * rows[:: len(rows) // _N_SAMPLED + 1]
    rows = (rows - rows.mean(axis=1, keepdims=True)) * np.hanning(width).astype(np.float32)
    # What the slices' means follow, the fit sets aside.
    power = (
        np.abs(scipy.fft.rfft(rows)) ** 2 * (1 - np.sinc(freqs / grid.slice_frequency) ** 2) ** 2
    )
    slow, fast = freqs < _CROSSOVER, freqs >= _CROSSOVER
    levels = [np.median(power[:, band].sum(axis=1)) + TINY for band in (slow, fast)]
    return float(10 * np.log10(levels[0] / levels[1]))
