"""A causal filter that imitates the offline correction, for a stream.

The loops and the joint fit say what the artefact was in the latest samples. That is regressed on
what a stream knows in time: the beats so far, and the past of the loops and of the spatial filters.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from .._signal import (
    TINY,
    bridge,
    calm_weights,
    contrast,
    gram_matrix,
    loaded,
    robust_weights,
    roots,
    unit_scales,
    with_ridge,
)
from ._channels import eeg_picks, loop_picks, without_bads
from ._problem import Problem, read_problem
from ._working import read_working_copy
from .beats import heartbeats_in
from .methods import CarbonWireLoops, JointFit, spline_design, summed

_KNOWN, _LONGEST = 0.05, 1.3  # seconds after an R peak: a stream knows it, and its artefact is over
_KNOT_STEP = 0.015  # seconds
_DRIFT, _PAST = 1.5, 0.12  # seconds in which the baseline follows, and that the filter weighs
_MOST_PATTERNS = 6  # a head has only as many ways to move
_FAULT = 30.0  # times the usual power outside the patterns: beyond the brain's events
_TILT = 0.6  # of the sample before, which is taken off so that the weak fast EEG counts in the fit
_BEAT_RIDGE, _RIDGE, _FLOOR = 0.1, 1e-3, 1e-4  # of a beat; of a regressor's power; of a channel's
_SHARPENING = np.array([-1, 8, -1]) / 6  # undoes what a sample's mean and a quadratic spline blur


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the filter reads of the channels. These lie along the last axis."""

    sources: Array  # shape (n_inputs, n_channels): the spatial filters, and then the loops
    n_patterns: int
    others: Array  # filters for the directions outside the patterns, of unit power together
    precision: Array  # of the channels that are read; zero for the rest
    surprises: Array  # its rows, scaled: each gives what the other channels do not predict of one

    def __call__(self, x: Array) -> Array:
        """A pop would spread to all channels. It shows outside the patterns, and counts less."""
        loudness = np.sum((x @ self.others.T) ** 2, axis=-1, keepdims=True)
        return x @ self.sources.T * robust_weights(loudness, 1, _FAULT)

    def filled(self, x: Array, is_known: Array) -> Array:
        """With the channels that are not known predicted from those that are.

        A channel that is far from that prediction, such as a broken loop, is not known either.
        """
        x = self._predicted(x * is_known, ~is_known)
        if (surprises := (self.surprises @ x[-1]) ** 2).max() > _FAULT:
            is_lost = ~is_known | (surprises == surprises.max())
            return self._predicted(x * ~is_lost, is_lost)
        return x

    def _predicted(self, x: Array, is_lost: Array) -> Array:
        if (lost := is_lost & self.precision.any(axis=1)).any():
            rows = self.precision[lost]
            x[:, lost] = -np.linalg.solve(rows[:, lost], rows @ x.T).T
        return x


@dataclass(frozen=True, eq=False)
class CausalFilter:
    """It serves all channels of a stream at one low rate. Times are in those samples.

    There are two of its weights: for the channels less the mean beat, and for them as they are.
    """

    beats: Array  # that it was learnt from
    mean_beat: Any  # a spline
    inputs: Inputs
    weights: Array  # shape (2, n_past * n_inputs, n_channels), the oldest sample first

    @cached_property
    def serves(self) -> Array:
        """Which channels had an artefact to learn."""
        return np.count_nonzero(self.weights, axis=(0, 1)) > 0

    @staticmethod
    def n_past(rate: float) -> int:
        """The samples that the weights read."""
        return round(_PAST * rate)

    @staticmethod
    def drift_step(rate: float) -> float:
        """The share of each sample by which the baseline of the inputs follows it."""
        return 1 / (_DRIFT * rate)

    def beating(self, since: Array) -> tuple[Array, Array]:
        """The sum of the mean beats at these times `since` their R peaks, and its spline's knot."""
        times = since[:, None] + np.arange(-1, 2)
        values = self.mean_beat(times.clip(*self.mean_beat.t[[3, -4]])).sum(axis=0)
        return values[1], _SHARPENING @ values


def learn_causal_filter(raw: mne.io.BaseRaw) -> CausalFilter | None:
    """From a stream's latest samples, with NaN for unknown ones. None if they show no artefact."""
    rate, x, problem = raw.info["sfreq"], raw.get_data(), read_problem(raw, JointFit(), None)
    picks, valid, artefact = problem.eeg.picks, problem.eeg.signals.valid, np.zeros_like(x)
    artefact[picks], beats, loops = _offline(raw, problem)
    if not artefact.any():
        return None
    for row in x:
        bridge(row, np.flatnonzero(np.isnan(row)))
    x = np.nan_to_num(x - x[:, :1])
    good = np.intersect1d(picks, eeg_picks(raw.info))
    good = good if good.size else picks
    eeg = _less_drift(x - artefact, rate)[good]
    calm = calm_weights(eeg / unit_scales(eeg), rate, valid) ** 2
    mean_beat, beating = _mean_beat(artefact, calm, beats, rate)
    signals = _less_drift(np.array([x - beating, x]), rate).swapaxes(1, 2)
    inputs = _inputs(signals[1], artefact[good], eeg, calm / calm.sum(), good, loops)
    weights = [
        _regressed(target.T, inputs(signal), calm, CausalFilter.n_past(rate))
        for signal, target in zip(signals, (artefact - beating, artefact), strict=True)
    ]
    return CausalFilter(beats * rate, mean_beat, inputs, np.array(weights))


