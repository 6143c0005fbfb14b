"""How much of a recording's EEG follows the heartbeat, for the verdict."""

from __future__ import annotations

from typing import NamedTuple

import mne
import numpy as np

from ..._core import Array, voltage_picks
from ..._signal import TINY, band_pass, cut
from .._channels import ecg_picks, eeg_picks
from .._working import read_working_copy
from ..beats import FEWEST_BEATS, search_heartbeats

_LONGEST = 90.0  # seconds: a hundred beats
_MOST_CHANNELS = 12
_RATE = 100.0  # Hz
_BAND = (1.0, 30.0)  # Hz
_BY_CHANCE = (
    2.5  # over the root of the beats' number: how far the cycle's quietest part falls short
)


class PulseShare(NamedTuple):
    """Shares of the median channel's power at 1 to 30 Hz."""

    beats: Array  # seconds, in the stretch that was measured
    locked: float  # in the mean beat
    varying: float  # in what differs from beat to beat, yet comes at one phase of the cycle


def pulse_share(
    raw: mne.io.BaseRaw, span: tuple[float, float], beats: Array | None = None
) -> PulseShare | None:
    """In the middle of `span`, in seconds. None if no heartbeat is given or found."""
    sfreq, middle = raw.info["sfreq"], sum(span) / 2
    start, stop = max(span[0], middle - _LONGEST / 2), min(span[1], middle + _LONGEST / 2)
    eeg = eeg_picks(raw.info)
    if not eeg.size:
        return None
    eeg = eeg[np.unique(np.linspace(0, eeg.size - 1, _MOST_CHANNELS).astype(int))]
    picks = np.r_[eeg, np.intersect1d(ecg_picks(raw.info), voltage_picks(raw.info))]
    data = raw.get_data(picks, round(start * sfreq), round(stop * sfreq), verbose="error")
    part = mne.io.RawArray(data, mne.pick_info(raw.info, picks), verbose="error")
    try:
        with mne.use_log_level("error"):
            beats = search_heartbeats(part).beats + start if beats is None else beats
    except ValueError:
        return None
    signals = read_working_copy(part, np.arange(eeg.size), _RATE).signals
    interval = float(np.median(np.diff(beats)))
    inside = beats[(beats >= start) & (beats < stop - interval)]
    if inside.size < FEWEST_BEATS or not len(signals.data):
        return None
    lags, shares = np.arange(round(interval * signals.rate)), []
    for row in signals.data:
        rows = cut(band_pass(row, signals.rate, *_BAND), (inside - start) * signals.rate, lags)
        power = np.mean(rows**2, axis=1)
        rows = rows[power <= 3 * np.median(power)]  # not the beats during a movement
        scatter = rows.var(axis=0)
        locked = np.mean(rows.mean(axis=0) ** 2) - scatter.mean() / len(rows)
        quietest = min(third.mean() for third in np.array_split(scatter, 3))
        varying = scatter.mean() - quietest * (1 + _BY_CHANCE / np.sqrt(len(rows)))
        shares.append(np.maximum([locked, varying], 0) / (np.mean(rows**2) + TINY))
    return PulseShare(beats, *np.median(shares, axis=0).tolist())
