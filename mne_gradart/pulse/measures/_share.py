"""How much of a recording's EEG follows the heartbeat, for the error budget."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
import scipy

from ..._core import Array, voltage_picks
from ..._signal import TINY, band_pass, cut, swings_in, wiener_gain
from .._channels import ecg_picks, eeg_picks
from .._working import read_working_copy
from ..beats import FEWEST_BEATS, search_heartbeats

_LONGEST, _SEARCHED = 180.0, 90.0  # seconds: with known beats, and without
_MOST_CHANNELS = 12  # in which the beats are sought
_RATE = 100.0  # Hz
_TOP = 30  # Hz
_SWINGING = (2.5, 20.0)  # Hz
_WHOLE = 3.0  # times the swing: the head is never quite at rest between two beats
_SURE = 4.0  # in power, times the standard error


class PulseLeft(NamedTuple):
    """In µV², with a row for each channel."""

    beats: Array  # seconds
    locked: Array  # the mean beat, by hertz
    swings: Array  # for each beat, by how much the rest is louder than in the cycle's quiet part
    share: float  # of the median channel's power that the mean beat has

    def of(self, rows: Sequence[int]) -> PulseLeft:
        return self._replace(locked=self.locked[rows], swings=self.swings[rows])

    def varying(self, expected: Array, power: Array) -> Array:
        """The power that differs from beat to beat, if it is about in proportion to `expected`.

        The EEG ignores the heart, so it cancels in the swing. `power` is each channel's whole.
        """
        is_measured, count = self.swings.any(axis=1), self.swings.shape[1]
        weights = is_measured * expected / power**2
        factors = weights @ self.swings / (weights @ expected + TINY)
        evidence = max(factors.mean(), 0) ** 2 * count / (factors.var() + TINY)
        prior = expected * factors.mean() * wiener_gain(np.array(evidence), _SURE)
        own = prior**2 / (prior**2 + self.swings.var(axis=1) / count + TINY)
        return (
            _WHOLE * is_measured * np.maximum(prior + own * (self.swings.mean(axis=1) - prior), 0)
        )


def pulse_left(
    raw: mne.io.BaseRaw, names: Sequence[str], span: tuple[float, float], beats: Array | None = None
) -> PulseLeft | None:
    """In the middle of `span`, in seconds. None if no heartbeat is given or found."""
    sfreq, middle, reach = (
        raw.info["sfreq"],
        sum(span) / 2,
        _SEARCHED if beats is None else _LONGEST,
    )
    start, stop = max(span[0], middle - reach / 2), min(span[1], middle + reach / 2)
    samples = slice(round(start * sfreq), round(stop * sfreq))
    rows = np.flatnonzero(np.isin(names, np.array(raw.ch_names)[eeg_picks(raw.info)]))
    if not rows.size or (beats := _found(raw, samples) if beats is None else beats) is None:
        return None
    picks = np.array([raw.ch_names.index(names[row]) for row in rows.tolist()])
    copy = read_working_copy(raw, picks, _RATE, span=samples)
    eeg, rows, interval = copy.signals, rows[np.isin(picks, copy.picks)], np.median(np.diff(beats))
    at = (beats[(beats >= start) & (beats < stop - interval)] - start) * eeg.rate
    lags = np.arange(round(interval * eeg.rate))
    if at.size < FEWEST_BEATS or not rows.size:
        return None
    whole, swinging = (
        np.array([cut(band_pass(1e6 * x, eeg.rate, *band), at, lags) for x in eeg.data])
        for band in ((1.0, _TOP), _SWINGING)
    )
    power = np.mean(whole**2, axis=2)
    loudness = np.median(power / (np.median(power, axis=1, keepdims=True) + TINY), axis=0)
    is_calm = (loudness < 3) & (cut(1.0 * eeg.valid, at, lags).min(axis=1) > 0.5)
    if is_calm.sum() < FEWEST_BEATS:
        return None
    locked, swings = np.zeros((len(names), _TOP + 1)), np.zeros((len(names), is_calm.sum()))
    locked[rows], swings[rows] = (
        _locked(whole[:, is_calm], interval),
        swings_in(swinging[:, is_calm]),
    )
    shares = locked[rows].sum(axis=1) / (power[:, is_calm].mean(axis=1) + TINY)
    return PulseLeft(beats, locked, swings, float(np.median(shares)))


def _found(raw: mne.io.BaseRaw, samples: slice) -> Array | None:
    eeg = eeg_picks(raw.info)
    eeg = eeg[np.unique(np.linspace(0, eeg.size - 1, _MOST_CHANNELS).astype(int))]
    picks = np.r_[eeg, np.intersect1d(ecg_picks(raw.info), voltage_picks(raw.info))]
    data = raw.get_data(picks, samples.start, samples.stop, verbose="error")
    part = mne.io.RawArray(data, mne.pick_info(raw.info, picks), verbose="error")
    try:
        with mne.use_log_level("error"):
            return search_heartbeats(part).beats + samples.start / raw.info["sfreq"]
    except ValueError:
        return None


def _locked(epochs: Array, interval: float) -> Array:
    """By channel and hertz, the mean beat's power beyond what the EEG gives it by chance."""
    spectra = scipy.fft.rfft(epochs, norm="forward")
    power = 2 * (np.abs(spectra.mean(axis=1)) ** 2 - spectra.var(axis=1) / epochs.shape[1])
    freqs = np.arange(power.shape[1]) / interval
    return np.maximum([np.interp(np.arange(_TOP + 1), freqs, x * interval) for x in power], 0)
