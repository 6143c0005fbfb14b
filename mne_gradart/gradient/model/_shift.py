"""What the lag's polynomials must hold if a lag only shifts the mean slice."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import cosine_transform
from ._design import Design
from ._regression import Regression
from ._split import SLOW

_ORDERS = np.arange(8)  # of the series for a delay
_FADES = (0.2, 0.4)  # cycles per sample: nearer the Nyquist frequency, the artefact may be aliased


def shifted_mean(regression: Regression, design: Design) -> Array:
    """The part of each measured waveform that is the mean slice, at each slice's own lag.

    The rest of the lag's waveforms is aliased artefact, or else the brain's.
    """
    count, found = design.lags.shape[2], np.zeros_like(regression.measured[0])
    shares, mean = regression.shares(count), regression.measured[0, 0]
    lags = design.tiles.lags.ravel()
    lags = lags - shares[:, 0] @ lags / shares[:, 0].sum()
    moments = np.vander(lags, _ORDERS.size, increasing=True).T @ shares
    # Mirrored about its ends, and less the line between them, the slice is smooth and periodic.
    line = np.linspace(mean[0], mean[-1], mean.size)
    period = np.r_[mean - line, (line - mean)[-2:0:-1]]
    cycles = scipy.fft.rfftfreq(period.size)
    series = (2j * np.pi * cycles[:, None]) ** _ORDERS / scipy.special.factorial(_ORDERS) @ moments
    gains = series[:, 1:].T / series[:, 0] * np.interp(cycles, _FADES, [1, 0])
    found[1:count] = scipy.fft.irfft(gains * scipy.fft.rfft(period), period.size)[:, : mean.size]
    found[1:count] += (moments[1, 1:] / moments[0, 0] * (line[1] - line[0]))[:, None]
    return found


def slow_aliases(regression: Regression, shifted: Array, design: Design) -> float:
    """The power of the slow waves that follow the lag, and are no shift of the mean slice."""
    tiles, beyond = design.tiles, (regression.measured[0] - shifted)[1 : design.lags.shape[2]]
    # Without a taper, the bursts at a tile's ends would leak into the slow band.
    taper = np.hanning(tiles.length)
    cosines = cosine_transform((beyond - beyond.mean(axis=1, keepdims=True)) * taper)
    power = np.sum(
        cosines[:, : round(2 * min(SLOW / tiles.sfreq, _FADES[0]) * tiles.length)] ** 2
    ) / (taper @ taper)
    return float(power - len(beyond) * regression.swing**2) / regression.basis.usable.sum()
