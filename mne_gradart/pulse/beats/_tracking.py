"""Follow a shape that repeats with the heart through one or several signals."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from ..._core import Array
from ..._signal import (
    TINY,
    apply_filter,
    best_chain,
    cut,
    match,
    nearest,
    roots,
    smooth,
    vertex,
    whitening_filter,
)
from ._cycle import LONGEST_INTERVAL, local_intervals

REFRACTORY = 0.27  # seconds within which no beat follows another
POOR_MATCH = 0.65
_SEEDS = 24
_SEED_SPAN = 120.0  # seconds on which seeds are tried
_ROUNDS = 4
_SETTLED = 0.25  # samples: if no beat moves by more, another round would find the same
_EVEN_ODDS = 0.5  # the match, as a share of a usual beat's, at which the rhythm decides
_TOO_SHORT, _TOO_LONG = 0.15, 0.3  # the most that such an interval counts against a beat
_POOREST = 0.3  # the match under which not even a gap in the rhythm makes a beat
_BURST_STEPS = 21  # of 50 ms
_ROOM_FOR_BURSTS = 0.3  # the scatter of a beat's size up to which it stands out
_FAINTEST = 2.5  # standard deviations of the noise under which nothing is a beat


@dataclass(frozen=True, eq=False)
class Track:
    """Where a shape recurs."""

    beats: Array  # seconds
    matches: Array  # how well each beat matches: 1 for a usual beat
    clarity: float  # a usual beat's height above the noise, in standard deviations
    pace: float = 1.0  # the slow motion in which it was found

    @property
    def irregularity(self) -> float:
        """The typical departure of an interval from those around it, as a fraction."""
        return float(np.median(np.abs(np.diff(self.beats) / local_intervals(self.beats) - 1)))


def _lags(rate: float, beats: Array | None = None) -> Array:
    """The samples around a beat's anchor that its template covers."""
    length = 0.45 if beats is None else np.clip(0.8 * np.median(np.diff(beats)), 0.3, 0.6)
    return np.arange(round(-0.35 * length * rate), round(0.65 * length * rate))


def correlate(x: Array, template: Array, first_lag: int) -> tuple[Array, Array, Array]:
    """At each sample: the template's amplitude, its correlation, and the share of it in view."""
    products, length = match(x, template, first_lag), template.shape[1]
    first = np.arange(x.shape[1]) + first_lag
    in_view = _sums(np.sum(template**2, axis=0), -first, x.shape[1] - first).clip(TINY)
    energy = np.maximum(_sums(np.sum(x**2, axis=0), first, first + length), 1e-3 * in_view)
    return (
        products / in_view,
        products / np.sqrt(in_view * energy),
        in_view / (np.sum(template**2) + TINY),
    )


def _sums(values: Array, starts: Array, stops: Array) -> Array:
    totals = np.r_[0, np.cumsum(values, dtype=float)]
    return totals.take(stops, mode="clip") - totals.take(starts, mode="clip")


