"""The volume that the slices show by themselves: by a gap, or by how they differ."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, aligned_epochs, without_aliases
from ._band import Band
from ._hints import LONGEST_SLICE
from ._runs import Run, middle
from ._score import level
from ._slices import same_interval

CHANCE, SURE = 6, 8  # deviations by which a pattern among slices recurs
_FAINT = 4
_QUIET = 1e-3  # of the artefact's power: a gap with less is silent
_ASSUMED_TR = 1.0  # seconds
_MOST_SLICES = 256  # in a volume
_N_WAYS = 4  # principal components in which a faint pattern is sought


def volume_by_slices(band: Band, run: Run, slices: Array) -> tuple[float, float]:
    """The likeliest volume, in samples, and the deviations by which it stands out from chance.

    The run's period may hold several volumes or, where there is no gap, any number of `slices`.
    """
    intervals = np.diff(slices, append=slices[0] + run.period)
    oddness = np.abs(intervals - np.quantile(intervals, 0.5, method="lower"))
    # A slice's shape biases its time, which matters little beside a clear gap.
    tolerance = max(
        same_interval(band) + 4 * np.quantile(oddness, 0.5, method="lower"), oddness.max() / 4
    )
    unit = next(
        count
        for count in range(1, len(slices) + 1)
        if len(slices) % count == 0
        and np.abs(intervals - np.roll(intervals, count)).max() < tolerance
    )
    span = run.period * unit / len(slices)
    if span >= LONGEST_SLICE * band.rate:
        return span, SURE if _hides_slices(band, run, slices, intervals) else np.inf
    onsets = run.divided(len(slices) // unit).all_onsets[: -len(slices) // unit] + slices[0]
    return _by_differences(band, onsets, span, _MOST_SLICES // unit)


def _hides_slices(band: Band, run: Run, slices: Array, intervals: Array) -> bool:
    """Whether the gap repeats at the slices' pace, as volumes without a readout do."""
    pace, last = float(np.quantile(intervals, 0.5, method="lower")), np.argmax(intervals)
    if intervals[last] < LONGEST_SLICE * band.rate + 2 * pace:
        return False
    starts, length = middle(run.all_onsets) + slices[last] + pace, int(intervals[last] - 2 * pace)
    early, late = (aligned_epochs(band.x, starts + lag, length).mean(axis=0) for lag in (0, pace))
    return bool(2 * np.sum(early * late) > np.sum(late**2) + _QUIET * length * level(band.power))


def _by_differences(band: Band, onsets: Array, span: float, most: int) -> tuple[float, float]:
    """The same for groups of slices that follow each other evenly, `span` apart."""
    counts = np.arange(2, min(most, len(onsets) // 2) + 1)
    found = _recurrence(band, onsets, span, counts) if counts.size else counts
    is_long = counts * span > LONGEST_SLICE * band.rate
    if np.any(found > CHANCE) and not is_long[np.argmax(found)]:
        # What recurs so soon is a spoiler's cycle, which may or may not end with the volume.
        group = int(counts[np.argmax(found)])
        volume, clarity = _by_differences(band, onsets[::group], span * group, most // group)
        return volume, min(clarity, SURE)
    if (clear := is_long & (found > CHANCE)).any():
        # Slices a volume apart are as alike as any; the groups within a volume are less so.
        alike, doubt = found * np.sqrt(counts) * clear, np.sqrt(counts)
        best = np.argmax(alike >= np.max((alike - doubt)[clear]))
        return counts[best] * span, found[best]
    # Any group may stand in for a volume, and one that follows a faint pattern is fitted best.
    faint = found * is_long
    count = counts[np.argmax(faint)] if np.any(faint > _FAINT) else _ASSUMED_TR * band.rate / span
    return max(round(count), 1) * span, 0.0


def _recurrence(band: Band, onsets: Array, length: float, counts: Array) -> Array:
    """How well all epochs a multiple of each of `counts` apart predict each other, in deviations.

    This finds differences that are too faint for the score, which compares only neighbours. It
    works on the changes from one epoch to the next, in which movement plays no part.
    """
    spectra = scipy.fft.dct(aligned_epochs(band.x, onsets, int(length)), norm="ortho")
    changes = np.diff(without_aliases(spectra, onsets * band.step), axis=0)
    changes = changes.reshape(len(changes), -1)
    sizes = np.mean(changes**2, axis=0)
    changes = changes / np.sqrt(sizes + 0.1 * np.median(sizes) + TINY)
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + TINY
    ways = np.linalg.svd(changes, full_matrices=False)[0][:, :_N_WAYS].T
    power = np.abs(scipy.fft.rfft(ways, 2 * len(changes))) ** 2
    shared, pairs = scipy.fft.irfft(power)[:, : len(changes)], np.arange(len(changes), 0, -1)
    # A hum resembles itself at every lag, so its scatter is as large as its recurrence.
    scatter = scipy.stats.median_abs_deviation(shared / np.sqrt(pairs), 1, scale="normal") + TINY
    sums = [shared[:, n::n].sum(axis=1) / np.sqrt(pairs[n::n].sum()) for n in counts]
    return np.max(sums / scatter, axis=1)
