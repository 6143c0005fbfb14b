"""What a corrected recording still holds of the artefacts. EEG ignores the slices and the heart."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import mne
import numpy as np
import scipy

from .._core import Array, is_within
from .._signal import TINY, band_pass, cut, smooth, swings_in
from ..pulse import read_working_copy

_RATE = 500.0  # Hz, at least
_SLOW, _FAST = (2.0, 30.0), 13.0  # Hz: the pulse artefact's band, and the start of the gradients'
_FEWEST = 6  # slices or beats
_SHORTEST_REST = 4.0  # seconds
_LEAST_KEPT = 0.3  # of added EEG: where less is kept, the rest tells nothing
_LAGS, _BLOCK = (-0.01, 0.0, 0.01), 5.0  # seconds by which a loop may lead; of a block of the fit


class Cycle(NamedTuple):
    """The size of the signal at each moment of a slice or a heartbeat."""

    times: Array
    volts: Array


class Left(NamedTuple):
    measures: dict[str, float]
    cycles: dict[str, Cycle]  # by artefact


@dataclass(frozen=True, eq=False)
class Scene:
    """What all results of one recording are held against. Times are seconds."""

    names: list[str]  # of the good EEG channels
    top: float  # Hz
    scans: Array
    rests: Array
    slices: Array
    beats: Array
    loops: mne.io.BaseRaw | None

    def left_in(self, result: mne.io.BaseRaw, probe: tuple[Array, Array] | None = None) -> Left:
        """A `probe` is the EEG that was added to those channels, and its error."""
        x, rate, valid = _slow(result, self.names)
        ratio = Fraction(rate / result.info["sfreq"]).limit_denominator(1000)
        probed = np.array(
            [
                scipy.signal.resample_poly(part, *ratio.as_integer_ratio(), axis=1)
                for part in probe or ()
            ]
        )
        measures: dict[str, float] = {}
        cycles = {}
        for artefact, onsets, band in (
            ("gradient", self.slices, (_FAST, self.top)),
            ("pulse", self.beats, _SLOW),
        ):
            if onsets.size < _FEWEST or band[1] <= band[0]:
                continue
            lags = np.arange(max(round(np.median(np.diff(onsets)) * rate), 1))
            at = onsets[cut(valid, onsets * rate, lags).all(axis=1)] * rate
            if at.size < _FEWEST:
                continue
            epochs = cut(band_pass(x, rate, *band).astype(np.float32), at, lags)
            # The median over the epochs, or one movement would draw the cycle.
            sizes = np.sqrt(np.median(np.mean(epochs**2, axis=0), axis=0))
            cycles[artefact] = Cycle(lags / rate, sizes)
            measures[f"{artefact}_saved_uv"] = np.median(saved := _following(epochs))
            if probe:
                passed = band_pass(probed, rate, *band).astype(np.float32)
                # Both are lower bounds of what an unseen epoch would keep.
                left = np.maximum(_following(epochs / _kept(*cut(passed, at, lags))), saved)
                measures |= {f"{artefact}_uv": np.median(left), f"{artefact}_worst_uv": left.max()}
        return Left(measures | self._by_band(x, rate, valid), cycles)

    @cached_property
    def _slow_loops(self) -> tuple[Array, float]:
        assert self.loops is not None
        return _slow(self.loops, self.loops.ch_names)[:2]

    def _by_band(self, x: Array, rate: float, valid: Array) -> dict[str, float]:
        times, measures = np.arange(valid.size) / rate, {}
        scanned, rested = (valid & is_within(times, spans) for spans in (self.scans, self.rests))
        for name, band in (("low", (1.0, 30.0)), ("high", (30.0, self.top))):
            if band[1] <= band[0] or not scanned.any():
                continue
            own = band_pass(x, rate, *band)
            power = _usual_power(own[:, scanned], rate)
            measures[f"{name}_uv"] = 1e6 * np.sqrt(np.median(power))
            if rested.sum() >= _SHORTEST_REST * rate:
                ratios = power / (_usual_power(own[:, rested], rate) + TINY)
                measures[f"rest_{name}_db"] = 10 * np.log10(np.median(ratios))
            if self.loops:
                loops, own_rate = self._slow_loops
                loops = band_pass(loops, own_rate, *band)
                lagged = [
                    np.interp(times + lag, np.arange(len(row)) / own_rate, row)
                    for row in loops
                    for lag in _LAGS
                ]
                share = _explained(own[:, valid].T, np.transpose(lagged)[valid], times[valid])
                measures[f"loops_{name}_percent"] = 100 * share
        return measures


def _slow(raw: mne.io.BaseRaw, names: list[str]) -> tuple[Array, float, Array]:
    """These channels at about `_RATE`, that rate, and which samples were recorded."""
    picks = np.array([raw.ch_names.index(name) for name in names])
    copy = read_working_copy(raw, picks, _RATE, keep_clipped=True)
    signals, up = copy.signals, int(np.ceil(_RATE / copy.signals.rate))
    x = np.zeros((len(picks), signals.valid.size))
    x[np.isin(picks, copy.picks)] = signals.data
    # A slice is too short to be cut at a low rate.
    return scipy.signal.resample_poly(x, up, 1, axis=1), signals.rate * up, signals.valid.repeat(up)


def _usual_power(x: Array, rate: float) -> Array:
    """Of each row, in its median second."""
    seconds = np.array_split(x**2, max(round(x.shape[1] / rate), 1), axis=1)
    return np.median([one.mean(axis=1) for one in seconds], axis=0)


def _kept(added: Array, error: Array) -> Array:
    """The share of the added EEG that came through, at each moment of the cycle.

    A fit that takes the share h of an epoch's own noise leaves 1 - h of what it would have left
    had it not seen that epoch. So a method cannot look clean by taking the EEG with the artefact.
    """
    products, power = (np.einsum("cet,cet->t", added, x, dtype=float) for x in (error, added))
    width = added.shape[2] / 20
    return np.maximum(1 + smooth(products, width) / (smooth(power, width) + TINY), _LEAST_KEPT)


def _following(epochs: Array) -> Array:
    """Each channel's microvolts that follow the cycle: as a mean, and by swelling within it."""
    locked = epochs.mean(axis=1) ** 2 - epochs.var(axis=1) / (epochs.shape[1] - 1)
    powers = np.maximum([locked.mean(axis=1), swings_in(epochs).mean(axis=1)], 0)
    return 1e6 * np.sqrt(powers.sum(axis=0))


def _explained(eeg: Array, loops: Array, times: Array) -> float:
    """The share of the median channel that the loops predict, in blocks outside their fit."""
    is_even, left = times // _BLOCK % 2 == 0, eeg.copy()
    for seen in (is_even, ~is_even):
        left[~seen] -= loops[~seen] @ np.linalg.lstsq(loops[seen], eeg[seen], rcond=1e-3)[0]
    return max(1 - float(np.median(left.var(axis=0) / (eeg.var(axis=0) + TINY))), 0.0)
