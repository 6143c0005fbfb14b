"""Whether two corrected results are of one recording. Two runs of a paradigm share all else."""

from __future__ import annotations

import mne
import numpy as np

from .._core import Array, voltage_picks
from .._signal import TINY, band_pass

EDF_PADDING = 1.0  # the most seconds that EDF adds to a recording's end
_BAND, _RATE = (1.0, 10.0), 50.0  # Hz: what any filter and any export keeps
_SECONDS, _MOST_CHANNELS = 60.0, 16
_FREE = 15.0  # independent samples a second in that band
_BEYOND_CHANCE = 2.5  # standard errors


def check_same_eeg(ours: mne.io.BaseRaw, theirs: mne.io.BaseRaw, name: str) -> None:
    """Both begin at the same moment. `theirs` is called `name`."""
    names = [ours.ch_names[pick] for pick in voltage_picks(ours.info)]
    names = [x for x in names if x in theirs.ch_names and x not in ours.info["bads"]]
    names = names[:: len(names) // _MOST_CHANNELS + 1]
    if not names:
        return
    seconds = min((raw.n_times - 1) / raw.info["sfreq"] for raw in (ours, theirs))
    times = np.arange(
        max((seconds - _SECONDS) / 2, 0), min((seconds + _SECONDS) / 2, seconds), 1 / _RATE
    )
    # By their signs, so that no one movement decides.
    a, b = (np.sign(_slow(raw, names, times)) for raw in (ours, theirs))
    has_signal = a.any(axis=1) & b.any(axis=1)
    alike = np.abs(np.sum(a * b, axis=1)) / (np.sum(np.abs(a * b), axis=1) + TINY)
    least = _BEYOND_CHANCE / np.sqrt(_FREE * times.size / _RATE)
    if has_signal.any() and np.quantile(alike[has_signal], 0.75) < least:
        raise ValueError(
            f"The EEG in {name} is not that of this recording. Give that recording's own result."
        )


def _slow(raw: mne.io.BaseRaw, names: list[str], times: Array) -> Array:
    sfreq = raw.info["sfreq"]
    at = np.minimum(np.rint(times * sfreq).astype(int), raw.n_times - 1)
    x = np.nan_to_num(raw.get_data(names, at[0], at[-1] + 1, verbose="error"))
    return band_pass(x - x[:, :1], sfreq, *_BAND)[:, at - at[0]]
