"""R peaks in an ECG that the static field has distorted."""

from __future__ import annotations

import itertools

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, band_pass, cut, smooth, vertex
from .._base import Signals
from ._tracking import (
    POOR_MATCH,
    REFRACTORY,
    Track,
    correlate,
    envelope,
    first_guess,
    follow,
    offsets,
)

_QRS_BAND = (8.0, 35.0)  # Hz
_LINE_SPACING = 2.5  # Hz: above any heart rate, below any slice rate
_PAST_T_WAVE = 0.38  # seconds after an R peak
_COMPLEX = (-0.12, 0.24)  # seconds around its peak in which a ventricular beat has its shape
_WIDE = 0.09  # seconds by which a beat may have been marked beside that peak
_SAME_SHAPE = 0.85  # correlation


def track_ecg(ecg: Signals) -> Track | None:
    """The R peaks of a single channel, or None if nothing in it recurs."""
    rate = ecg.rate
    x = band_pass(ecg.data.astype(float), rate, 2.0, 40.0) * ecg.valid
    x = _without_lines(x / (x.std() + TINY), rate) * ecg.valid
    steep = band_pass(x, rate, 5.0)
    track = follow(x, rate, ecg.valid, first_guess(steep, rate, envelope(steep, rate, 0.06)))
    if track is None:
        return None
    # Anchored on the R peak, the template also serves beats at the ends of the recording.
    track = follow(x, rate, ecg.valid, track.beats + _r_peak_lag(x, rate, track.beats))
    if track is None:
        return None
    beats = track.beats + _r_peak_lag(x, rate, track.beats)
    beats, matches = _with_second_shape(x, rate, *_with_other_shapes(x, rate, beats, track.matches))
    order = np.argsort(beats)
    order = order[(beats[order] >= 0) & (beats[order] <= (x.shape[1] - 1) / rate)]
    return Track(beats[order], matches[order], track.clarity) if order.size > 3 else None


def _without_lines(x: Array, rate: float) -> Array:
    """Take out the mains and what is left of the slices: lines with none like them nearby."""
    size = scipy.fft.next_fast_len(x.shape[1], real=True)
    spectrum = scipy.fft.rfft(x[0], size)
    power = np.maximum(smooth(np.abs(spectrum) ** 2, 0.1 * size / rate), TINY)
    # A steady heart makes lines too, but has one in every block.
    block = round(_LINE_SPACING * size / rate)
    tallest = np.maximum.reduceat(power, np.arange(0, power.size, block))
    level = np.repeat(scipy.ndimage.median_filter(tallest, 5, mode="mirror"), block)[: power.size]
    gains = np.minimum(1, 3 * level / power)
    gains[: 3 * block] = 1
    return scipy.fft.irfft(spectrum * gains, size)[None, : x.shape[1]]


def _r_peak_lag(x: Array, rate: float, beats: Array) -> float:
    """Seconds from `beats` to the R peak of the median beat.

    The T wave may be taller, but is blunter. At 7 T the flow of blood makes peaks as sharp as
    the R wave, but they follow it.
    """
    half = round(min(0.5, np.median(np.diff(beats)) / 2) * rate)
    lags = np.arange(-half - round(0.2 * rate), half + round(0.2 * rate) + 1)
    typical = np.median(cut(x, beats * rate, lags), axis=1)[0]
    height = np.abs(typical)
    peaks = scipy.signal.find_peaks(height)[0]
    if not peaks.size:
        return 0.0
    sharpness = np.abs(np.diff(typical, 2))[peaks - 1]
    sharpest = np.argmax(sharpness * (np.abs(lags[peaks]) <= half))
    rivals = (sharpness >= 0.6 * sharpness[sharpest]) & (peaks >= peaks[sharpest] - 0.12 * rate)
    peak = peaks[np.argmax(rivals & (height[peaks] >= 0.4 * height[peaks[sharpest]]))]
    return float(lags[peak] + vertex(*height[peak - 1 : peak + 2])) / rate


