"""Where a run of epochs begins and ends."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from .._signal import aligned_epochs, nearest
from ._band import SMEAR, Band
from ._match import AT_A_MARK
from ._runs import Run
from ._slices import LONGEST_SLICE

BEYOND = 2  # epochs outside a run in which its end is sought
_LEAST_GAIN = 0.3  # of an epoch's waveform that must be in the signal; aliasing can hide half
_ABSENT = 0.6  # of an epoch: after so long a silence, what follows is another scan
_MOST_ERROR = 0.2  # of the power, that a part of a volume may differ by beyond the usual
_ALIASED = 0.5  # of the power: where volumes differ by as much, only their gain can be asked for
_RINGING = 0.025  # seconds beside a break that flattening spoils
_JUMP = 0.005  # seconds, of a Gaussian that passes what lies below 30 Hz
_LOUDER = 4.0  # in power, than any movement makes the artefact
_NEGLIGIBLE = 0.001  # of an epoch's energy
_ADJOINING = 0.1  # of the mean power: what is this loud beside an end is another sequence
_ONE_LOBE = 0.02  # seconds
_LULL = 0.01  # of the mean power
_UNLIKE = 0.02  # of a volume's power: more than a movement changes, less than a reference scan does


class Ends(NamedTuple):
    """In samples of a `Band`; and whether each is the scanner's doing, and not a break."""

    start: float
    stop: float
    begins: bool
    finishes: bool


def find_ends(band: Band, runs: list[Run], cuts: Array) -> list[Ends]:
    """`cuts` are where the signal breaks off. Runs that touch are one scan that lost samples."""
    # The slow jump of an offset would make the first and the last slice unlike all others.
    slow = scipy.ndimage.gaussian_filter1d(band.x, _JUMP * band.rate)
    band = Band(band.x - slow, band.step, band.rate)
    spans = np.reshape(
        [[_find_end(band, run, way, cuts) for way in (-1, 1)] for run in runs], (-1, 2)
    )
    at_cut = (np.abs(spans[..., None] - cuts) < 2 * SMEAR * band.rate).any(axis=-1)
    touch = spans[1:, 0] - spans[:-1, 1] < LONGEST_SLICE * band.rate
    at_cut[1:, 0] |= touch
    at_cut[:-1, 1] |= touch
    return [Ends(*span, *own) for span, own in zip(spans.tolist(), (~at_cut).tolist(), strict=True)]


def _find_end(band: Band, run: Run, direction: int, cuts: Array) -> float:
    """Where the artefact stops being what it is in the last epoch but one."""
    outermost, source = run.onsets[0, ::-direction][:2]
    beyond = 0 if run.gated else BEYOND
    onsets = outermost + np.sort(direction * np.arange(beyond + 1)) * run.period
    starts = np.ceil(np.r_[onsets, onsets[-1] + run.length]).astype(int)
    parts = aligned_epochs(band.x, source + starts[:-1] - onsets, np.diff(starts).max())
    expected = np.hstack([part[:, :n] for part, n in zip(parts, np.diff(starts), strict=True)])
    low, high = max(starts[0], 0), min(starts[-1], band.n_times)
    expected = expected[:, low - starts[0] : high - starts[0]]
    gains = np.sum((band.x[:, low:high] - _LEAST_GAIN * expected) * expected, axis=0, dtype=float)
    energy = np.sum(parts[0] ** 2)
    places, tolerance = np.arange(low, high + 1), run.tolerances[direction > 0]
    if tolerance < _ALIASED:  # then more can be asked, and a reference scan does not pass
        power = np.sum(expected**2, axis=0, dtype=float)
        errors = np.minimum(np.sum((band.x[:, low:high] - expected) ** 2, axis=0), 2 * power)
        gains = _LEAST_GAIN * (power - errors / tolerance)
    gains[np.abs(places[:-1, None] - cuts).min(axis=1) < _RINGING * band.rate] = 0
    # Where the sequence pauses, a reference scan does not.
    excess = band.power[low:high] - _LOUDER * np.sum(expected**2, axis=0)
    excess = scipy.ndimage.uniform_filter1d(excess, round(LONGEST_SLICE * band.rate / 2))
    gains -= np.maximum(excess - _LEAST_GAIN * energy / run.length, 0)
    merit = np.cumsum(np.r_[0, gains[::direction]])  # of going on, from the inside outwards
    lost = np.maximum.accumulate(merit) - merit > _ABSENT * _LEAST_GAIN * energy
    merit[np.logical_or.accumulate(lost)] = -np.inf
    places = places[::direction]
    # Beyond a break nothing is known, so a scan that may reach one does.
    good = np.isin(places, cuts.astype(int)) & (merit >= merit.max() - _NEGLIGIBLE * energy)
    if good.any():
        return float(cuts[np.argmin(np.abs(cuts - places[good][-1]))])
    end = int(np.argmax(merit >= merit.max() - _NEGLIGIBLE * energy / 10))
    beyond_ringing = band.power[low:high][::direction][end + round(_RINGING * band.rate) :]
    outside = beyond_ringing[: round(LONGEST_SLICE / 3 * band.rate)]
    if outside.size and outside.mean() > _ADJOINING * energy / run.length:
        # The last lobe of a reference scan may be the sequence's own. A lull parts the two.
        width = round(_ONE_LOBE * band.rate)
        lobe = scipy.ndimage.uniform_filter1d(np.sum(parts[0] ** 2, axis=0), width) * width
        inner = int(np.argmax(merit >= merit.max() - _LEAST_GAIN * np.quantile(lobe, 0.8)))
        rises = scipy.ndimage.maximum_filter1d(gains[::direction], round(SMEAR * band.rate) + 1)
        lulls = np.flatnonzero(rises[inner:end] < _LULL * energy / run.length)
        end = inner + lulls[0] if lulls.size else end
    return float(places[end])


def without_unlike_ends(
    band: Band, run: Run, waveform: Array, usual: float, marks: Array | None
) -> Run | None:
    """Less the unmarked epochs at either end that are unlike the sequence, as reference scans are.

    `usual` is the `unlikeness` of the sequence's own epochs.
    """
    unlike = unlikeness(band, run, waveform)
    is_own = unlike < 2 * usual + _UNLIKE
    if is_own.sum() < max(len(run.numbers) / 2, 2):
        return None
    if marks is not None:
        is_own |= np.abs(nearest(marks, run.onsets[0])[1]) < AT_A_MARK * band.rate
    first, last = np.flatnonzero(is_own)[[0, -1]]
    dropped = np.r_[np.inf, unlike, np.inf][[first, last + 2]]
    before, after = np.minimum(dropped / 2, _MOST_ERROR) + 2 * usual
    kept = slice(first, last + 1)
    numbers = run.numbers[kept] - run.numbers[first]
    return replace(run, onsets=run.onsets[:, kept], numbers=numbers, tolerances=(before, after))


def unlikeness(band: Band, run: Run, waveform: Array) -> Array:
    """What the waveform leaves of each epoch, as a share of its own power."""
    waveform = waveform[: len(band.x)]
    left = aligned_epochs(band.x, run.onsets[0], waveform.shape[1]) - waveform
    return np.einsum("sct,sct->s", left, left) / np.sum(waveform**2)
