"""Find the signals that modulate the artefact: unlike the EEG, they outlast a slice."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import (
    TINY,
    cosine_transform,
    istft,
    leading_components,
    median_row,
    robust_weights,
    stft,
    wiener_gain,
)
from ._priors import CLEAR, SIGNIFICANT
from ._split import Split
from ._tiles import Tiles

_N_BANDS, _N_MOMENTS = 2, 6  # into which the artefact of a slice is cut
_N_LEARNT = 3  # more pieces, which are learnt from what a fit leaves
_BEYOND_CHANCE = 1.2  # times the largest singular value of white noise
_N_SCORES = _N_BANDS * _N_MOMENTS + _N_LEARNT
_PER_SIGNAL = 12  # samples of a slice
_FASTEST = 1.6  # Hz: breathing, the heartbeat and most movement lie below
_LEAST_SLOWNESS = 2.0  # times chance
_ALONE = 2.0  # times that for one channel, in which nothing else tells a vibration from a movement
_MOST_SIGNALS = 10
_LOUD = 3.0  # times the usual power of the scores
_BRIEF = 3.0  # seconds, of which an abrupt movement fills less than half
_NEIGHBOURS = 25
_SUDDEN = 5.0  # times the noise, in power, within a second
_ABRUPT = 7.0  # a signal's change from one slice to the next, against its usual one


def gain_scores(
    rows: Array, lags: Array, waveforms: Array, noise: Array, tiles: Tiles, split: Split
) -> Array:
    """How much each slice's row holds of each piece of the artefact, shape (n_slices, n_pieces).

    `lags` and `waveforms` are a `Regression.leading` part of the artefact, and `noise` is that of
    the cosines. Each coil plays at other moments and in other bands, so the pieces follow the
    coils. Only the fast part is read, where the brain has little.
    """
    lags, scale = lags[tiles.slices.ravel()], np.sqrt(noise)
    scale[: len(split.shapes)] = np.inf
    sizes = np.mean(lags**2, axis=0)
    filters = piece_filters(split(waveforms)[1], sizes, scale, _N_BANDS, _N_MOMENTS)
    learnt = np.zeros((_N_LEARNT, *waveforms.shape))
    learnt[:, 0] = cosine_transform(_slow_changes(rows, scale, tiles, split) / scale, inverse=True)
    flat = np.concatenate([filters, learnt]).reshape(-1, split.length)
    flat -= flat @ split.shapes.T @ split.shapes
    return _matches(rows, lags, flat, tiles)


def piece_filters(fast: Array, sizes: Array, scale: Array, n_bands: int, n_moments: int) -> Array:
    """For each piece of the artefact, a matched filter for each of the waveforms.

    Those have the `fast` cosines and regressors of these mean square `sizes`. The noise has the
    size `scale` in each cosine.
    """
    white, filters = fast / scale, []
    for band in _equal_parts(sizes @ white**2, n_bands):
        in_time = cosine_transform(white * band, inverse=True)
        pieces = _equal_parts(sizes @ in_time**2, n_moments)[:, None] * in_time
        filters.append(cosine_transform(cosine_transform(pieces) * band / scale, inverse=True))
    return np.concatenate(filters)


def _slow_changes(rows: Array, scale: Array, tiles: Tiles, split: Split) -> Array:
    """The whitened cosines in which neighbouring slices differ together from the usual one.

    They show a coil that the lead picks up only when it moves. Those within chance are zero.
    """
    slices = np.flatnonzero(tiles.slices & tiles.whole)
    count = max(round(tiles.sfreq / tiles.length / (2 * _FASTEST)), 1)
    runs = slices[: slices.size // count * count].reshape(-1, count)
    sums = rows.reshape(-1, tiles.length)[runs[:: len(runs) // 300 + 1]].sum(axis=1)
    white = split(sums)[1] / (scale * np.sqrt(count)).astype(np.float32)
    power = np.mean(white**2, axis=1, keepdims=True)
    _, sizes, directions = leading_components(
        white * np.sqrt(robust_weights(power, np.median(power), CLEAR)), _N_LEARNT
    )
    found = directions * (sizes > _BEYOND_CHANCE * np.sqrt(white.shape).sum())[:, None]
    return np.pad(found, ((0, _N_LEARNT - len(found)), (0, 0)))


def gains(rows: Array, lags: Array, waveforms: Array, tiles: Tiles) -> Array:
    """For each slice, the share of the artefact's slopes that its row holds."""
    slopes, lags = np.diff(waveforms), lags[tiles.slices.ravel()]
    filters = -np.diff(slopes, prepend=0, append=0)
    power = np.mean(lags**2, axis=0) @ np.sum(slopes**2, axis=1) + TINY
    return _matches(rows, lags, filters, tiles)[:, 0] / power


