"""The slices of a mean volume, which holds next to no EEG."""

from __future__ import annotations

from operator import itemgetter

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, aligned_epochs, without_aliases
from ._band import Band
from ._hints import SHORTEST_SLICE
from ._match import chain, periods, refine, typical_window

PRICE, _GIVEN = 0.04, -1.1
_N_CANDIDATES = 8
_WHOLE = 0.15  # slices by which the pauses within a group may lengthen it
_LEAST_ALIKE = 0.35  # against the best lag: aliasing can make neighbours so unlike
_N_CUTS = 4  # quiet instants that are tried as a slice's start
# Share of the power in which slices may differ at no cost: the fit copes with spoilers that cycle
# and with the partitions of a 3D readout, and those are still slices.
_MAY_DIFFER = 0.4
_SIZE_PRICE = 10 * PRICE  # for the same reason, a group of slices must predict far better to win
_LEFT_OUT = 1.5  # against an error: a slice that is unlike the rest is still better counted
_UNEVEN = 20  # steps that differ by a twentieth count as a model of twice the size: echoes do more
_SAME_INTERVAL = 0.2  # samples of the recording by which aliasing moves a slice, or
_SAME_INTERVAL_SECONDS = 1e-4  # by which a different shape does


def find_slices(mean: Band, volume: float, begin: float, hinted: float | None) -> Array | None:
    """The quiet instant before each slice in `mean`; None if a `volume` is better left whole.

    The volume may `begin` with a slice. `hinted` is the time from one slice to the next that the
    user gave. All are in samples.
    """
    lags, likeness = periods(mean.with_loudness, SHORTEST_SLICE * mean.rate, mean.n_times / 1.9)
    if not lags.size:
        return None
    # A tone recurs with each of its cycles, but only a slice fits into the best lag as a whole.
    best = lags[np.argmax(likeness * (1 - lags / mean.n_times))]
    counts = np.maximum(best / lags, lags / best)
    fits = (np.abs(counts - np.round(counts)) < _WHOLE) & (likeness > _LEAST_ALIKE * likeness[0])
    lags = np.sort(lags[fits | (lags == best)])[:_N_CANDIDATES]
    least, onsets, period = _price(volume), np.empty(0), 0.0
    for lag in lags:
        prior = _price(lag) + _GIVEN * bool(hinted and abs(lag / hinted - 1) < 0.1)
        if prior < least and (tried := _best_cut(mean, lag, begin))[0] + prior < least:
            least, onsets, period = tried[0] + prior, tried[1], lag
    return refine(mean, onsets, period)[0] if onsets.size else None


def _price(length: float) -> float:
    return float(_SIZE_PRICE * np.log(length))


def _best_cut(mean: Band, period: float, begin: float) -> tuple[float, Array]:
    """The cost and the onsets. A slice cut in the wrong place leaves a part out beside each gap."""
    both = mean.with_loudness
    length, start = round(period), typical_window(mean, period)
    loudness = scipy.ndimage.uniform_filter1d(mean.power, max(length // 25, 2))
    loudness = loudness[start : start + length] / (loudness[start : start + length].mean() + TINY)
    # The last quiet instant before each burst.
    floor = np.maximum(loudness, 0.02 + 1.5 * loudness.min()) - 1e-6 * np.arange(length)
    dips = scipy.signal.find_peaks(-np.tile(floor, 3), prominence=0.1)[0] - length
    dips = dips[(dips >= 0) & (dips < length)]

    def attempt(dip: int, seen: Band) -> tuple[float, Array, int]:
        onsets = chain(seen, seen.x[:, start + dip : start + dip + length], period)
        if len(onsets) > 1:
            onsets = chain(seen, aligned_epochs(seen.x, onsets, length).mean(axis=0), period)
        cost = (
            min(
                _cost(both, onsets, length),
                _cost(mean.envelope, onsets, length) + 0.2,
            )
            if len(onsets) > 1
            else np.inf
        )
        return cost + PRICE * min(loudness[dip], 1), onsets, dip

    dips = np.r_[dips[np.argsort(loudness[dips])[:_N_CUTS]], int((begin - start) % period) % length]
    best = min((attempt(dip, both) for dip in dips), key=itemgetter(0))
    # Under strong aliasing, the slices have little but their envelope in common.
    by_envelope = attempt(best[2], mean.envelope)
    return min(best, by_envelope, key=itemgetter(0))[:2]


def _cost(mean: Band, onsets: Array, length: int) -> float:
    """What the mean of the other slices leaves of each, and all that lies in none of them."""
    rows, count = aligned_epochs(mean.x, onsets, length), len(onsets)
    errors = np.sum(without_aliases(rows, onsets * mean.step) ** 2) * (count / (count - 1)) ** 2
    outside = np.ones(mean.n_times, bool)
    outside[
        np.clip(np.round(onsets[:, None]).astype(int) + np.arange(length), 0, outside.size - 1)
    ] = 0
    left = (errors + _LEFT_OUT * mean.power[outside].sum()) / (mean.power.sum() + TINY)
    steps = np.diff(onsets)
    uneven = min(np.quantile(np.abs(steps / np.median(steps) - 1), 0.75, method="lower"), 0.5)
    return float(np.log(1 + left / _MAY_DIFFER) + _price(1 + _UNEVEN * uneven))


def same_interval(band: Band) -> float:
    """The samples within which two intervals between slices count as equal."""
    return max(_SAME_INTERVAL / band.step, _SAME_INTERVAL_SECONDS * band.rate)


def regular_offsets(measured: Array, tr: float, band: Band) -> Array:
    """Give intervals that are equal within error one length: their shapes bias each a little."""
    n_slices = len(measured)
    if n_slices < 2:
        return measured
    intervals = np.diff(measured)
    order = np.argsort(intervals)
    kinds = np.empty(len(intervals), int)
    kinds[order] = np.r_[0, np.cumsum(np.diff(intervals[order]) > same_interval(band))]
    tally = np.vstack(
        [np.zeros(kinds.max() + 1), np.cumsum(np.eye(kinds.max() + 1)[kinds], axis=0)]
    )
    # The first slice may lack a predecessor's tail.
    weights = np.r_[0.01 if n_slices > 3 else 1, np.ones(n_slices - 1)]
    design = np.c_[tally, np.ones(n_slices)]
    lengths = np.linalg.lstsq(design * weights[:, None], measured * weights, rcond=None)[0]
    error = np.std((measured - design @ lengths)[1:]) * np.sqrt(12 / n_slices)
    even = np.arange(n_slices) * tr / n_slices
    if kinds.max() == 0 and abs(tr - n_slices * lengths[0]) < max(
        4 * error, same_interval(band) / 4
    ):
        return even + np.median(measured - even)
    return design @ lengths