def _offline(raw: mne.io.BaseRaw, problem: Problem) -> tuple[Array, Array, Array]:
    """The artefact, the beats, and the loops that have a signal."""
    eeg, beats = problem.eeg.signals, np.empty(0)
    loops = read_working_copy(raw, without_bads(raw.info, loop_picks(raw.info)), eeg.rate)
    artefact = np.zeros_like(eeg.data)
    if loops.picks.size:
        artefact += CarbonWireLoops()._regress(eeg, loops.signals)[0]
    with suppress(ValueError):  # no heartbeat shows
        beats = heartbeats_in(raw, eeg=problem.beating(raw.info)).beats
        left = replace(problem.eeg, signals=replace(eeg, data=eeg.data - artefact))
        artefact += replace(problem, eeg=left).estimate_as_is(beats).artefact
    return artefact, beats, loops.picks


def _less_drift(x: Array, rate: float) -> Array:
    return scipy.signal.lfilter([1, -1], [1, CausalFilter.drift_step(rate) - 1], x)


def _mean_beat(artefact: Array, weights: Array, beats: Array, rate: float) -> tuple[Any, Array]:
    """The spline of the part that follows a beat's recognition, and that part at all `beats`."""
    edges = np.arange(_KNOWN - 3 * _KNOT_STEP, _LONGEST, _KNOT_STEP)
    knots = edges[5:-5]  # so that the spline is zero at both its ends
    design = summed(spline_design(beats, knots, weights.size, rate), knots.size).toarray()
    waveforms = _ridge_fit(artefact.T, design, weights, np.full(knots.size, _BEAT_RIDGE))
    spline = scipy.interpolate.BSpline(edges * rate, np.pad(waveforms, ((3, 3), (0, 0))), 3)
    return spline, (design @ waveforms).T


def _inputs(
    x: Array, artefact: Array, eeg: Array, shares: Array, good: Array, loops: Array
) -> Inputs:
    """Beamformers for the patterns in which the `good` channels' `artefact` exceeds their `eeg`."""
    n_channels, read = x.shape[1], np.r_[good, loops]
    found = contrast(gram_matrix(artefact.T, shares), loaded(gram_matrix(eeg.T, shares), _FLOOR))
    count = min(_MOST_PATTERNS, max(good.size // 2, 1), int(np.sum(found.powers > 1)))
    total, places = loaded(gram_matrix(x[:, read], shares), _FLOOR), np.eye(n_channels)
    others = scipy.linalg.null_space(found.patterns[:, :count].T).T
    if len(others):
        others = roots(others @ total[: good.size, : good.size] @ others.T)[0] @ others
        others /= np.sqrt(
            np.quantile(np.sum((x[shares > 0][:, good] @ others.T) ** 2, axis=1), 0.9)
        )
    precision = places[read].T @ np.linalg.inv(total) @ places[read]
    # Scaled so, a fault is largest in the row of its own channel.
    surprises = precision / np.sqrt(np.diag(precision) + TINY)[:, None]
    surprises /= np.sqrt(np.quantile(np.max((x[shares > 0] @ surprises.T) ** 2, axis=1), 0.5))
    sources = np.vstack([found.filters[:count] @ places[good], places[loops]])
    return Inputs(sources, count, others @ places[good], precision, surprises)


def _regressed(target: Array, inputs: Array, weights: Array, n_past: int) -> Array:
    """From the `inputs` so far to the spline's knot for the present sample of the `target`."""
    target, inputs = (scipy.signal.lfilter([1, -_TILT], 1, x, axis=0) for x in (target, inputs))
    past = sliding_window_view(inputs[:-1], n_past, axis=0).swapaxes(1, 2)
    past, weights = past.reshape(len(past), -1), weights[n_past - 1 : -1]
    knots = sliding_window_view(target[n_past - 2 :], 3, axis=0) @ _SHARPENING
    return _ridge_fit(knots, past, weights, _RIDGE * weights @ past**2 + TINY)


def _ridge_fit(target: Array, design: Array, weights: Array, ridges: Array) -> Array:
    sizes = ridges**-0.5
    mixing = sizes[:, None] * with_ridge(gram_matrix(design * sizes, weights))
    return mixing @ (mixing.T @ (design.T * weights @ target))