def _matches(rows: Array, lags: Array, filters: Array, tiles: Tiles) -> Array:
    """Each slice's row times the `filters`, of which each set has one for each of the `lags`."""
    matches = (rows.reshape(-1, tiles.length) @ filters.T.astype("f4"))[tiles.slices.ravel()]
    return (matches.reshape(len(lags), -1, lags.shape[1]) @ lags[..., None])[..., 0]


def _equal_parts(power: Array, count: int) -> Array:
    """Weights, shape (count, n), that cut a row into consecutive parts of equal `power`."""
    total = np.cumsum(power + TINY)
    filled = np.clip(np.r_[0, total] / total[-1] * count - np.arange(count)[:, None], 0, 1)
    shares = np.diff(filled) + TINY
    return shares / shares.sum(axis=0)


def movement_signals(scores: Array, weights: Array, tiles: Tiles) -> tuple[Array, Array]:
    """A table of the mixtures of the slices' `scores` that are slow, in units of their noise.

    `weights` is the table from a regression. The second result is a table of how well each
    slice could be read.
    """
    rate, legible = tiles.sfreq / tiles.length, np.ones(tiles.starts.shape, np.float32)
    nothing = np.empty((*tiles.starts.shape, 0), np.float32), legible
    calm = weights = weights[tiles.slices]
    if (usable := weights > 0).sum() < _NEIGHBOURS:
        return nothing
    scores = scores / (_typical(np.abs(np.diff(scores[usable], axis=0))) + TINY)
    # Each signal takes its share of the EEG with it, of which a short slice holds few dimensions.
    most = min(_MOST_SIGNALS, max(tiles.length * scores.shape[1] // _N_SCORES // _PER_SIGNAL, 1))
    for _ in range(2):
        evidence, mixing = _slowest_mixtures(*_slow_and_fast(scores, calm, rate))
        evidence /= _ALONE if scores.shape[1] == _N_SCORES else 1
        if not (real := np.flatnonzero(evidence[:most] > _LEAST_SLOWNESS)).size:
            return nothing
        # A movement can make even the lulls loud, but not the mixtures that hold none.
        others = scores @ mixing[:, len(mixing) // 2 :].astype(np.float32)
        loudness = np.sum((others - _typical(others)) ** 2, axis=1)
        quiet = usable * robust_weights(loudness, np.median(loudness[usable]), _LOUD)
        calm = np.maximum(weights, quiet.astype(np.float32))
        read = scores @ mixing[:, real]
        read -= calm @ read / calm.sum()
        read /= np.sqrt(median_row(_slow_and_fast(read, calm, rate)[1] ** 2) / 0.455) + TINY
        calm = np.maximum(calm, _moved(read, calm, rate), dtype=np.float32)
    signals = _denoised(_mended(read, calm, rate), rate)
    signals = _denoised(signals + calm[:, None] * (read - signals), rate)
    signals *= wiener_gain(evidence[real], _LEAST_SLOWNESS)
    # In an abrupt movement the head turns even during one slice.
    speeds = np.gradient(signals, axis=0)
    is_abrupt = np.abs(speeds).max(axis=0) > _ABRUPT * np.maximum(_typical(np.abs(speeds)), 1)
    times, series = tiles.middles[tiles.slices], np.c_[signals, speeds[:, is_abrupt]].T
    legible[tiles.slices] = np.where(usable, calm, 1)
    table = np.dstack([np.interp(tiles.middles, times, one) for one in series])
    return table.astype(np.float32), legible


def _moved(read: Array, calm: Array, rate: float) -> Array:
    """The trust in loud slices whose signals differ far more than their loudness explains.

    A movement makes slices loud too. Stimulation pulses also make the signals jitter.
    """
    jitter = np.mean(np.diff(read, axis=0, prepend=read[:1]) ** 2, axis=1)
    jitter = scipy.ndimage.median_filter(jitter, round(_BRIEF * rate) | 1, mode="mirror")
    by_chance = np.maximum(1 / (calm + TINY), jitter)
    changed = np.mean((read - _mended(read, calm, rate)) ** 2, axis=1) / by_chance
    return wiener_gain(scipy.ndimage.median_filter(changed, 3), CLEAR)


def _typical(rows: Array) -> Array:
    return median_row(rows[:: len(rows) // 500 + 1])


def _slow_and_fast(series: Array, calm: Array, rate: float) -> list[Array]:
    """The cosines along the slices, without the mean."""
    size = scipy.fft.next_fast_len(len(series), real=True)
    padded = np.pad(_mended(series, calm, rate), ((0, size - len(series)), (0, 0)), "symmetric")
    count = max(round(min(2 * _FASTEST / rate, 0.45) * size), 2)
    return np.split(scipy.fft.dct(padded, axis=0, norm="ortho")[1:], [count])


def _slowest_mixtures(slow: Array, fast: Array) -> tuple[Array, Array]:
    """Their slow over their fast power, in units of chance; and the mixing.

    Chance is the square of what white noise gives, as real EEG and vibration are not white.
    Channels share their EEG too. Knowing how lets the signals be read where it is not.
    """
    seen, noise = ((x.T @ x).astype(float) / len(x) for x in (slow, fast))
    doubt = np.clip(2 * len(noise) / len(fast), 0.01, 1)
    loaded = (1 - doubt) * noise + doubt * np.diag(np.diag(noise) + 1e-9)
    power, mixing = scipy.linalg.eigh(seen, loaded)
    power /= np.einsum("ik,ik->k", mixing, noise @ mixing) + TINY
    return power[::-1] / (1 + np.sqrt(len(noise) / len(slow))) ** 4, mixing[:, ::-1]


def _mended(series: Array, calm: Array, rate: float) -> Array:
    """A loud slice's values are drawn towards the mean of the calm ones in that second."""
    total, count = (
        scipy.ndimage.uniform_filter1d(x, round(rate) | 1, axis=0)
        for x in (series * calm[:, None] ** 2, calm[:, None] ** 2)
    )
    around = total / (count + 0.01)
    return around + calm[:, None] * (series - around)


def _denoised(signals: Array, rate: float) -> Array:
    """Keep what exceeds unit noise at some slow frequency throughout, or at some time."""
    spectra = scipy.fft.dct(signals.T, norm="ortho")
    power = scipy.ndimage.uniform_filter1d(spectra**2, _NEIGHBOURS)
    is_slow = np.arange(len(signals)) * rate / (2 * len(signals)) < 2 * _FASTEST
    steady = scipy.fft.idct(spectra * wiener_gain(power, SIGNIFICANT) * is_slow, norm="ortho")
    hop = max(round(rate / 2), 4)
    cells = stft(signals.T - steady, hop)
    nearby = scipy.ndimage.uniform_filter1d(np.abs(cells) ** 2, 3)
    # What is fast and lasts is a vibration, or the reading's own error.
    nearby /= np.maximum(np.quantile(nearby, 0.75, axis=1, keepdims=True) / 1.3, 1)
    return (steady + istft(cells * wiener_gain(nearby, _SUDDEN), hop, len(signals))).T
