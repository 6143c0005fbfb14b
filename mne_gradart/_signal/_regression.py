"""Weighted ridge regression of rows on regressors, from sums that may be whole or fading.

Leading axes stack regressions that are solved at once.
"""

from __future__ import annotations

import numpy as np

from .._core import Array
from ._linalg import TINY


def orthonormalising(gram: Array) -> Array:
    """The matrix that mixes regressors with this Gram matrix into orthonormal ones, in order.

    What is fitted to those has independent errors, each as large as the noise of one row.
    """
    return np.linalg.inv(np.linalg.cholesky(gram)).swapaxes(-1, -2)


def gram_matrix(regressors: Array, weights: Array) -> Array:
    """The weighted sums of the products of `regressors`, shape (..., n_rows, n_regressors)."""
    return (regressors * weights[..., None]).swapaxes(-1, -2) @ regressors


def robust_weights(power: Array, usual: Array | float, tolerance: Array | float) -> Array:
    """1 up to `tolerance` times the `usual` power, and beyond that in inverse proportion to it."""
    limit = tolerance * usual + TINY
    return limit / np.maximum(power, limit)