def first_guess(x: Array, rate: float, salience: Array) -> Array:
    """Beats, in seconds, that resemble whichever salient moment recurs best."""
    moments = scipy.signal.find_peaks(salience, distance=max(1, round(0.4 * rate)))[0]
    lags, spacing = _lags(rate), round(0.36 * rate)
    if moments.size < 3:
        return np.empty(0)
    # Even a slow heart makes a quarter of the moments; the very largest may be movements.
    ranked = moments[np.argsort(salience[moments])[::-1]]
    seeds = ranked[np.unique(np.linspace(0, ranked.size // 2, _SEEDS).astype(int))]
    half = round(_SEED_SPAN * rate / 2)
    best, best_score = seeds[0], -np.inf
    for seed in seeds:
        near = x[:, max(seed - half, 0) : seed + half]
        amplitude, correlation, _ = correlate(near, cut(x, seed[None], lags)[:, 0], lags[0])
        peaks = scipy.signal.find_peaks(correlation, distance=spacing)[0]
        count = max(3, int(near.shape[1] / rate / 1.6))
        alike = peaks[np.argsort(correlation[peaks])[::-1][1 : count + 1]]
        if alike.size:
            size = np.median(amplitude[alike]) * np.sqrt(salience[seed])
            score = np.mean(correlation[alike]) ** 2 * size
            best, best_score = max((best, best_score), (seed, score), key=lambda pair: pair[1])
    amplitude, correlation, _ = correlate(x, cut(x, best[None], lags)[:, 0], lags[0])
    evidence = np.maximum(correlation, 0) * np.minimum(amplitude, 1.5)
    peaks = scipy.signal.find_peaks(evidence, distance=spacing)[0]
    if not peaks.size:
        return np.empty(0)
    count = max(1, min(peaks.size, int(x.shape[1] / rate / 4)))
    return peaks[evidence[peaks] > 0.55 * np.sort(evidence[peaks])[-count]] / rate


def follow(
    x: Array, rate: float, valid: Array, beats: Array, rounds: int = _ROUNDS
) -> Track | None:
    """Learn the shape from rough `beats` and find them all; None if too few are left."""
    track = None
    for _ in range(rounds):
        if beats.size < 4:
            return None
        track = _refine(x, rate, valid, beats)
        beats, before = track.beats, beats
        if beats.size == before.size and np.allclose(beats, before, 0, _SETTLED / rate):
            break
    return track if beats.size >= 4 else None


def _without_beats(x: Array, at: Array, lags: Array) -> tuple[Array, Array]:
    """The median beat, and `x` less that at each of the samples `at`."""
    template = np.median(cut(x, at, lags), axis=1)
    places = np.clip(np.round(at).astype(int), 0, x.shape[1] - 1)[:, None] + lags
    inside = (places >= 0) & (places < x.shape[1])
    rows = np.broadcast_to(template[:, None], (len(x), *places.shape))
    played = [np.bincount(places[inside], row[inside], x.shape[1]) for row in rows]
    return template, x - np.array(played)


def _refine(x: Array, rate: float, valid: Array, beats: Array) -> Track:
    lags, at = _lags(rate, beats), beats * rate
    residual = cut(_without_beats(x, at, lags)[1], at, lags)
    sizes = np.sum(residual**2, axis=(0, 2))
    calm = residual[:, sizes <= np.percentile(sizes, 80)] * np.hanning(lags.size)
    noise = calm.reshape(len(x), -1)
    # Matching against whitened noise weighs the sharp QRS above the large, variable T wave.
    taps = whitening_filter(noise, rate, floor=0.03)
    noise = apply_filter(taps, noise)
    white = roots(noise @ noise.T, floor=0.02)[0] @ apply_filter(taps, x) * valid
    white /= white.std() + TINY
    # An electrode pop would match anything, and drown the beat beside it.
    power = envelope(white, rate, 0.05) + TINY
    lasting = lasting_power(power, rate)
    white *= np.minimum(
        1, 4 * np.maximum(np.median(cut(power, at, lags).max(axis=1)), lasting) / power
    )
    template, rest = _without_beats(white, at, lags)
    amplitude, correlation, in_view = correlate(white, template, lags[0])
    chance = match(rest, template, lags[0])[valid] / (np.sum(template**2) + TINY)
    spread = 1.48 * np.median(np.abs(chance - np.median(chance))) + 1e-6

    known = np.clip(np.round(at).astype(int), 0, x.shape[1] - 1)
    usual_size = scipy.ndimage.median_filter(amplitude[known], 21, mode="mirror")
    usual_size = np.maximum(usual_size, 0.25 * np.median(amplitude[known]) + TINY)
    fit = amplitude * in_view
    peaks = scipy.signal.find_peaks(fit, _FAINTEST * spread, distance=max(1, round(0.1 * rate)))[0]
    peaks = peaks[in_view[peaks] > 0.15]
    size = amplitude[peaks] / np.interp(peaks, known, usual_size)
    # A beat correlates less in a burst of the EEG. That is allowed for while it still stands out.
    background, own = np.median(lasting[valid]), np.sum(template**2) / lags.size
    usual_rest = np.median(smooth(np.sum(rest**2, axis=0), lags.size)[valid])
    burst = np.minimum(
        lasting[peaks] - background, usual_rest * max((_ROOM_FOR_BURSTS / spread) ** 2 - 1, 0)
    )
    burst *= in_view[peaks] > 0.9  # of a beat that an end cuts off, too little shows for that
    shape = correlation[peaks] / max(np.median(correlation[known]), TINY)
    shape *= np.sqrt(1 + np.maximum(burst, 0) / (own + usual_rest))
    matches = _matches(size, shape)
    peaks, matches = (values[matches > _POOREST] for values in (peaks, matches))
    times = (peaks + vertex(fit[peaks - 1], fit[peaks], fit[peaks + 1])) / rate
    expected = np.interp(times, beats[1:], local_intervals(beats))
    chosen = _best_sequence(times, matches - _EVEN_ODDS, expected)
    # Each beat is part of the template, and so matches it a little even if it is noise.
    own_share = np.sum(rest**2) / valid.sum() * lags.size / (np.sum(template**2) + TINY) / at.size
    clarity = (np.median(amplitude[known]) - own_share) / spread
    return Track(times[chosen], matches[chosen], float(clarity))


def lasting_power(power: Array, rate: float) -> Array:
    """What the power stays at, to one side of each moment or the other. A pop is too brief."""
    step = max(round(rate / 20), 1)
    coarse = scipy.ndimage.median_filter(power[::step], _BURST_STEPS, mode="mirror")
    return np.repeat(scipy.ndimage.maximum_filter1d(coarse, _BURST_STEPS // 2), step)[: power.size]


def _matches(size: Array, shape: Array) -> Array:
    """How like a usual beat each candidate is, from its amplitude and correlation over theirs."""
    both = np.sqrt(np.minimum(size, 1) * shape.clip(0))
    matches = np.min([size, both, 1.5 * shape], axis=0)
    # The very shape of a beat is one, even where a loose electrode has made it small.
    return np.where((shape > 0.8) & (size > 0.1), np.maximum(matches, 0.9 * shape), matches)


def _best_sequence(times: Array, merits: Array, expected: Array) -> Array:
    """The candidates whose merits most outweigh the oddness of their intervals."""
    first, clear = np.searchsorted(times, times - np.array([[LONGEST_INTERVAL], [REFRACTORY]]))

    def links(index: int) -> Iterator[tuple[int, float]]:
        for option in range(first[index], clear[index]):
            oddness = math.log((times.item(index) - times.item(option)) / expected.item(index))
            yield option, min(oddness**2, _TOO_SHORT if oddness < 0 else _TOO_LONG)

    return best_chain(merits, clear, _TOO_LONG, links)


def envelope(x: Array, rate: float, seconds: float) -> Array:
    """The power of the signals `x`, smoothed over about `seconds`."""
    return np.maximum(smooth(smooth(np.sum(x**2, axis=0), seconds * rate), seconds * rate), 0)


def offsets(times: Array, others: Array) -> Array:
    """Seconds from each of `times` to the nearest of the sorted `others`."""
    return nearest(others, times)[1]
