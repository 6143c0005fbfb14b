"""Where a run of epochs begins and ends."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, aligned_epochs, nearest
from ._band import SMEAR, Band
from ._hints import LONGEST_SLICE
from ._match import AT_A_MARK, Template
from ._runs import Run

BEYOND = 2  # epochs outside a run in which its end is sought
_N_INNER = 8  # epochs that say what to expect at an end, and how exactly
_MOVEMENT = 0.003  # of the power, by which the artefact may have changed since those
_FURTHER = 3.0  # times their variance, for an epoch that lies beyond them
_COINCIDENCE = 1.0  # the prior against something else that is just as loud
_MOST_AGAINST = 2.0  # times the most that a moment can speak for the scan
_MOMENT = 0.008  # seconds
_ABSENT = 0.6  # of an epoch's energy: after so much that does not fit, what follows is another scan
_RINGING = 0.025  # seconds beside a break that flattening spoils
_JUMP = 0.0025  # seconds, of a Gaussian that passes what lies below 60 Hz
_NEGLIGIBLE = 3e-4  # of an epoch's energy
_ADJOINING = 0.1  # of the mean power: what is this loud beside an end is another sequence
_ONE_LOBE = 0.03  # seconds
_LULL = 0.03  # of the mean power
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
    """The likeliest place up to which the artefact is what it is in the inner epochs."""
    outwards, length = run.onsets[0, ::direction], int(run.length)
    inner = aligned_epochs(
        band.x, outwards[: len(outwards) - (len(outwards) > 3)][-_N_INNER:], length
    )
    onsets = outwards[-1] + direction * np.arange(1 + BEYOND * (not run.gated)) * run.period
    gains = for_the_scan(aligned_epochs(band.x, onsets, length), inner, round(_MOMENT * band.rate))
    gains, places = (
        gains[:, ::direction].ravel(),
        (onsets[:, None] + np.arange(length)[::direction]).ravel(),
    )
    recorded = (places >= 0) & (places < band.n_times)
    gains, places = gains[recorded], places[recorded]
    to_cut = np.abs(places[:, None] - cuts).min(axis=1)
    gains[to_cut < _RINGING * band.rate] = 0
    energy = np.sum(inner**2) / len(inner)
    merit = np.cumsum(gains) / energy  # of going on, from the inside outwards
    merit[np.logical_or.accumulate(np.maximum.accumulate(merit) - merit > _ABSENT)] = -np.inf
    # Beyond a break nothing is known, so a scan that may reach one does.
    good = (to_cut < 2) & (merit >= merit.max() - 10 * _NEGLIGIBLE)
    if good.any():
        return float(cuts[np.argmin(np.abs(cuts - places[good][-1]))])
    end = int(np.argmax(merit >= merit.max() - _NEGLIGIBLE))
    outside = band.power[places[end + round(_RINGING * band.rate) :].astype(int)]
    outside = outside[: round(LONGEST_SLICE / 3 * band.rate)]
    if outside.size and outside.mean() > _ADJOINING * energy / length:
        # The last lobe of a reference scan may be the sequence's own. A lull parts the two.
        width = round(_ONE_LOBE * band.rate)
        lobe = scipy.ndimage.uniform_filter1d(np.sum(inner[0] ** 2, axis=0), width) * width
        first = int(np.argmax(merit >= merit.max() - np.quantile(lobe, 0.8) / energy))
        rises = scipy.ndimage.maximum_filter1d(gains, round(SMEAR * band.rate) + 1)
        lulls = np.flatnonzero(rises[first:end] < _LULL * energy / length)
        end = first + lulls[0] if lulls.size else end
    return float(places[end])


def for_the_scan(epochs: Array, inner: Array, width: int) -> Array:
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
    return np.clip(ratio, -_MOST_AGAINST, 1) * np.sum(epochs**2 + expected**2, axis=-2) / 2


def without_unlike_ends(
    band: Band, run: Run, template: Template, marks: Array | None
) -> Run | None:
    """Less the unmarked epochs at either end that are unlike the sequence, as reference scans are."""
    is_own = template.unlikeness(band, run.onsets[0]) < 2 * template.usual + _UNLIKE
    if is_own.sum() < max(len(run.numbers) / 2, 2):
        return None
    if marks is not None:
        is_own |= np.abs(nearest(marks, run.onsets[0])[1]) < AT_A_MARK * band.rate
    first, last = np.flatnonzero(is_own)[[0, -1]]
    kept = slice(first, last + 1)
    return replace(run, onsets=run.onsets[:, kept], numbers=run.numbers[kept] - run.numbers[first])
