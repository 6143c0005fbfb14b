"""The slices of a mean volume, which holds next to no EEG."""

from __future__ import annotations

from operator import itemgetter

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, aligned_epochs, cut, without_aliases
from ._band import SMEAR, Band
from ._guide import Guide
from ._hints import SHORTEST_SLICE
from ._match import chain, periods, refine, typical_window
from ._score import ALIKE, score

_N_CANDIDATES = 8
_WHOLE = 0.15  # slices by which the pauses within a group may lengthen it
_LEAST_ALIKE = 0.35  # against the best lag: aliasing can make neighbours so unlike
_N_CUTS = 4  # quiet instants that are tried as a slice's start
# The priors, which are added to the score.
_PRICE = 0.4  # of a slice e times as long: groups always predict a little better than their parts
_GIVEN = -1.1  # the spacing of the given slice times
_BY_ENVELOPE = 0.2  # that the slices have nothing else in common, as under strong aliasing
_LOUD_CUT = 0.04
_UNEVEN = 20  # steps that differ by a twentieth count as slices of twice the length: echoes do more
_LEFT_OUT = 1.5  # against an error: a slice that is unlike the rest is still better counted
_LULL, _AS_QUIET = 0.001, 0.2  # seconds, and of the artefact's size
_LOUDEST_LULL = 0.5  # of that size: a filter may have filled the lull
_BEFORE_RISE = 1.0  # samples: a slope begins at the sample before
_PERFECT = score(np.zeros(1), np.ones(1), ALIKE)
_SAME_INTERVAL = 0.2  # samples of the recording by which aliasing moves a slice, or
_SAME_INTERVAL_SECONDS = 1e-4  # by which a different shape does


def find_slices(
    mean: Band, volume: float, begin: float | None, hinted: float | None
) -> Array | None:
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
    least, onsets, period = _PRICE * np.log(volume) + _PERFECT, np.empty(0), 0.0
    for lag in lags:
        prior = _PRICE * np.log(lag) + _GIVEN * bool(hinted and abs(lag / hinted - 1) < 0.1)
        if (
            prior + _PERFECT < least
            and (tried := _best_cut(mean, lag, volume, begin))[0] + prior < least
        ):
            least, onsets, period = tried[0] + prior, tried[1], lag
    return refine(mean, onsets, period)[0] if onsets.size else None


def _best_cut(mean: Band, period: float, volume: float, begin: float | None) -> tuple[float, Array]:
    """The score and the onsets. A slice cut in the wrong place leaves a part out at each gap."""
    both = mean.with_loudness
    # In the first volume, so that no gap lies between this slice and the one at `begin`.
    length, start = round(period), typical_window(mean[: int(max(volume, 3 * period))], period)
    loudness = scipy.ndimage.uniform_filter1d(mean.power, max(length // 25, 2))
    loudness = loudness[start : start + length] / (loudness[start : start + length].mean() + TINY)
    # The last quiet instant before each burst.
    floor = np.maximum(loudness, 0.02 + 1.5 * loudness.min()) - 1e-6 * np.arange(length)
    dips = scipy.signal.find_peaks(-np.tile(floor, 3), prominence=0.1)[0] - length
    dips = dips[(dips >= 0) & (dips < length)]
    cuts = [*dips[np.argsort(loudness[dips])[:_N_CUTS]]]
    cuts += [] if begin is None else [int((begin - start) % period) % length]

    def attempt(dip: int, seen: Band) -> tuple[float, Array, int]:
        onsets = chain(seen, seen.x[:, start + dip : start + dip + length], period)
        if len(onsets) > 1:
            onsets = chain(seen, aligned_epochs(seen.x, onsets, length).mean(axis=0), period)
        fit = _score(both, onsets, length, mean.may_be_aliased) if len(onsets) > 1 else np.inf
        return fit + _LOUD_CUT * min(loudness[dip], 1), onsets, dip

    best = min((attempt(dip, both) for dip in cuts or [0]), key=itemgetter(0))
    if best[0] > _PERFECT + _BY_ENVELOPE:
        best = min(best, attempt(best[2], mean.envelope), key=itemgetter(0))
    return best[:2]


def _score(mean: Band, onsets: Array, length: int, may_be_aliased: bool) -> float:
    """If each slice is predicted from the others. The last channel of `mean` is its envelope."""
    rows, count = aligned_epochs(mean.x, onsets, length), len(onsets)
    errors = np.sum(without_aliases(rows, onsets * mean.step) ** 2, axis=(0, 2))
    outside = np.ones(mean.n_times, bool)
    inside = np.round(onsets[:, None]).astype(int) + np.arange(length)
    outside[np.clip(inside, 0, outside.size - 1)] = False
    left = errors * (count / (count - 1)) ** 2 + _LEFT_OUT * np.sum(mean.x[:, outside] ** 2, axis=1)
    powers, steps = np.sum(mean.x**2, axis=1) + TINY, np.diff(onsets)
    uneven = min(np.quantile(np.abs(steps / np.median(steps) - 1), 0.6, method="lower"), 0.5)
    # The mean volume holds next to no noise, so it is one cell.
    whole, envelope = (
        score(np.r_[left[part].sum() / powers[part].sum()], np.ones(1), ALIKE)
        for part in (slice(None), slice(-1, None))
    )
    fit = min(whole, envelope + _BY_ENVELOPE) if may_be_aliased else whole
    return fit + _PRICE * np.log(1 + _UNEVEN * uneven)


def to_the_lull(guide: Guide, cuts: Array) -> float:
    """Samples from the `cuts` to the end of the lull near them, which flattening has blurred."""
    smear, width = SMEAR * guide.sfreq, len(cuts) * max(round(_LULL * guide.sfreq), 2)
    whole, steps = np.round(cuts), np.arange(-1, round(4 * smear) + 1)
    # Every sample counts at its own lag, so the result does not depend on where the cuts began.
    lags = ((whole - cuts)[:, None] + steps).ravel()
    order = np.argsort(lags)
    power = np.mean(cut(guide.slopes, whole, steps) ** 2, axis=0, dtype=float).ravel()[order]
    sizes, lags = np.sqrt(np.abs(scipy.ndimage.uniform_filter1d(power, width))), lags[order]
    quietest = int(np.argmin(sizes[lags <= smear]))
    usual = np.sqrt(np.mean(guide.slopes[:, max(int(cuts[0]), 0) : int(cuts[-1] + smear) + 2] ** 2))
    louder = np.flatnonzero(sizes[quietest:] > sizes[quietest] + _AS_QUIET * usual)
    has_lull = louder.size and sizes[quietest] < _LOUDEST_LULL * usual
    return float(lags[quietest + louder[0]] - _BEFORE_RISE) if has_lull else 0.0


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
