"""From a first fit to a few channels, the design that all share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._core import Array
from ..._signal import TINY, bridge, cosine_transform, paste_rows
from ._coherent import STRONG, coherent_part, spikes_in
from ._design import Design, products
from ._gauge import Gauge
from ._movement import gain_scores, gains, movement_signals
from ._noise import tile_noise
from ._priors import CLEAR, LARGEST_RESPONSE
from ._regression import Basis, Regression, in_groups
from ._shift import shifted_mean, slow_aliases
from ._split import SLOW

_MOST_PATTERNS = 8
_BEYOND_CHANCE = 1.1  # times the largest singular value of noise
_IN_MOST = LARGEST_RESPONSE / 2  # the largest steady response that most channels show
_RINGING = 0.25  # seconds after a slice


class Reading(NamedTuple):
    """What one channel shows."""

    mean: Array  # slice
    edge: float  # Hz above which it has half of its artefact, if that is under SLOW
    aliased: float  # the slow power that follows the lag, and is no shift of the mean
    slots: Array  # the fast cosines of each slot's mean, in units of their noise
    scores: Array  # by slice
    gains: Array  # by slice, the share by which the artefact is larger than usual
    weights: Array  # a table
    stands_out: bool  # whether the artefact is steeper than the rest, which in a belt it is not


def read_channel(x: Array, unknown: Array, design: Design) -> Reading:
    """`x` holds the samples of the tiles, and `design` is a plain one."""
    tiles, usable = design.tiles, design.tiles.intact(unknown)
    x = x - tiles.drift(x, usable)
    slices = Regression(design.basis(usable), rows := tiles.cut(x), design.gauge)
    slices.subtract(slices.measured)
    if slices.swing > STRONG:
        left = np.zeros_like(x)
        paste_rows(rows[usable & tiles.is_slice], tiles.starts[usable & tiles.is_slice], left)
        left -= spikes_in(left, slices.spikes, tiles)
        if (lines := coherent_part(left, tiles, has_wave=False)) is not None:
            slices = Regression(slices.basis, rows := tiles.cut(x - lines), design.gauge)
            slices.subtract(slices.measured)
    lags, waveforms = slices.leading(design.modulated_lags.shape[2])
    mean = waveforms[0] * lags[:, 0].max()
    # A filter may have left little above the brain's bands. The fast part must hold enough.
    power = np.cumsum(cosine_transform(mean - mean.mean()) ** 2)
    edge = min(np.searchsorted(power, power[-1] / 2).clip(1) * tiles.sfreq / 2 / tiles.length, SLOW)
    split = replace(design.split, edge=float(edge)) if edge < SLOW else design.split
    constants = Basis.of(design.slots[..., :1], usable, by_slot=True)
    slots = Regression(constants, rows, design.gauge, design.trust, slices.handed_on)
    noise = tile_noise(slots, split).fast
    means = (constants.mixing @ slots.mixing @ slots.measured)[:, 0] * design.slots[..., 0].max()
    n_volumes = np.median(np.sum(slots.weights * design.trust, axis=0))
    white = (split(means)[1] * np.sqrt(n_volumes / noise))[:, len(split.shapes) :]
    scores = gain_scores(rows, lags, waveforms, noise, tiles, split)
    shares = np.zeros((*usable.shape, 1), np.float32)
    shares[tiles.slices, 0] = gains(rows, lags, waveforms, tiles)
    # What sets a slot apart from the others is no change.
    by_slot = in_groups(shares, by_slot=True)
    by_slot -= constants.values @ (constants.weighted @ by_slot)
    shares = shares[tiles.slices, 0]
    bridge(shares, np.flatnonzero(~usable[tiles.slices]))
    steep = steepness(mean, rows, usable & tiles.is_slice) >= 1
    return Reading(
        mean,
        float(edge),
        slow_aliases(slices, shifted_mean(slices, design), design),
        white,
        scores,
        shares,
        slots.weights,
        steep,
    )


def steepness(artefact: Array, left: Array, usable: Array) -> float:
    """The power of an `artefact`'s slopes, over that in the `usable` tiles that it has `left`."""
    some = left[tuple(index[:: index.size // 500 + 1] for index in np.nonzero(usable))]
    return float(np.mean(np.diff(artefact) ** 2)) / (float(np.mean(np.diff(some) ** 2)) + TINY)


def shared_design(plain: Design, readings: Sequence[Reading], *, moving: bool) -> Design:
    """With the slices' patterns and, if the head is `moving`, the movement signals."""
    if not readings:
        return plain
    tiles, white = plain.tiles, np.hstack([one.slots for one in readings])
    usable = np.mean([one.weights > 0 for one in readings], axis=0) > 0.5
    n_volumes = float(np.median(usable.sum(axis=0)[tiles.is_slice]))
    found = patterns_in(white[tiles.is_slice], n_volumes)
    patterns = np.zeros((len(white), found.shape[1]))
    patterns[tiles.is_slice] = found
    design = replace(
        plain,
        split=replace(plain.split, edge=float(np.median([one.edge for one in readings]))),
        gauge=Gauge.of(tiles.sfreq, np.array([one.mean for one in readings])),
        patterns=patterns,
        has_busy_pauses=has_busy_pauses(white, tiles.is_slice, tiles.sfreq / tiles.length),
        is_aliased=bool(np.median([one.aliased for one in readings]) > _IN_MOST**2),
    )
    if not moving:
        return design
    scores, usable = np.hstack([one.scores for one in readings]), usable & tiles.is_slice
    # One channel's pop would reach all through the signals.
    weights = np.maximum(np.min([one.weights for one in readings], axis=0), TINY) * usable
    # What repeats with the volumes is no movement.
    regressors = products(
        plain.modulated_lags, np.broadcast_to(patterns, (len(usable), *patterns.shape))
    )
    basis = Basis.of(regressors, usable).values[0, tiles.slices.ravel()]
    scores -= basis @ ((basis * usable[tiles.slices, None]).T @ scores)
    movement, legible = movement_signals(scores, weights, tiles)
    return replace(design, movement=movement, legible=legible)


def patterns_in(white: Array, n_volumes: float) -> Array:
    """How the slices differ, from the means of `n_volumes` in units of their noise.

    Each pattern takes effect without a jump as its evidence rises.
    """
    patterns, values, _ = np.linalg.svd(white, full_matrices=False)
    evidence = values[:_MOST_PATTERNS] / (_BEYOND_CHANCE * np.sqrt(white.shape).sum())
    real = np.flatnonzero((evidence > 1) & (n_volumes > 1.5))
    return patterns[:, real] * np.sqrt(
        (np.minimum(evidence[real], 1e3) - 1) ** 3 / (n_volumes + TINY)
    )


def has_busy_pauses(white: Array, is_slice: Array, rate: float) -> bool:
    """Whether something else is played between the slices, such as a spin label.

    `white` holds the fast cosines of each slot's mean, in units of their noise. There are `rate`
    slots a second.
    """
    numbers = np.arange(len(is_slice))
    since = numbers - np.maximum.accumulate(numbers * is_slice)
    # Neither the ringing of a slice reaches these slots, nor its lead-in.
    is_silence = (since > 1 + _RINGING * rate) & ~np.roll(is_slice, -1)
    return bool(np.sum(is_silence & (np.mean(white**2, axis=1) > CLEAR)) > 1)
