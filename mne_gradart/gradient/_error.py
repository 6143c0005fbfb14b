"""Estimate a correction's error in one channel, by second and by frequency, without the truth.

The prefit takes next to no EEG, so what it leaves is the EEG and a residual. That residual follows
the slices' phase and stands at their harmonics, and EEG does neither. Wherever there is none, the
prefit's result is the truth, and all that a correction departs from it is error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from .._signal import TINY, median_row, segment_spectra
from ..budget import (
    EDGES,
    HOP,
    N_USUAL_BANDS,
    SPOILT,
    Part,
    Powers,
    in_bands,
    is_near_the_mains,
    lasting_spectrum,
    power_by_window,
    share_by_window,
    spectra_by_window,
)
from ..timing import Grid
from .model import CONTRAST, ScanFit

_STRONG = 0.01  # in power over the EEG, against the harmonic that stands highest
_SPREAD = 30.0  # in power: how much more may be left of one harmonic than of the strong ones
_LOUDER = 2.0  # in power: a result that is so much louder than the recording holds artefact
_FAST = 20.0  # Hz: below, the pulse and the brain's own rhythms wax and wane by more
_WEAK = slice(13, 45)  # Hz
_MODULATED = 1e-3  # of a harmonic's power: the most that vibration and movement leave of it
_NEGLIGIBLE = 0.02  # of the EEG's power
_N_USUAL = 400  # windows that show the usual spectrum
_N_SAMPLED = 40  # windows that show the artefact's spectrum


def is_negligible(error: Part) -> bool:
    """Whether so little artefact is left, in every band, that no filter could gain by it."""
    spectra = error.errors["gradient_left"].spectrum, error.eeg.spectrum
    left, eeg = (np.add.reduceat(x[1:], np.arange(0, x.size - 1, 30)) for x in spectra)
    return bool(np.all(left < _NEGLIGIBLE * eeg))


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the model's fit has shown of a channel in a scan. The last three are by window."""

    loud: Array  # the uncorrected power by bin
    edge: float  # Hz from which the artefact is plainer than any rhythm
    unknown: Array  # whether samples are missing
    misfit: Array  # the share of the artefact's power that is left in its bursts
    variance: Array  # of the prediction, in µV²

    @classmethod
    def of(cls, fit: ScanFit, first: int, loud: Array, unknown: Array) -> Evidence:
        """The fit's samples begin at the windows' sample `first`."""
        tiles, hop = fit.tiles, round(HOP * fit.tiles.sfreq)
        halves = ((tiles.middles + first) // hop).astype(int).clip(0, unknown.size - 1).ravel()
        misfit, variance = (
            np.convolve(
                np.bincount(halves, np.ravel(x * tiles.whole * tiles.reach), unknown.size),
                [0.5, 0.5],
            )[:-1]
            / hop
            for x in (fit.misfit, fit.uncertainty())
        )
        return cls(loud, tiles.sfreq / fit.seam, unknown, misfit, 1e12 * variance)


def estimate_error(
    remainder: Array,
    evidence: Evidence,
    grid: Grid,
    added: Array | None = None,
    *,
    flagged: Array | bool = True,
    trusted_below: float = 0.0,
) -> Part:
    """That of the model's `remainder`, or of a correction that has `added` this to it.

    The spectra leave out the unknown windows, and those that are both spoilt and `flagged`.
    """
    sfreq, unknown = grid.sfreq, evidence.unknown
    spectra = spectra_by_window(remainder, sfreq)
    power = np.abs(spectra) ** 2
    counted = ~unknown if not unknown.all() else unknown
    freqs = np.arange(power.shape[1])
    loud = evidence.loud[: freqs.size]
    span = 2 * int(np.clip(grid.slice_frequency / 2, 4, 15)) + 1
    between = loud <= scipy.ndimage.median_filter(loud, span, mode="nearest")
    usual = median_row(power[np.flatnonzero(counted)[:: counted.sum() // _N_USUAL + 1]])
    usual = usual / np.log(2) + TINY
    floor = _through(usual, between)
    weights = _strong_bins(loud * (freqs >= evidence.edge), floor, span) * (freqs >= evidence.edge)
    # A spike may fall on the gradients' bursts by chance, but has little where they are strongest.
    by_phase = evidence.misfit
    at_most = np.maximum(power @ weights - usual @ weights, 0) / (loud @ weights) + np.median(
        by_phase
    )
    depth = np.maximum(
        _depth_at_harmonics(power, loud, between, weights, CONTRAST),
        np.minimum(by_phase, at_most),
    )

    # A peak at a harmonic may be a rhythm or the mains; elsewhere it needs no other evidence.
    is_plain = (freqs >= _FAST) & ~is_near_the_mains(freqs, 1)

    def residual_of(spectrum: Array) -> Array:
        steady = _depth_at_harmonics(spectrum, loud, between, weights, 1.0)
        excess = spectrum - (1 + 2 / np.sqrt(counted.sum())) * _through(spectrum, between)
        return np.clip(excess, 0, np.maximum(_SPREAD * steady, _MODULATED * is_plain) * loud)

    eeg = usual - residual_of(usual)
    residual = np.maximum(power - eeg.astype(power.dtype), 0)
    np.minimum(residual, (_SPREAD * depth[:, None]).astype(power.dtype) * loud, out=residual)
    after, change = power, np.zeros_like(power)
    if added is not None:
        moved = spectra_by_window(added, sfreq)
        after, change = np.abs(spectra + moved) ** 2, np.abs(moved) ** 2
        change[:, freqs < trusted_below] = 0
    eeg_cells, left_cells, taken_cells = _cells(power, after, change, residual, eeg)
    eeg_cells[:, unknown] = np.nan
    # The priors keep the strong rhythms out of the model's waveforms, but not the weak rest.
    entered = np.minimum(eeg, np.median(eeg[_WEAK])) + TINY
    entered /= entered.sum()
    taken_cells += evidence.variance * in_bands(entered)[:, None]
    sound = counted & ~((share_by_window(eeg_cells, left_cells + taken_cells) > SPOILT) & flagged)
    counted = sound if sound.mean() > 0.25 else counted
    lasting = lasting_spectrum(after[np.flatnonzero(counted)[:: counted.sum() // _N_USUAL + 1]])
    mean, after, change, residual = (
        (counted / counted.sum()).astype(x.dtype) @ x for x in (power, after, change, residual)
    )
    added_noise = np.minimum(usual - _LOUDER * loud, 0.99 * mean) * (freqs >= _FAST)
    residual = np.max([residual, residual_of(mean), added_noise], axis=0)
    eeg = np.maximum(mean - residual, np.minimum(eeg, 1e-3 * mean)) + TINY
    left, taken = _left_and_taken(after, change, residual, eeg)
    taken += np.minimum(evidence.variance[counted].mean() * entered, eeg)
    errors = {
        "gradient_left": Powers(left_cells, left),
        "gradient_taken": Powers(taken_cells, taken),
    }
    return Part(Powers(eeg_cells, eeg), errors, int(counted.sum()), lasting)


def _cells(power: Array, after: Array, change: Array, residual: Array, eeg: Array) -> list[Array]:
    """By band and window: the EEG, the artefact that is left, and the EEG that was taken."""
    usual = slice(EDGES[N_USUAL_BANDS])
    # Above the usual bands, which decide on the flags, whole bands suffice.
    left, taken = _left_and_taken(*(in_bands(x) + TINY for x in (after, change, residual, eeg)))
    fine = _left_and_taken(*(x[..., usual] for x in (after, change, residual, eeg)))
    # What the prefit left counts twice: only its part near the harmonics can be told from EEG.
    kept = np.clip(after[:, usual] - eeg[usual], 0, residual[:, usual])
    for whole, bins in ((left, fine[0] + kept), (taken, fine[1])):
        whole[:, :N_USUAL_BANDS] = in_bands(bins)[:, :N_USUAL_BANDS]
    # The residual has taken the EEG's own waxing with it.
    own = np.maximum(in_bands(power - residual), np.minimum(in_bands(power), in_bands(eeg)))
    return [x.T for x in (own, left, taken)]


def _left_and_taken(after: Array, change: Array, residual: Array, eeg: Array) -> tuple[Array, ...]:
    """Where the prefit's `residual` is large, only the power `after` correction tells the error."""
    trust = eeg / (eeg + residual)
    error = trust * np.maximum(change - residual, 0) + (1 - trust) * np.abs(after - eeg)
    error = np.maximum(error, np.minimum(residual, after - eeg))
    # More than these two can add up to is the brain's own, such as a spike.
    error = np.minimum(error, (np.sqrt(change) + np.sqrt(residual)) ** 2)
    return error * (after >= eeg), error * (after < eeg)


def artefact_spectrum(x: Array, sfreq: float) -> Array:
    """From the uncorrected samples, which hold it even if the timing is wrong."""
    hop = round(HOP * sfreq)
    if x.size < 2 * hop:
        return power_by_window(x, sfreq).mean(axis=0) + TINY
    rows = sliding_window_view(x, 2 * hop)[np.linspace(0, x.size - 2 * hop, _N_SAMPLED).astype(int)]
    return (
        np.mean(np.square(1e6 / hop * np.abs(segment_spectra(np.ravel(rows), hop)[::2])), 0) + TINY
    )


def _through(spectrum: Array, between: Array) -> Array:
    """The level between the harmonics, continued under them."""
    bins = np.flatnonzero(between)
    return np.exp(np.interp(np.arange(between.size), bins, np.log(spectrum[bins] + TINY)))


def _strong_bins(loud: Array, floor: Array, span: int) -> Array:
    """Weights that level the EEG, over the bins in which the artefact stands highest above it."""
    above, level = (
        scipy.ndimage.convolve1d(x, np.ones(span) / span, mode="nearest") for x in (loud, floor)
    )
    return (above / level > _STRONG * np.max(above / level)) / level


def _depth_at_harmonics(
    power: Array, loud: Array, between: Array, weights: Array, margin: float
) -> Array:
    """The share of the artefact's power that shows at its harmonics and not between them."""
    at, beside = (
        weights * side / (np.sum(side[weights > 0]) + TINY) for side in (~between, between)
    )
    return np.maximum(power @ at - margin * power @ beside, 0) / (loud @ at + TINY)
