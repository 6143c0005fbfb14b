"""The EEG's power in the usual bands during each image, outside bad stretches."""

from __future__ import annotations

from typing import Any

import mne
import numpy as np
import scipy

from .._core import Array, good_eeg, voltage_picks
from ..budget import LEAD_BANDS, far_louder

BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}  # Hz; gamma stops short of the mains
_WINDOW, _HOP = 1.0, 0.25  # seconds
_N_SAMPLED = 60  # seconds that show which leads are loud
_READ = 128  # windows at once


def power_picks(raw: mne.io.BaseRaw, picks: Any) -> Array:
    """Without loud leads, which a warning names, and without bad channels unless all are."""
    indices, sfreq = voltage_picks(raw.info, picks), raw.info["sfreq"]
    is_good = ~np.isin(np.array(raw.ch_names)[indices], raw.info["bads"])
    is_good = good_eeg(raw.info, indices) if picks is None else is_good | ~is_good.any()
    indices, width = indices[is_good], min(round(sfreq), raw.n_times)
    starts = np.linspace(0, raw.n_times - width, _N_SAMPLED).astype(int)
    seconds = np.array([raw.get_data(indices, at, at + width, verbose="error") for at in starts])
    freqs, power = scipy.signal.periodogram(
        np.nan_to_num(seconds, posinf=0, neginf=0), sfreq, "hann"
    )
    slow, fast = (power[..., (freqs >= a) & (freqs < b)].sum(axis=2).T for a, b in LEAD_BANDS)
    is_loud = far_louder(slow, fast) & (np.array(raw.get_channel_types(indices)) == "eeg")
    if names := [raw.ch_names[index] for index in indices[is_loud]]:
        mne.utils.warn(
            f"The regressors leave out {', '.join(names)}, as far louder than the other channels. "
            "Check those leads, and mark them as bad."
        )
    return indices[~is_loud]


def band_powers(raw: mne.io.BaseRaw, indices: Array, spans: Array, bad: Array) -> dict[str, Array]:
    """In µV², from the windows whose middles lie in each span and that touch nothing `bad`."""
    sfreq = raw.info["sfreq"]
    width, hop = round(_WINDOW * sfreq), round(_HOP * sfreq)
    first, last = np.clip(
        np.round(spans[[0, -1], [0, 1]] * sfreq) - width // 2, 0, max(raw.n_times - width, 0)
    )
    starts = np.arange(first, last + 1, hop, dtype=int)
    freqs = scipy.fft.rfftfreq(width, 1 / sfreq)
    bands = {name: band for name, band in BANDS.items() if band[1] <= raw.info["lowpass"]}
    if raw.n_times < width or not bands:
        return {}
    members = np.array(
        [(freqs > low - 0.01) & (freqs < high - 0.01) for low, high in bands.values()]
    )
    powers = np.full((len(starts), len(bands)), np.nan)
    for index in range(0, len(starts), _READ):
        own = starts[index : index + _READ]
        data = raw.get_data(indices, own[0], own[-1] + width, verbose="error")
        total = 0
        for x in data:
            windows = np.lib.stride_tricks.sliding_window_view(1e6 * x, width)[::hop]
            windows = (windows - windows.mean(axis=1, keepdims=True)).astype(np.float32)
            total += scipy.signal.periodogram(windows, sfreq, "hann", detrend=False)[1] @ members.T
        powers[index : index + _READ] = total * freqs[1] / len(indices)
    middles, is_sound = (starts + width / 2) / sfreq, np.isfinite(powers).all(axis=1)
    for start, stop in bad:
        is_sound &= (middles + _WINDOW / 2 <= start) | (stop <= middles - _WINDOW / 2)
    # An image that is briefer than a hop has the nearest window.
    reach = np.maximum(np.diff(spans), _HOP * 1.01) / 2
    low, high = np.searchsorted(middles, spans.mean(axis=1, keepdims=True) + reach * [-1, 1]).T
    sums = np.cumsum(
        np.pad(
            np.c_[is_sound, np.nan_to_num(powers, posinf=0) * is_sound[:, None]], ((1, 0), (0, 0))
        ),
        axis=0,
    )
    counts, *totals = (sums[high] - sums[low]).T
    return {
        name: x / np.where(counts, counts, np.nan) for name, x in zip(bands, totals, strict=True)
    }
