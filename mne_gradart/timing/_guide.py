"""The few channels from which the timing is read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np

from .._core import Array, of_the_brain, true_runs, voltage_picks

_N_SAMPLED_SECONDS = 24
_WILDEST_SLOPE = 1e5  # times the usual slope
_SHORTEST_DROPOUT = 0.05  # seconds
_MOST_DROPOUTS = 4
_READ_SAMPLES = 2**13  # MNE converts all channels of a block, picked or not
BLOCK = 0.05  # seconds over which the loudness is taken
_LONGEST_HOLE = 2.0  # seconds of missing samples across which a scan is followed
_FLICKER = 0.008  # seconds: shorter than a readout
_SMOOTH = 0.2  # of the other channels' flicker
_CONTRAST_ROOT = 4
_FAR_LOUDER = 300.0  # times the median channel: no lead's loop is so much larger
# The loudest channel may be a broken or a clipped one, so two ordinary ones go with it.
_LOUDNESS_RANKS = (0.55, 0.8, 1.0)


@dataclass(frozen=True, eq=False)
class Guide:
    """First differences of up to three channels: they favour the artefact over EEG and drift."""

    slopes: Array  # float32, shape (n_channels, n_times), in no particular unit
    missing: Array  # the samples that hold no measurement, in any of the channels
    sfreq: float
    size: float = np.inf  # in volts, of the loudest channel's steeper slopes

    @property
    def n_times(self) -> int:
        return int(self.slopes.shape[1])

    @property
    def block(self) -> int:
        return max(round(BLOCK * self.sfreq), 1)

    @cached_property
    def power(self) -> Array:
        """Of each block, in the median channel."""
        starts = np.arange(0, self.n_times, self.block)
        return np.median([np.add.reduceat(row**2, starts) for row in self.slopes], axis=0)

    @cached_property
    def long_holes(self) -> Array:
        holes = true_runs(self.missing)
        return holes[np.diff(holes)[:, 0] > _LONGEST_HOLE * self.sfreq]


def read_guide(raw: mne.io.BaseRaw) -> Guide:
    picks, scales = choose_channels(raw)
    slopes = np.zeros((len(picks), raw.n_times), np.float32)
    missing = np.zeros(raw.n_times, bool)
    # MNE reads neighbouring channels from a file several times as fast as scattered ones.
    read = picks if raw.preload else np.arange(picks.min(), picks.max() + 1)
    rows = slice(None) if raw.preload else picks - picks.min()
    for start in range(1, raw.n_times, _READ_SAMPLES):
        span = slice(start, min(start + _READ_SAMPLES, raw.n_times))
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(raw.get_data(read, span.start - 1, span.stop)[rows]) / scales[:, None]
        bad = ~(np.abs(steps) < _WILDEST_SLOPE)
        steps[bad] = 0
        slopes[:, span], missing[span] = steps, bad.any(axis=0)
    for start, stop in _dropouts(slopes, raw.info["sfreq"]):
        slopes[:, start - 1 : stop + 1], missing[start - 1 : stop + 1] = 0, True
    return Guide(slopes, missing, raw.info["sfreq"], float(scales.max()))


def _dropouts(slopes: Array, sfreq: float) -> Array:
    """Where all channels are constant. Many such stretches are the gaps of a noiseless signal."""
    runs = true_runs(np.asarray(~slopes.any(axis=0)))
    inside = (runs[:, 0] > 0) & (runs[:, 1] < slopes.shape[1])
    runs = runs[inside & (np.diff(runs)[:, 0] >= _SHORTEST_DROPOUT * sfreq)]
    return runs if len(runs) <= _MOST_DROPOUTS else runs[:0]


def choose_channels(raw: mne.io.BaseRaw) -> tuple[Array, Array]:
    """Return the channels' indices, and the size of their slopes."""
    picks = voltage_picks(raw.info)
    width = min(round(raw.info["sfreq"]), raw.n_times)
    starts = np.unique(np.linspace(0, raw.n_times - width, _N_SAMPLED_SECONDS).astype(int))
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        measures = [
            _measure(raw.get_data(picks, at, at + width), raw.info["sfreq"]) for at in starts
        ]
    sizes, flicker = np.transpose(measures, (1, 0, 2))
    sizes = np.nan_to_num(sizes, posinf=0)
    whole = (sizes[sizes.any(axis=1)] > 0).all(axis=0)  # alive whenever any channel is
    loudness = sizes.max(axis=0)
    flicker = np.nan_to_num(flicker[sizes.argmax(axis=0), np.arange(len(picks))], posinf=0)
    alive = loudness > 0
    if alive.any():  # and louder while scanning, if others are: a belt is not
        contrast = loudness / np.min(sizes, axis=0, where=sizes > 0, initial=np.inf)
        alive &= contrast**_CONTRAST_ROOT >= np.quantile(contrast[alive], 0.75)
    good = ~np.isin(np.array(raw.ch_names)[picks], raw.info["bads"])
    eeg = of_the_brain(raw.info)[picks]
    preferences = (alive & good & eeg & whole, alive & good & eeg, alive & good, alive, ~alive)
    usable = np.flatnonzero(next(choice for choice in preferences if choice.any()))
    # A belt or a thermometer that passes for EEG is smooth, or of quite another size.
    usable = usable[flicker[usable] >= _SMOOTH * np.quantile(flicker[usable], 0.75)]
    usable = usable[
        loudness[usable] <= _FAR_LOUDER * np.quantile(loudness[usable], 0.5, method="lower")
    ]
    ranked = usable[np.argsort(loudness[usable], kind="stable")]
    if len(ranked) > len(_LOUDNESS_RANKS):
        ranked = ranked[np.unique((np.array(_LOUDNESS_RANKS) * (len(ranked) - 1)).astype(int))]
    return picks[ranked], np.where(loudness > 0, loudness, 1.0)[ranked]


def _measure(data: Array, sfreq: float) -> tuple[Array, Array]:
    """The size of the steeper slopes, and how much that changes from one moment to the next.

    One wild sample cannot change the size. Both are NaN with a NaN.
    """
    slopes: Array = np.zeros(data.shape, np.float32)
    np.abs(np.subtract(data[:, 1:], data[:, :-1], out=slopes[:, 1:]), out=slopes[:, 1:])
    envelope = np.add.reduceat(
        slopes, np.arange(0, slopes.shape[1], max(round(_FLICKER * sfreq), 2)), 1
    )
    flicker = np.abs(np.diff(envelope)).sum(axis=1) / envelope.sum(axis=1)
    steeper = np.sort(slopes)[:, round(0.95 * (slopes.shape[1] - 1))]
    return np.where(np.isnan(envelope).any(axis=1), np.nan, steeper), flicker
