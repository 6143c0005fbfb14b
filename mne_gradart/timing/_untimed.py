"""The scanner's artefact that belongs to no scan, as against the body's own loud signals."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array, true_runs
from .._signal import TINY, aligned_epochs, without_aliases
from ._guide import BLOCK, Guide
from ._runs import middle
from ._scans import Found
from ._score import level

_WEAKEST = 0.006  # of a scan's power; weaker leftovers are taken for EEG and muscle
_ABOVE_REST = 10.0  # in power
_LULL = 0.3  # seconds of quiet that do not end a stretch
_RINGING = 0.05  # seconds for which a scan's ends ring
_MARGIN = 0.15  # seconds
_SLOWEST_BEAT = 2.0  # seconds
_ABOVE_HEART = 4.0  # in power: QRS complexes differ, and a block may hold half of one
_WORSE = 10.0  # times the power that the main scan leaves: more than a restless head adds
_ROUGH = 0.02  # of a scan's own power: more than breathing and aliases leave
_STRONGEST_MUSCLE = 4e-4  # volts, as the root mean square above 30 Hz
_LAGS = (0.008, 0.2)  # seconds: beyond muscle's own memory, and up to the longest slice
_REPEATS, _BY_CHANCE = (0.35, 0.6), 4.5  # the range of a correlation that counts; its deviations
_MOST, _BRIEF = 0.6, 0.02  # lobes have this share of the power in that share of the samples


def outside(guide: Guide, scans: list[Found], margin: float = 0.0) -> Array:
    """The blocks that lie in no scan, nor within `margin` seconds of one."""
    free, reach = np.ones(guide.power.size, bool), margin * guide.sfreq
    for scan in scans:
        first, last = np.array([scan.start - reach, scan.stop + reach]) // guide.block
        free[max(int(first), 0) : int(last) + 1] = False
    return free


def repeating(guide: Guide, scans: list[Found]) -> list[Found]:
    """Without the scans of other sequences that repeat far worse than the longest one does."""
    main = _longest(scans)

    def repeats(scan: Found) -> bool:
        least = max(_WORSE * _left(guide, main).mean(), _ROUGH * _power(guide, scan).mean())
        return bool(_left(guide, scan).mean() < least)

    return [scan for scan in scans if scan.band is main.band or repeats(scan)]


def untimed(guide: Guide, scans: list[Found]) -> list[slice]:
    """What is louder than the body's own signals and in no scan; and holes beside a scan."""
    free, loudness = outside(guide, scans, _RINGING), min(level(_power(guide, x)) for x in scans)
    rest = float(np.quantile(guide.power[free], 0.2)) if free.any() else 0.0
    floor = min(_ABOVE_REST * rest, loudness / 4)
    least = max(_WEAKEST * loudness, floor, _ABOVE_HEART * _heart(guide, _longest(scans)))
    spans = []
    for first, last in true_runs(free & (guide.power > least), round(_LULL / BLOCK)):
        slopes = guide.slopes[:, first * guide.block : last * guide.block]
        is_a_jump = np.median(np.sort(slopes**2)[:, :-1].sum(axis=1)) <= least
        if not is_a_jump and (_is_huge(slopes, guide) or not _is_noise(slopes, guide)):
            spans.append((first * guide.block, last * guide.block))
    # A long hole beside a scan hides volumes, which a count against the images would miss.
    reach = round(_MARGIN * guide.sfreq)
    spans += [
        (start, stop)
        for start, stop in guide.long_holes
        if any(start - reach < scan.stop and scan.start < stop + reach for scan in scans)
    ]
    return [slice(max(int(a) - reach, 0), min(int(b) + reach, guide.n_times)) for a, b in spans]


def _longest(scans: list[Found]) -> Found:
    return max(scans, key=lambda scan: scan.stop - scan.start)


def _power(guide: Guide, scan: Found) -> Array:
    return guide.power[int(scan.start) // guide.block : int(scan.stop) // guide.block]


def _left(guide: Guide, scan: Found) -> Array:
    """By block, the power that the scan's mean volume leaves of the others."""
    period = scan.cycle * scan.tr
    onsets = scan.volumes[(scan.volumes >= scan.start) & (scan.volumes <= scan.stop - period)]
    if len(onsets := middle(onsets[:: scan.cycle])) < 2:
        return np.zeros(1)
    rows = without_aliases(aligned_epochs(guide.slopes, onsets, int(period)), onsets)
    left = np.hstack(list(rows)) ** 2
    return np.median(np.add.reduceat(left, np.arange(0, left.shape[1], guide.block), 1), axis=0)


def _heart(guide: Guide, scan: Found) -> float:
    """The power of peaks that keep coming and follow no volume; aliases leave a steady rest."""
    left = _left(guide, scan)
    peaks = np.median(scipy.ndimage.maximum_filter1d(left, round(_SLOWEST_BEAT / BLOCK)))
    return float(peaks - _ABOVE_HEART * np.median(left))


def _is_huge(slopes: Array, guide: Guide) -> bool:
    fast = scipy.signal.lfilter([guide.size], [1, -np.exp(-2 * np.pi * 30 / guide.sfreq)], slopes)
    power = scipy.ndimage.uniform_filter1d(np.mean(fast**2, axis=0), 2 * guide.block)
    return bool(power.max() > _STRONGEST_MUSCLE**2)


def _is_noise(slopes: Array, guide: Guide) -> bool:
    """Whether it lasts, as muscle does, and neither repeats nor comes in single lobes."""
    shortest, longest = (round(seconds * guide.sfreq) for seconds in _LAGS)
    size = scipy.fft.next_fast_len(2 * slopes.shape[1], real=True)
    alike = scipy.fft.irfft(np.sum(np.abs(scipy.fft.rfft(slopes, size)) ** 2, axis=0), size)
    alike = alike[: min(slopes.shape[1], longest)] / (alike[0] + TINY)
    power = np.sum(slopes**2, axis=0, dtype=float)
    # Bartlett's scatter of a correlation, for as many samples as carry the power.
    scatter = np.sqrt((2 * np.sum(alike[:shortest] ** 2) - 1) * np.sum(power**2) / 3) / power.sum()
    repeats = alike[shortest:].max(initial=0) > np.clip(_BY_CHANCE * scatter, *_REPEATS)
    peaks = np.sort(power)[-max(int(_BRIEF * power.size) + 1, shortest) :].sum() / power.sum()
    return bool(slopes.shape[1] > 2 * guide.block and not repeats and peaks < _MOST)
