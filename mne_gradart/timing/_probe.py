"""The few channels from which the timing is read."""

from __future__ import annotations

from dataclasses import dataclass

import mne
import numpy as np

from .._mne import voltage_picks
from .._types import Array

_N_SAMPLED_SECONDS = 24
_READ_SAMPLES = 2**19
# The loudest channel may be a broken or a clipped one, so two ordinary ones go with it.
_LOUDNESS_RANKS = (0.55, 0.8, 1.0)


@dataclass(frozen=True, eq=False)
class Probe:
    """First differences of up to three channels: they favour the artefact over EEG and drift."""

    slopes: Array  # float32, shape (n_channels, n_times), in no particular unit
    missing: Array  # the samples that are not finite, in any of the channels
    sfreq: float

    @property
    def n_times(self) -> int:
        return int(self.slopes.shape[1])


def read_probe(raw: mne.io.BaseRaw) -> Probe:
    picks, scales = _choose_channels(raw)
    slopes = np.zeros((len(picks), raw.n_times), np.float32)
    missing = np.zeros(raw.n_times, bool)
    for start in range(1, raw.n_times, _READ_SAMPLES):
        span = slice(start, min(start + _READ_SAMPLES, raw.n_times))
        with np.errstate(invalid="ignore"):
            steps = np.diff(raw.get_data(picks, span.start - 1, span.stop)) / scales[:, None]
        bad = ~np.isfinite(steps)
        steps[bad] = 0
        slopes[:, span], missing[span] = steps, bad.any(axis=0)
    return Probe(slopes, missing, raw.info["sfreq"])


def _choose_channels(raw: mne.io.BaseRaw) -> tuple[Array, Array]:
    """Return the channels' indices, and the size of their slopes."""
    picks = voltage_picks(raw.info)
    width = min(round(raw.info["sfreq"]), raw.n_times)
    starts = np.unique(np.linspace(0, raw.n_times - width, _N_SAMPLED_SECONDS).astype(int))
    with np.errstate(invalid="ignore"):
        sizes = np.array([_slope_size(raw.get_data(picks, at, at + width)) for at in starts])
    whole = np.isfinite(sizes).all(axis=0)
    loudness = np.nan_to_num(sizes, posinf=0).max(axis=0)
    alive = loudness > 0
    good = ~np.isin(np.array(raw.ch_names)[picks], raw.info["bads"])
    eeg = np.array(raw.get_channel_types(picks)) == "eeg"
    preferences = (alive & good & eeg & whole, alive & good & eeg, alive & good, alive, ~alive)
    usable = np.flatnonzero(next(choice for choice in preferences if choice.any()))
    ranked = usable[np.argsort(loudness[usable], kind="stable")]
    if len(ranked) > len(_LOUDNESS_RANKS):
        ranked = ranked[np.unique((np.array(_LOUDNESS_RANKS) * (len(ranked) - 1)).astype(int))]
    return picks[ranked], np.where(alive, loudness, 1.0)[ranked]


def _slope_size(data: Array) -> Array:
    return np.sqrt(np.sum(np.diff(data) ** 2, axis=1) / max(data.shape[1] - 1, 1))
