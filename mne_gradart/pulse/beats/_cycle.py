"""Where in the cardiac cycle the artefact lies, and where beats are missing."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import (
    TINY,
    band_pass_rows,
    calm_weights,
    contrast,
    cut,
    loaded,
    match,
    remove_bursts,
    smooth,
    unit_scales,
)
from .._base import Cycle, Signals

USUAL_DELAY = 0.21  # seconds from R peak to artefact (Niazy et al., 2005)
LONGEST_INTERVAL = 2.2  # seconds
_GAP = 1.7  # local intervals: longer than the pause after an ectopic beat
_SLOWEST = 1.8  # seconds: the longest interval that counts as usual
_N_SOURCES, _N_BEATING = 8, 4
_N_BEATS = 200  # that show the mean beat


def strongest_sources(eeg: Signals, low: float = 1.0, high: float = 25.0) -> Array:
    """The leading principal components of the channels in a band."""
    x = band_pass_rows(eeg.data, np.arange(len(eeg.data)), eeg.rate, low, high)
    x /= unit_scales(x)
    every = 1 + x.shape[1] // 50_000
    some = x[:, ::every] * np.sqrt(calm_weights(x, eeg.rate, eeg.valid)[::every])
    values, vectors = np.linalg.eigh(some @ some.T)
    leading = vectors[:, values > 1e-6 * values[-1]][:, ::-1][:, :_N_SOURCES]
    # A discharge of spikes and waves would hide the beats under it.
    remove_bursts(x, some @ some.T, eeg.valid, round(eeg.rate))
    return (leading.T.astype(x.dtype) @ x).astype(float) * eeg.valid


def beating_sources(eeg: Signals, beats: Array) -> Array:
    """The mixtures of the channels in which these beats stand out most from all else."""
    x = band_pass_rows(eeg.data, np.arange(len(eeg.data)), eeg.rate, 2.0, 25.0)
    x /= unit_scales(x)
    x *= eeg.valid
    some = beats[:: -(-beats.size // _N_BEATS)] * eeg.rate
    lags = np.arange(round(np.median(np.diff(beats)) * eeg.rate))
    epochs = cut(x, some, lags)
    sizes = np.einsum("cbt,cbt->b", epochs, epochs)
    # A mean, as each channel's own median would have patterns that the signal lacks.
    typical = np.einsum("cbt,b->ct", epochs, 1 / np.maximum(sizes, np.median(sizes) + TINY))
    # With its loud moments, so that the mixtures are blind to a discharge.
    total = (x @ x.T).astype(float)
    filters = contrast((typical @ typical.T).astype(float), loaded(total, 1e-5)).filters[
        :_N_BEATING
    ]
    return (filters.astype(x.dtype) @ x).astype(float)


def locate_cycle(eeg: Signals, beats: Array, sources: Array | None = None) -> Cycle:
    """Measure the artefact's place in the cycle from the median beat of some of its `sources`."""
    rate, sources = eeg.rate, strongest_sources(eeg) if sources is None else sources
    interval = float(np.median(np.diff(beats)))
    lags = np.arange(round(-1.2 * interval * rate), round((interval + 0.6) * rate))
    seen = beats[cut(eeg.valid, beats * rate, np.zeros(1, int))[:, 0]]
    at = (seen if seen.size else beats) * rate
    typical = np.array([np.median(cut(row, at, lags), axis=0) for row in sources])
    power = smooth(smooth(np.sum(typical**2, axis=0), 0.06 * rate), 0.06 * rate)
    seconds = lags / rate
    # The neighbouring beats' artefacts peak almost as high: take the cycle around the usual delay.
    own = np.abs(seconds - USUAL_DELAY) <= interval / 2
    delay = seconds[own][np.argmax(power[own])]
    before = (seconds >= delay - 0.6 * interval) & (seconds <= delay - 0.2 * interval)
    onset = seconds[before][np.argmin(power[before])]
    span = (seconds >= onset) & (seconds < onset + interval)
    hidden = _hidden_beats(
        sources, eeg.valid, typical[:, span], lags[span][0], beats * rate, interval * rate
    )
    return Cycle(np.sort(np.r_[beats, hidden / rate]), interval, float(onset), float(delay))


def _hidden_beats(
    x: Array, valid: Array, template: Array, first_lag: int, beats: Array, interval: float
) -> Array:
    """Beats just outside what was recorded, whose artefacts reach into it. All in samples."""
    margin, slack = round(12 * interval), round(0.3 * interval)
    recorded = np.pad(valid, margin)
    products = match(np.pad(x, ((0, 0), (margin, margin))), template, first_lag)
    energies = match(1.0 * recorded[None], np.sum(template**2, axis=0, keepdims=True), first_lag)
    gains = 2 * products - energies  # the power that subtracting a beat there removes
    apart = np.diff(beats, prepend=-np.inf, append=np.inf) > 1.5 * interval
    found: list[int] = []
    for expected in np.sort(np.r_[beats[apart[:-1]] - interval, beats[apart[1:]] + interval]):
        near = margin + round(expected) + np.arange(-slack, slack + 1)
        best = near[np.argmax(gains[near])] - margin
        alone = not found or best - found[-1] > interval / 2
        if alone and not recorded[near].all() and gains[near].max() > 0.01 * np.sum(template**2):
            found.append(best)
    return np.array(found, float)


def local_intervals(beats: Array) -> Array:
    """The usual interval around each interval."""
    return scipy.ndimage.median_filter(np.diff(beats), 15, mode="mirror")


def beatless_stretches(beats: Array, duration: float, breaks: Array) -> list[tuple[float, float]]:
    """Stretches, in seconds, in which the rhythm calls for beats and there are none."""
    intervals = np.diff(beats)
    # In bigeminy, short and long intervals alternate: the usual one lies between them.
    pairs = (intervals + np.r_[intervals[1], intervals[:-1]]) / 2
    usual = np.minimum(scipy.ndimage.median_filter(pairs, 21, mode="mirror"), _SLOWEST)
    # The pause after a premature beat may be longer by as much as that beat came early.
    early = np.clip(usual - np.r_[usual[0], intervals[:-1]], 0, usual / 2)
    # A break joins the better part of two intervals.
    early[np.diff(np.searchsorted(breaks, beats)) > 0] = 0.8 * np.median(intervals)
    stretches = [
        (beats[index] + usual[index] / 2, beats[index + 1])
        for index in np.flatnonzero(intervals > _GAP * usual + early)
    ]
    if beats[0] > 1.5 * usual[0]:
        stretches.insert(0, (0.0, beats[0]))
    if duration - beats[-1] > 1.4 * usual[-1] + 0.2:
        stretches.append((beats[-1] + usual[-1] / 2, duration))
    return [(float(start), float(stop)) for start, stop in stretches]
