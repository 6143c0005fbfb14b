"""Where a run of epochs begins and ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, aligned_epochs, nearest
from ._band import SMEAR, Band
from ._hints import FEWEST_VOLUMES, LONGEST_SLICE
from ._match import AT_A_MARK, Template
from ._runs import Run, middle

BEYOND = 2  # epochs outside a run in which its end is sought
_N_INNER = 8  # epochs that say what to expect at an end, and how exactly
_MOVEMENT = 0.003  # of the power, by which the artefact may have changed since those
_FURTHER = 3.0  # times their variance, for an epoch that lies beyond them
_COINCIDENCE = 1.0  # the prior against something else that is just as loud
_LEAST_GAIN = 0.3  # of a lobe's waveform that must be in the signal
_MOMENT = 0.008  # seconds
_ABSENT = 0.6  # of an epoch's energy: after so much that does not fit, what follows is another scan
_RINGING = 0.025  # seconds beside a break that flattening spoils
_JUMP = 0.0025  # seconds, of a Gaussian that passes what lies below 60 Hz
_NEGLIGIBLE = 3e-4  # of an epoch's energy
_ADJOINING, _BEFORE = 0.1, 0.1  # of the mean power, over so many seconds before the start
_UNLIKE = 0.02  # of a volume's power: more than a movement changes, less than a reference scan does


class Ends(NamedTuple):
    """In samples of a `Band`; and whether each is the scanner's doing, and not a break."""

    start: float
    stop: float
    begins: bool
    finishes: bool
    adjoins: bool  # something loud comes just before it, and may blur the start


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
    return [
        Ends(start, stop, begins, finishes, _follows_on(band, start, stop))
        for (start, stop), (begins, finishes) in zip(
            spans.tolist(), (~at_cut).tolist(), strict=True
        )
    ]


def _follows_on(band: Band, start: float, stop: float) -> bool:
    before = band.power[: max(int(start - _RINGING * band.rate), 0)][-round(_BEFORE * band.rate) :]
    return bool(
        before.size and before.mean() > _ADJOINING * band.power[int(start) : int(stop)].mean()
    )


def _find_end(band: Band, run: Run, direction: int, cuts: Array) -> float:
    """The likeliest place up to which the artefact is what it is in the run's last epochs."""
    outwards, length = run.onsets[0, ::direction], int(run.length)
    # Aliases change from one epoch to the next, so the nearest ones do not show by how much.
    inner = middle(outwards) if run.aliased else outwards[:-1][-_N_INNER:]
    if band.may_be_aliased or len(inner) < FEWEST_VOLUMES:
        inner = np.union1d(inner, outwards[-1:])
    inner = aligned_epochs(band.x, inner, length)
    onsets = outwards[-1] + direction * np.arange(1 + BEYOND * (not run.gated)) * run.period
    outer, expected = aligned_epochs(band.x, onsets, length), inner.mean(axis=0)
    places = onsets[:, None] + np.arange(length)
    recorded = ((places >= 0) & (places < band.n_times))[:, ::direction]
    places, gains, shared = (
        values[:, ::direction][recorded]
        for values in (
            places,
            _for_the_scan(outer, inner, round(_MOMENT * band.rate), run.aliased),
            np.sum((outer - _LEAST_GAIN * expected) * expected, axis=1, dtype=float),
        )
    )
    to_cut = np.abs(places[:, None] - cuts).min(axis=1)
    ringing, energy = round(_RINGING * band.rate), np.sum(inner**2) / len(inner)
    merit = np.cumsum(gains * (to_cut >= ringing)) / energy  # of going on, from the inside outwards
    merit[np.logical_or.accumulate(np.maximum.accumulate(merit) - merit > _ABSENT)] = -np.inf
    # Beyond a break nothing is known, so a scan that may reach one does.
    good = (to_cut < 2) & (merit >= merit.max() - 10 * _NEGLIGIBLE)
    if good.any():
        return float(cuts[np.argmin(np.abs(cuts - places[good][-1]))])
    end = int(np.argmax(merit >= merit.max() - _NEGLIGIBLE))
    # The outermost lobe lacks its neighbour's ringing, so it need only be there.
    merit = np.cumsum(shared[end : end + ringing]) / energy
    return float(places[end + np.argmax(merit >= merit.max() - _NEGLIGIBLE / 2)])


def _for_the_scan(epochs: Array, inner: Array, width: int, aliased: bool) -> Array:
    """How much each sample of the `epochs` speaks for their being like the `inner` ones.

    This is the log-likelihood ratio, over `width` samples, against a noise with the samples' own
    power. It is bounded, and weighted by that power.
    """

    def power(x: Array) -> Array:
        return scipy.ndimage.uniform_filter1d(np.sum(x**2, axis=-2, dtype=float), width) + TINY

    expected = inner.mean(axis=0)
    scatter = power(inner - expected).sum(axis=0) / (len(inner) - 1)
    noise = _FURTHER * np.quantile(scatter, 0.2) + _MOVEMENT * power(expected).mean() / 10
    within = np.maximum(_FURTHER * scatter, noise) + _MOVEMENT * power(expected)
    beyond = np.maximum(power(epochs), noise)
    ratio = np.log(beyond / within) + power(epochs) / beyond - power(epochs - expected) / within
    ratio += _COINCIDENCE * (1 - noise / within)
    weights = np.sum(expected**2, axis=0) + ((ratio < 0) | aliased) * np.sum(epochs**2, axis=1)
    return np.clip(ratio, -1, 1) * weights


def without_unlike_ends(band: Band, run: Run, template: Template, marks: Array) -> Run | None:
    """Less the unmarked outer epochs that are unlike the sequence, as reference scans are."""
    is_own = template.unlikeness(band, run.onsets[0]) < 2 * template.usual + _UNLIKE
    if is_own.sum() < max(len(run.numbers) / 2, 2):
        return None
    if marks.size:
        is_own |= np.abs(nearest(marks, run.onsets[0])[1]) < AT_A_MARK * band.rate
    first, last = np.flatnonzero(is_own)[[0, -1]]
    return run[first : last + 1]