def _with_other_shapes(x: Array, rate: float, beats: Array, matches: Array) -> tuple[Array, Array]:
    """Add the ventricular beats, in place of the poor matches that their T waves make."""
    strength = np.sqrt(envelope(band_pass(x, rate, *_QRS_BAND), rate, 0.05))
    sure = matches >= POOR_MATCH
    if sure.sum() < 3:
        return beats, matches
    keep, others = np.ones(beats.size, bool), []
    for time in _beats_of_other_shape(x, strength, rate, beats[sure]):
        # The poor matches between the same two sure beats compete with it.
        rivals = np.flatnonzero(~sure & (np.cumsum(sure) == np.searchsorted(beats[sure], time)))
        here, *there = np.interp(np.r_[time, beats[rivals]] * rate, np.arange(x.size), strength)
        after = beats[rivals] - time
        in_its_wake = (after > -0.1) & (after < _PAST_T_WAVE) & (np.abs(after) > 0.02)
        if in_its_wake.all() and here > 0.8 * max(there, default=0):
            keep[rivals] = False
            others.append(time)
    return np.r_[beats[keep], others], np.r_[matches[keep], np.ones(len(others))]


def _with_second_shape(x: Array, rate: float, beats: Array, matches: Array) -> tuple[Array, Array]:
    """Ventricular beats from one focus are alike. Learn that shape too, and find it everywhere."""
    lags = np.arange(round(_COMPLEX[0] * rate), round(_COMPLEX[1] * rate))
    wide = np.arange(-round(_WIDE * rate), round(_WIDE * rate) + 1)
    usual = np.median(cut(x, beats * rate, lags), axis=1)
    is_other = correlate(x, usual, lags[0])[1] < _SAME_SHAPE
    is_other = scipy.ndimage.minimum_filter1d(is_other, wide.size)
    is_odd = cut(is_other, beats * rate, np.zeros(1, int))[:, 0]
    if not 3 <= is_odd.sum() < beats.size:
        return beats, matches
    odd = beats[is_odd] * rate
    odd += wide[np.argmax(np.abs(cut(x[0], odd, wide)), axis=1)]
    size, shape, _ = correlate(x, np.median(cut(x, odd, lags), axis=1), lags[0])
    alike = shape * is_other * (size > 0.5)
    times = scipy.signal.find_peaks(alike, _SAME_SHAPE, distance=round(REFRACTORY * rate))[0] / rate
    times = times[_is_clear(times, np.sort(beats[~is_odd]))]
    if times.size < 3:
        return beats, matches
    keep = _is_clear(beats, times)
    return np.r_[beats[keep], times], np.r_[matches[keep], np.ones(times.size)]


def _is_clear(times: Array, beats: Array) -> Array:
    """Nothing fits from a refractory time before a beat to the end of its T wave."""
    middles = beats + (_PAST_T_WAVE - REFRACTORY) / 2
    return np.abs(offsets(times, middles)) > (_PAST_T_WAVE + REFRACTORY) / 2


def _beats_of_other_shape(x: Array, strength: Array, rate: float, beats: Array) -> Array:
    """Ventricular beats: as steep as a QRS, alone in an interval that has room for a beat."""
    usual = np.median(cut(strength, beats * rate, np.arange(-3, 4)).max(axis=1))
    reach = np.median(np.diff(beats))
    beats = np.r_[beats[0] - reach, beats, beats[-1] + reach]
    intervals = np.diff(beats)
    short = scipy.ndimage.percentile_filter(intervals, 25, 31, mode="mirror")
    heights = (0.45 * usual, 4 * usual)
    peaks = scipy.signal.find_peaks(strength, heights, distance=round(REFRACTORY * rate))[0]
    found, coupled = [], []
    for index, (start, stop) in enumerate(itertools.pairwise(beats)):
        earliest = start + np.clip(0.45 * short[index], REFRACTORY, _PAST_T_WAVE)
        inside = peaks[slice(*np.searchsorted(peaks, [earliest * rate, (stop - 0.3) * rate]))]
        if not inside.size:
            continue
        peak = inside[np.argmax(strength[inside])]
        around = strength[max(int(start * rate), 0) : int(stop * rate)]
        if strength[peak] < 2.5 * np.percentile(around, 30):
            continue
        near = np.arange(max(peak - round(0.05 * rate), 0), min(peak + round(0.05 * rate), x.size))
        time = near[np.argmax(np.abs(x[0, near]))] / rate
        if 1.45 * short[index] < intervals[index] < 2.6 * short[index]:
            found.append(time)
        elif intervals[index] > 1.0 and time - start > _PAST_T_WAVE:
            coupled.append((time, time - start))
    # In bigeminy every interval hides a beat, so none looks long: but the coupling is steady.
    if len(coupled) > intervals.size / 4:
        times, couplings = np.transpose(coupled)
        steady = np.abs(couplings - np.median(couplings)) < 0.1
        found += list(times[steady]) if steady.mean() > 0.7 else []
    return np.array(found)
