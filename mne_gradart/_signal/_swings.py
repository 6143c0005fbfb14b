"""Power that swells and fades within a cycle."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array
from ._linalg import TINY
from ._regression import robust_weights

_LOUD = 2.5  # times the power of the usual epoch
_QUIET = 0.2  # of the cycle


def swings_in(epochs: Array) -> Array:
    """By how much each channel and epoch, less the mean one, is louder than in its quiet part.

    That part is chosen in the other half of the epochs, or chance would.
    """
    power = (epochs - epochs.mean(axis=1, keepdims=True)) ** 2
    # A blink or a spindle in one epoch would drown the swing of many.
    means = power.mean(axis=2, keepdims=True)
    power *= robust_weights(means, np.median(means, axis=1, keepdims=True), _LOUD)
    shares = np.mean(power / (power.mean(axis=(1, 2), keepdims=True) + TINY), axis=0)
    swings, width = power.mean(axis=2), max(round(_QUIET * epochs.shape[2]), 1)
    for half in (0, 1):
        course = scipy.ndimage.uniform_filter1d(
            shares[1 - half :: 2].mean(axis=0), width, mode="wrap"
        )
        swings[:, half::2] -= power[:, half::2][..., np.argsort(course)[:width]].mean(axis=2)
    return swings
