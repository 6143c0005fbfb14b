"""The offset that some channels take on while the slices are played.

Electrodes and amplifiers rectify the radio pulses. The offset builds up within a fraction of a
second, decays through the amplifier's high-pass filter, and does the reverse in each pause.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY
from ._priors import SIGNIFICANT
from ._trace import NEAR, Steps, Trace

RISES = np.array([0.006, 0.017, 0.05, 0.15])  # seconds: together they make up any step's edge
_DECAYS = (0.005, 4.0)  # per second: from a DC amplifier, which counts as the first, to 0.6 Hz
_USUAL_DECAY = 0.1  # that of most amplifiers that have one
_SMALLEST = 2e-5  # volts
_UNSURE, _UNSURE_SHARE = 0.15, 0.05  # seconds to each side of an end, and of the offset's size
_RARE = 4.0  # times the power of the largest steps that the signals make by themselves
_OWN_NOISE = 0.1  # of each channel's power, assumed so that few seconds suffice for many channels


@dataclass(frozen=True, eq=False)
class Activity:
    """When the scanner played, in the blocks of a `Trace`."""

    playing: Array  # the share of each block, from the start to the end
    earlier: Array  # the same for other sequences that run into the scan
    moments: Array  # the start, the onsets of the volumes between, and the end


class Offset(NamedTuple):
    course: Array
    variance: Array
    moments: Array  # at which it begins and ends
    sizes: Array  # one if it does both, and else one for each end of the scan


def find_offsets(found: Sequence[Steps]) -> tuple[Array, Array]:
    """Which two moments the offset lasts between, and each channel's share in it: 0 without one.

    The pulses mostly last from the first moment to the last, but may begin late or end early.
    """
    steps, chance = (np.array(rows) for rows in zip(*found, strict=True))
    last = steps.shape[1] - 1
    inner = range(1, last)
    pairs = np.array([[0, last], *([0, k] for k in inner), *([k, last] for k in inner)])
    needed = np.where(np.isfinite(steps[:, pairs]).all(axis=2).any(axis=0), 2 * _RARE, np.inf)
    needed[0] = _RARE
    best = int(np.argmax(_rarity(steps, chance, pairs) / needed))

    def has_one(some: Array) -> bool:
        return bool(_rarity(steps[some], chance[some], pairs[[best]])[0] > needed[best])

    shares = np.array([has_one(one) for one in np.arange(len(steps))[:, None]], float)
    signed = steps[:, pairs[best]] * [1, -1]
    rest = np.flatnonzero((shares == 0) & np.isfinite(signed).any(axis=1))
    if rest.size > 1 and (shares.mean() > 0.5 or has_one(rest)):
        power = np.mean(
            np.nansum(signed[rest], axis=1) ** 2 / np.isfinite(signed[rest]).sum(axis=1)
        )
        shares[rest] = 1 - 1 / max(power, 1)
    return pairs[best if shares.any() else 0], shares


def _rarity(steps: Array, chance: Array, pairs: Array) -> Array:
    """How far beyond chance the channels step one way and then back, as no blink does."""
    precision = np.linalg.inv(np.cov(chance) + _OWN_NOISE * np.eye(len(chance)))
    usual = np.quantile(np.sum(chance * (precision @ chance), axis=0), 0.99) + TINY
    up, down = steps[:, pairs[:, 0]], -steps[:, pairs[:, 1]]
    n_seen = np.isfinite([up, down]).any(axis=1).sum(axis=0)
    up, down = (np.nan_to_num(np.where(np.isnan(a), b, a)) for a, b in ((up, down), (down, up)))
    products = [
        np.sum(a * (precision @ b), axis=0) for a, b in ((up, up), (up, down), (down, down))
    ]
    return np.min(products, axis=0) * n_seen / usual


def fit_offset(trace: Trace, activity: Activity, pair: Array, share: float) -> Offset | None:
    """`pair` and `share` are from `find_offsets`. Without a share, it may yet jump at one end."""
    blocks, ends = np.arange(trace.y.size), activity.moments[[0, -1]]
    if share:
        start, stop = moments = activity.moments[pair]
        is_on = (blocks >= start - (start == ends[0])) & (blocks < stop + (stop == ends[1]))
        drives = np.array([activity.playing, activity.earlier]) * is_on
        course, variance, sizes = _fit(trace, drives[drives.any(axis=1)], moments)
        return Offset(share * course, variance, moments, share * sizes[:1])
    if not (has_jump := trace.jumps(ends)).any():
        return None
    drives, sizes = 1.0 * (blocks >= ends[has_jump, None]), np.zeros(2)
    course, variance, sizes[has_jump] = _fit(trace, drives, ends[has_jump])
    # A slow wave of the EEG changes the level too, but is no step.
    if np.abs(sizes).max() < trace.changes(ends[has_jump])[0].max() / 2:
        return None
    return Offset(course, variance, ends[has_jump], sizes)


def explains(wave: Array, pauses: Array, rate: float) -> bool:
    """Whether an offset that falls in the `pauses` makes up most of a `wave` of the volumes."""
    rates = np.r_[0, 1 / RISES[1:] / rate]
    shapes = np.array([_decayed(pauses, one) for one in rates]).T
    shapes -= shapes.mean(axis=0)
    explained = shapes @ np.linalg.lstsq(shapes, wave, rcond=None)[0]
    return bool(explained.var() > SIGNIFICANT * np.var(wave - explained) + (_SMALLEST / 4) ** 2)


def _decayed(drive: Array, rate: float) -> Array:
    """What follows each change of the `drive`, and decays at this `rate` a block."""
    return scipy.signal.lfilter([1, -1], [1, -np.exp(-rate)], drive)


def _fit(trace: Trace, drives: Array, ends: Array) -> tuple[Array, Array, Array]:
    """The offset that follows the `drives`, its variance, and its size for each."""
    weights, white = trace.is_white, trace.whitened(drives)
    target, count = weights * trace.whitened(trace.y), len(drives)
    rises = np.vstack([_decayed(white, 1 / rise / trace.rate) for rise in RISES]) * weights
    # The size must not hang on the very ends, where the scan's own artefact is uncertain.
    reach = round(_UNSURE * trace.rate)
    rows = np.unique(
        (ends[:, None] + np.arange(-reach - 1, round(NEAR * trace.rate))).clip(0, target.size - 1)
    )
    near = (ends[:, None] + np.arange(-reach, reach + 1)).ravel()
    blips = trace.whitened(1.0 * (near[:, None] == rows)) * weights[rows]
    # The edges are expected to be no larger than the steps, so small ones take little EEG.
    ridge = 1 / (trace.changes(ends)[0].max() ** 2 + _SMALLEST**2)
    ridges = np.diag(
        np.r_[
            np.full(count, 0.03 * ridge),
            np.full(len(rises), ridge),
            np.full(len(blips), ridge / _UNSURE_SHARE**2),
        ]
    )

    def solve(decay: float) -> tuple[float, Array, Array]:
        shapes = np.vstack([_decayed(white, (decay - _DECAYS[0]) / trace.rate) * weights, rises])
        cross = shapes[:, rows] @ blips.T
        covariance = np.linalg.inv(
            np.block([[shapes @ shapes.T, cross], [cross.T, blips @ blips.T]]) + ridges
        )
        sums, own = np.r_[shapes @ target, blips @ target[rows]], slice(len(shapes))
        return -sums @ covariance @ sums, (covariance @ sums)[own], covariance[own, own]

    search = scipy.optimize.minimize_scalar(
        lambda log: solve(np.exp(log))[0], bounds=np.log(_DECAYS), options={"xatol": 0.005}
    )
    errors = {decay: solve(decay)[0] for decay in (_DECAYS[0], _DECAYS[0] + _USUAL_DECAY)}
    errors[np.exp(search.x)] = search.fun + SIGNIFICANT
    _, sizes, covariance = solve(decay := min(errors, key=errors.__getitem__))
    drives = drives - drives[:, :1]
    shapes = np.vstack(
        [_decayed(drives, rate / trace.rate) for rate in (decay - _DECAYS[0], *1 / RISES)]
    )
    return sizes @ shapes, np.einsum("kt,kt->t", shapes, covariance @ shapes), sizes[:count]
