"""What shakes: peaks and humps in the corrected EEG's spectrum that no brain would give.

Only the corrected signal is looked at, so neither a fit nor EEG without scanning is needed.
"""

from __future__ import annotations

import mne
import numpy as np
import scipy

from .._core import Array, good_eeg, to_samples, voltage_picks
from .._signal import TINY, median, segment_spectra

_BETA = slice(15, 31)  # Hz: above it, the EEG grows no louder
_FALL = 0.6  # of its power there: an octave higher, it has less even with some muscle
_HIGHEST = 200  # Hz
_REACH = 10  # Hz to each side of a peak
_RAISED = 3.0  # times the level: muscle may raise it by less
_MAINS = (50, 60)  # Hz
_N_SECONDS, _MOST_CHANNELS = 60, 16


def is_near_the_mains(freqs: Array, width: float) -> Array:
    """Or near one of its harmonics, in Hz."""
    return np.any([(freqs + width) % hz <= 2 * width for hz in _MAINS], axis=0)


def vibration_shares(
    raw: mne.io.BaseRaw, span: tuple[float, float], names: list[str] | None = None
) -> Array:
    """In each bin of 1 Hz, the median channel's excess over the EEG in a usual second."""
    sfreq, picks = raw.info["sfreq"], voltage_picks(raw.info, names)
    picks = picks[good_eeg(raw.info, picks)]
    picks = picks[np.unique(np.linspace(0, picks.size - 1, _MOST_CHANNELS).astype(int))]
    hop, samples = round(sfreq / 2), to_samples(span, sfreq)
    n_bins = int(min(_HIGHEST, 0.45 * sfreq, raw.info["lowpass"])) + 1
    if n_bins <= _BETA.stop or samples.stop - samples.start < 2 * hop:
        return np.zeros(n_bins)
    starts = np.linspace(samples.start, samples.stop - 2 * hop, _N_SECONDS).astype(int)
    seconds = np.hstack([raw.get_data(picks, at, at + 2 * hop, verbose="error") for at in starts])
    with np.errstate(invalid="ignore", over="ignore"):
        powers = [np.abs(segment_spectra(1e6 * x, hop)[::2, :n_bins]) ** 2 for x in seconds]
    usual = np.nan_to_num(median(np.array(powers), axis=1)) + TINY
    beta = scipy.ndimage.uniform_filter1d(usual, 5)[:, _BETA].min(axis=1, keepdims=True)
    freqs = np.arange(n_bins)
    local = scipy.ndimage.median_filter(usual, (1, 2 * _REACH + 1), mode="nearest")
    level = np.minimum(local, beta * np.interp(freqs, (_BETA.stop, 2 * _BETA.stop), (1, _FALL)))
    raised = np.median(usual / level, axis=0)
    is_plain = ~is_near_the_mains(freqs, 2) & (freqs >= _BETA.stop)
    # A hump's flanks belong to it, also beyond the mains.
    humps = scipy.ndimage.binary_propagation(
        is_plain & (raised > _RAISED), mask=(raised > np.sqrt(_RAISED)) & (freqs >= _BETA.stop)
    )
    return (raised - 1) * (is_plain & humps)
