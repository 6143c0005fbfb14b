"""Shrink measured waveforms to what gradients can make, so that the EEG in them goes.

In a waveform's fast part the EEG is weak, and what stands above it is artefact. In its slow part
the brain may be the stronger, so the fast part says what can be artefact there, and when.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, cosine_transform, wiener_gain
from ._split import N_SHARP, Split

SIGNIFICANT = 2.0  # times the noise, in power, in a neighbourhood
CLEAR = 9.0  # the same for one coefficient by itself
LARGEST_RESPONSE = 25e-6  # volts, as the root mean square over a volume
_NEIGHBOURS = 11
_LULL = 0.005  # seconds over which the bursts' power is averaged
_PER_SHAPE = 2.0  # independent samples of the lulls
_N_ROUNDS = 4
_FAR_OFF = 16.0  # times the noise, in power: the most by which a measurement can surprise


class Noise(NamedTuple):
    """The power that the EEG has in measured waveforms."""

    fast: Array  # by cosine
    slow: Array  # by shape, or by waveform and shape
    mixing: Array  # from the split's shapes to ones in which the EEG is independent
    repeated: Array | float = 0.0  # by waveform: the share of its regressor that volumes repeat


def kept_cosines(excess: Array) -> Array:
    """The gain of each cosine, by its neighbours' power in units of the noise."""
    nearby = scipy.ndimage.uniform_filter1d(np.minimum(excess, 1e8), _NEIGHBOURS)
    return wiener_gain(nearby, SIGNIFICANT)


def shrink(
    slow: Array, fast: Array, noise: Noise, split: Split, *, is_sure: Array | bool = False
) -> tuple[Array, Array]:
    """The artefact in each measured waveform, and its variance, summed over the samples.

    Where one `is_sure`, as the mean slice is, a clear slow part needs no bursts.
    """
    measured, slow_noise = slow @ noise.mixing.T, np.broadcast_to(noise.slow, slow.shape)
    clear = measured * wiener_gain(measured**2 / slow_noise, CLEAR)
    clear[:, : max(slow.shape[1] - N_SHARP, 0)] *= np.reshape(is_sure, (-1, 1))
    excess = fast**2 / noise.fast.astype(fast.dtype)
    gain = kept_cosines(excess)
    evidence = np.einsum("wc,wc,wc->w", gain, gain, excess) + np.sum(clear**2 / slow_noise, axis=1)
    live = np.flatnonzero(evidence > CLEAR)
    cosines = cosine_transform(noise.mixing @ split.shapes)
    kept = fast[live].astype(float) * gain[live]
    kept -= kept @ cosines.T @ cosines
    own = noise._replace(
        slow=slow_noise[live], repeated=np.resize(noise.repeated, len(slow))[live, None]
    )
    sizes, doubt = _by_lulls(kept, clear[live], measured[live], own, cosines, split)
    waveforms, variance = np.zeros(fast.shape, fast.dtype), np.zeros(len(fast))
    waveforms[live] = cosine_transform(kept + sizes @ cosines, inverse=True)
    variance[live] = gain[live] @ noise.fast + doubt
    return waveforms, variance


def _by_lulls(
    kept: Array,
    clear: Array,
    measured: Array,
    noise: Noise,
    cosines: Array,
    split: Split,
) -> tuple[Array, Array]:
    """The slow shapes' sizes, between what was `measured` and what leaves the quietest lulls.

    Also their variance, without that of the level.
    """
    count, size = len(cosines), len(split.low_pass)
    shapes, bursts = cosines[:, :size] @ split.low_pass, kept[:, :size] @ split.low_pass
    floor = np.mean(noise.fast[:size] @ split.low_pass**2) + TINY
    # What gradients induce is no stronger in the slow shapes than just above them.
    above = (
        np.mean(kept[:, count : 3 * count] ** 2, axis=1)
        + np.mean(clear[:, -N_SHARP:] ** 2, axis=1) / 2
    )
    prior = 1 / (above[:, None] + clear**2 + floor)
    pairs, sizes = (shapes[:, None] * shapes).reshape(-1, size), clear
    width = round(_LULL * size * split.sfreq / split.length) + 1
    for _ in range(_N_ROUNDS):
        power = scipy.ndimage.uniform_filter1d((bursts + sizes @ shapes) ** 2, width)
        quiet = _PER_SHAPE * count / size / (np.maximum(power, 0) + floor)
        # A response goes whole into a regressor that the volumes repeat, and leaves no trace.
        trust = 1 / np.maximum(noise.slow, noise.repeated * (measured - sizes) ** 2 / _FAR_OFF)
        precision = np.eye(count) * (trust + prior)[:, None]
        covariance = np.linalg.inv((quiet @ pairs.T).reshape(precision.shape) + precision)
        sizes = (covariance @ (measured * trust - (bursts * quiet) @ shapes.T)[..., None])[..., 0]
    return sizes, np.trace(covariance[:, 1:, 1:], axis1=1, axis2=2)
