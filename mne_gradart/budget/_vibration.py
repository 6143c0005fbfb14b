"""What shakes: peaks and humps in the spectrum that no brain would give, and that never stop.

A seizure or a contraction may be as loud, but leaves some seconds calm.
"""

from __future__ import annotations

from dataclasses import replace

import mne
import numpy as np
import scipy

from .._core import Array, good_eeg, to_samples, true_runs, voltage_picks
from .._signal import TINY, bridge
from ._budget import ErrorBudget, Powers
from ._windows import power_by_window

_BETA = slice(15, 31)  # Hz: above it, the EEG grows no louder
_FALL = 0.6  # of its power there: an octave higher, it has less even with some muscle
_HIGHEST = 200  # Hz
_LINE, _MANY = 7, 4  # a steady response has narrower peaks in Hz, and fewer
_REACH = 10  # Hz to each side of a peak
_RAISED = 3.0  # times the level: muscle may raise it by less
_SKIRT = 0.3  # of a line's power, over the distance's fourth power: the window spreads less
_MAINS = (50, 60)  # Hz
_CALM, _FEWEST_WINDOWS = 0.1, 20  # the share of the windows that show what lasts
_VARIES = 2.0  # times its power in those: the most that vibration has on average
_LONGEST, _MOST_CHANNELS = 60.0, 16  # seconds


def is_near_the_mains(freqs: Array, width: float) -> Array:
    """Or near one of its harmonics, in Hz."""
    return np.any([(freqs + width) % hz <= 2 * width for hz in _MAINS], axis=0)


def lasting_spectrum(power: Array) -> Array:
    """The mean over those windows, the rows of `power`, that are calmest above the beta band."""
    order = np.argsort(np.log(power[:, _BETA.stop : _HIGHEST] + TINY).sum(axis=1))
    return power[order[: max(round(_CALM * len(order)), _FEWEST_WINDOWS)]].mean(axis=0)


def _excess(lasting: Array, voters: Array, narrowest: int = 1) -> Array:
    """Each channel's vibration over its EEG, where the median of the `voters` has some."""
    shares, usual = np.zeros_like(lasting), lasting[:, : _HIGHEST + 1] + TINY
    if (n_bins := usual.shape[1]) <= _BETA.stop or not voters.any():
        return shares
    beta = scipy.ndimage.uniform_filter1d(usual, 5)[:, _BETA].min(axis=1, keepdims=True)
    freqs = np.arange(n_bins)
    local = scipy.ndimage.median_filter(usual, (1, 2 * _REACH + 1), mode="nearest")
    level = np.minimum(local, beta * np.interp(freqs, (_BETA.stop, 2 * _BETA.stop), (1, _FALL)))
    away = np.abs(freqs[:, None] - freqs)
    level = np.maximum(level, usual @ (_SKIRT * (away > 2) / np.maximum(away, 1.0) ** 4))
    raised = np.median((usual / level)[voters], axis=0)
    is_plain = ~is_near_the_mains(freqs, 2) & (freqs >= _BETA.stop)
    # A hump's flanks belong to it, also beyond the mains.
    humps = scipy.ndimage.binary_propagation(
        is_plain & (raised > _RAISED), mask=(raised > np.sqrt(_RAISED)) & (freqs >= _BETA.stop)
    )
    if len(true_runs(humps)) < _MANY:
        humps = scipy.ndimage.binary_opening(humps, np.ones(narrowest))
    shares[:, :n_bins] = np.maximum(usual / level - 1, 0) * (is_plain & humps)
    return shares


def with_vibration(
    budget: ErrorBudget, lasting: Array, lowpass: float, *, lines: bool = True
) -> ErrorBudget:
    """The budget with what of its EEG is vibration, by each channel's `lasting_spectrum`.

    A few narrow `lines` may be a steady response, which only a verdict has room to say.
    """
    shares, top = np.zeros_like(lasting), int(lowpass) + 1
    shares[:, :top] = _excess(lasting[:, :top], budget.summarised, 1 if lines else _LINE)
    eeg = budget.eeg
    left = budget.by_hertz(["gradient_left"]) * eeg.spectrum
    # What the harmonics hold is counted already.
    beyond = np.maximum(eeg.spectrum - (eeg.spectrum + left) / (1 + shares), 0)
    shaken = Powers.steady(np.minimum(beyond, _VARIES * lasting * shares / (1 + shares)))
    calm = Powers(np.maximum(eeg.cells - shaken.cells, 0), eeg.spectrum - shaken.spectrum)
    return replace(budget, eeg=calm, errors=budget.errors | {"vibration": shaken})


def vibration_shares(
    raw: mne.io.BaseRaw, span: tuple[float, float], names: list[str] | None = None
) -> Array:
    """By hertz, the median channel's vibration over its EEG, in the middle of a `span`."""
    sfreq, picks = raw.info["sfreq"], voltage_picks(raw.info, names)
    picks = picks[good_eeg(raw.info, picks)]
    picks = picks[np.unique(np.linspace(0, picks.size - 1, _MOST_CHANNELS).astype(int))]
    reach = min(np.ptp(span), _LONGEST) / 2
    samples = to_samples((np.mean(span) - reach, np.mean(span) + reach), sfreq)
    lasting = []
    for x in raw.get_data(picks, samples.start, samples.stop, verbose="error"):
        bridge(x, np.flatnonzero(~np.isfinite(x)))
        lasting.append(lasting_spectrum(power_by_window(np.nan_to_num(x), sfreq)))
    spectra = np.array(lasting)[:, : int(raw.info["lowpass"]) + 1]
    return np.median(_excess(spectra, np.ones(len(picks), bool)), axis=0)
