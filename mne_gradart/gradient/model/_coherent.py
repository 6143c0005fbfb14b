"""Lines and large waves, which a fit can mistake for artefact within one tile, but not across."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import median_row, paste_rows, slow_part
from ._split import SLOW
from ._tiles import Tiles

STRONG = 1e-4  # volts: a line of this size disturbs a fit even if it keeps no time
_LINE = 30.0  # times the power of the cosines around it
_ALONE = 4.0  # times the power of the strongest of those
_WIDTH = 0.25  # Hz to each side of a line
_AROUND = 2.0  # Hz that show the EEG's power


def spikes_in(left: Array, spikes: Array, tiles: Tiles) -> Array:
    """The fast part of what a fit has `left`, in the tiles of its `Regression.spikes`."""
    found = np.zeros_like(left)
    if spikes.any():
        paste_rows(spikes.reshape(-1, 1).repeat(tiles.length, 1), tiles.starts.ravel(), found)
        found *= left - slow_part(left, tiles.length)
    return found


def coherent_part(left: Array, tiles: Tiles, *, has_wave: bool) -> Array | None:
    """The strongest lines in what a fit has `left`, and its slow course if it `has_wave`."""
    found = _lines(left, tiles)
    # Means blunt a steep wave, so the curve through them is corrected once.
    for _ in range(2 * has_wave):
        found = np.zeros_like(left) if found is None else found
        found += slow_part(left - found, tiles.length - 1)
    return found


def _lines(left: Array, tiles: Tiles) -> Array | None:
    size = scipy.fft.next_fast_len(left.size, real=True)
    spectrum, per_hz = (
        scipy.fft.dct(np.pad(left, (0, size - left.size), "reflect")),
        2 * size / tiles.sfreq,
    )
    width = max(round(_AROUND * per_hz), 1)
    power = spectrum[: min(round(SLOW * per_hz), size) // width * width].astype(float) ** 2
    usual = median_row(power.reshape(-1, width).T).repeat(width)
    reach = round(_WIDTH * per_hz) + 1
    # A response or a heartbeat has many harmonics alike.
    sides = np.pad(scipy.ndimage.maximum_filter1d(power, width), reach + width // 2)
    beside = np.maximum(sides[: power.size], sides[-power.size :])
    power[
        (power < _LINE / 0.455 * usual)
        | (power < _ALONE * beside)
        | (np.arange(power.size) < width)
    ] = 0
    # What the fit has taken of a line is missing at other frequencies too, but less so.
    strongest = scipy.ndimage.maximum_filter1d(
        power, round(per_hz * tiles.sfreq / tiles.length) | 1
    )
    if not (is_line := power > strongest / _ALONE).any():
        return None
    band = scipy.ndimage.uniform_filter1d(
        1.0 * scipy.ndimage.maximum_filter1d(is_line, 4 * reach + 1), 2 * reach + 1
    )
    return scipy.fft.idct(spectrum[: band.size] * band.astype(np.float32), n=size)[: left.size]
