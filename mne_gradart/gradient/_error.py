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
from .._signal import TINY, decimate, median_row, segment_spectra
from ..faults import DEAD
from ..timing import Grid
from ._step import FULL_RATE, HIGHEST
from .model import CONTRAST, ScanFit

HOP = 0.5  # seconds from one window of a second to the next
SPOILT = 0.2  # of the EEG's power: a quarter, less a margin for the estimate
_UNDER_EVENT = 0.02  # of a far larger event's power, such as a depth spike's, counts as the EEG's
_BAND = (1.5, 68.0)  # Hz: the windows' own width makes this 1 to 70
_STRONG = 0.01  # in power over the EEG, against the harmonic that stands highest
_SPREAD = 30.0  # in power: how much more may be left of one harmonic than of the strong ones
# In power. A task may make the fast EEG louder; a band that is far louder holds artefact, and so do
# its flanks.
_LOUDER, _FAR_LOUDER = 2.0, 8.0
_FAST = 20.0  # Hz: below, the pulse and the brain's own rhythms wax and wane by more
_SHORTEST_OFF, _LONGEST_OFF = 2.0, 30.0  # seconds of a stretch without scanning
_MAINS = (50, 60)  # Hz
_MODULATED = 1e-3  # of a harmonic's power: the most that vibration and movement leave of it
_NEGLIGIBLE = 0.02  # of the EEG's power
_N_USUAL = 400  # windows that show the usual spectrum
_N_SAMPLED = 40  # windows that show the artefact's spectrum


@dataclass(frozen=True, eq=False)
class Error:
    """Window k is centred k * HOP seconds into the samples, and bin k lies at k Hz."""

    by_window: Array  # over the EEG's power at 1 to 70 Hz; NaN where samples are missing
    eeg: Array  # this and the next two are sums over the windows that count, by bin
    left: Array
    taken: Array

    @property
    def is_negligible(self) -> bool:
        """Whether so little artefact is left, in every band, that no filter could gain by it."""
        left, eeg = (
            np.add.reduceat(x[1:], np.arange(0, x.size - 1, 30)) for x in (self.left, self.eeg)
        )
        return bool(np.all(left < _NEGLIGIBLE * eeg))


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the model's fit has shown of a channel in a scan. The last three are by window."""

    loud: Array  # the uncorrected power by bin
    edge: float  # Hz from which the artefact is plainer than any rhythm
    scanner_off: Array | float  # the usual power without scanning
    unknown: Array  # whether samples are missing
    misfit: Array  # the share of the artefact's power that is left in its bursts
    variance: Array  # of the prediction, summed over the bins

    @classmethod
    def of(
        cls, fit: ScanFit, first: int, loud: Array, scanner_off: Array | float, unknown: Array
    ) -> Evidence:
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
        return cls(
            loud, tiles.sfreq / fit.seam, scanner_off, unknown, misfit, variance * (1e6 * hop) ** 2
        )


def power_by_window(x: Array, sfreq: float) -> Array:
    """Shape (n_windows, n_bins)."""
    return np.abs(_spectra_by_window(x, sfreq)) ** 2


def _spectra_by_window(x: Array, sfreq: float) -> Array:
    hop = round(HOP * sfreq)
    factor = max(k for k in range(1, max(int(sfreq / FULL_RATE), 1) + 1) if hop % k == 0)
    x, hop = decimate(x, factor), hop // factor
    padded = np.pad(x, (hop, hop + -x.size % hop), "reflect")
    spectra = segment_spectra(padded, hop, int(min(HIGHEST, 0.45 * sfreq)) + 1)
    # In microvolts, the squares of a filtered band stay within the range of float32.
    spectra *= 1e6 * factor
    return spectra


def scanner_off_power(x: Array, spans: list[slice], sfreq: float) -> Array | float:
    """The usual power by bin in the quietest of these `spans`; NaN if none is of use."""
    levels, hop = [], round(HOP * sfreq)
    for span in spans:
        piece = x[span][: round(_LONGEST_OFF * sfreq)]
        if piece.size < _SHORTEST_OFF * sfreq or not np.isfinite(piece).all():
            continue
        if np.ptp(piece[: piece.size // hop * hop].reshape(-1, hop), axis=1).min() > DEAD:
            usual = median_row(power_by_window(piece, sfreq)[1:-2]) / np.log(2)
            levels.append(scipy.ndimage.convolve1d(usual, np.ones(9) / 9))
    return min(levels, key=lambda level: np.log(level).sum()) if levels else np.nan


def windows_over(stretches: Array, n_times: int, sfreq: float) -> Array:
    """Which windows hold some of these stretches of samples, shape (n, 2)."""
    hop = round(HOP * sfreq)
    touched = np.zeros(-(-n_times // hop) + 1, bool)
    for start, stop in np.reshape(stretches, (-1, 2)).astype(int):
        if stop > 0 and start < n_times:
            touched[max(start // hop, 0) : -(-stop // hop) + 1] = True
    return touched


def estimate_error(
    remainder: Array,
    evidence: Evidence,
    grid: Grid,
    added: Array | None = None,
    *,
    flagged: Array | bool = True,
    trusted_below: float = 0.0,
) -> Error:
    """That of the model's `remainder`, or of a correction that has `added` this to it.

    The spectra leave out the unknown windows, and those that are both spoilt and `flagged`.
    """
    sfreq, unknown = grid.sfreq, evidence.unknown
    spectra = _spectra_by_window(remainder, sfreq)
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
    is_plain = (freqs >= _FAST) & np.all([(freqs + 1) % hz > 2 for hz in _MAINS], axis=0)

    def residual_of(spectrum: Array) -> Array:
        steady = _depth_at_harmonics(spectrum, loud, between, weights, 1.0)
        excess = spectrum - (1 + 2 / np.sqrt(counted.sum())) * _through(spectrum, between)
        return np.clip(excess, 0, np.maximum(_SPREAD * steady, _MODULATED * is_plain) * loud)

    eeg = usual - residual_of(usual)
    residual = np.maximum(power - eeg.astype(power.dtype), 0)
    np.minimum(residual, (_SPREAD * depth[:, None]).astype(power.dtype) * loud, out=residual)
    after, change = power, np.zeros_like(power)
    if added is not None:
        moved = _spectra_by_window(added, sfreq)
        after, change = np.abs(spectra + moved) ** 2, np.abs(moved) ** 2
        change[:, freqs < trusted_below] = 0
    band = (freqs > _BAND[0]) & (freqs < _BAND[1])
    left, taken = _left_and_taken(*(x[..., band] for x in (after, change, residual, eeg)))
    # What the prefit left counts twice: only its part near the harmonics can be told from EEG.
    kept = np.clip(after[:, band] - eeg[band], 0, residual[:, band])
    wanted = np.maximum(eeg[band].sum(), _UNDER_EVENT * (power - residual)[:, band].sum(axis=1))
    by_window = np.where(
        unknown, np.nan, ((left + taken + kept).sum(axis=1) + evidence.variance) / wanted
    )

    sound = counted & ~((by_window > SPOILT) & flagged)
    counted = sound if sound.mean() > 0.25 else counted
    mean, after, change, residual = (
        (counted / counted.sum()).astype(x.dtype) @ x for x in (power, after, change, residual)
    )
    residual = np.maximum(residual, residual_of(mean))
    # The EEG is no louder than the uncorrected signal, nor much louder than with the scanner off.
    most = _LOUDER * np.fmin(loud, evidence.scanner_off)
    is_fast = freqs >= _FAST
    beyond = scipy.ndimage.binary_propagation(
        scipy.ndimage.binary_erosion(
            is_fast & (usual > _FAR_LOUDER / _LOUDER * most), iterations=2
        ),
        mask=is_fast & (usual > most),
    )
    residual = np.maximum(residual, np.minimum(usual - most, 0.99 * mean) * beyond)
    eeg = np.maximum(mean - residual, np.minimum(eeg, 1e-3 * mean)) + TINY
    left, taken = _left_and_taken(after, change, residual, eeg)
    return Error(by_window, *(counted.sum() * x for x in (eeg, left, taken)))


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
    return np.mean(np.square(1e6 * np.abs(segment_spectra(np.ravel(rows), hop)[::2])), 0) + TINY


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
