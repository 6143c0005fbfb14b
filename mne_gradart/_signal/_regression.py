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


def with_ridge(gram: Array) -> Array:
    """As `orthonormalising`, with a ridge of 1: a regressor's size is then its prior."""
    return orthonormalising(gram + np.eye(gram.shape[-1]))


def gram_matrix(regressors: Array, weights: Array) -> Array:
    """The weighted sums of the products of `regressors`, shape (..., n_rows, n_regressors)."""
    return (regressors * weights[..., None]).swapaxes(-1, -2) @ regressors


def robust_weights(power: Array, usual: Array | float, tolerance: Array | float) -> Array:
    """1 up to `tolerance` times the `usual` power, and beyond that in inverse proportion to it."""
    limit = tolerance * usual + TINY
    return limit / np.maximum(power, limit)


class FadingSums:
    """For each channel, the means of groups of rows, and how the rows vary with regressors.

    That variation is taken within the groups (Welford's update), so a group's mean can be
    forgotten by itself.
    """

    def __init__(self, n_channels: int, n_groups: int, n_regressors: int, length: int) -> None:
        self.counts = np.zeros((n_channels, n_groups))
        self.rows = np.zeros((n_channels, n_groups, length), np.float32)
        self.regressors = np.zeros((n_channels, n_groups, n_regressors))
        self.gram = np.zeros((n_channels, n_regressors, n_regressors))
        self.products = np.zeros((n_channels, n_regressors, length), np.float32)

    def add(self, group: int, regressors: Array, rows: Array, weights: Array) -> None:
        """A row and a weight for each channel. They all share the `regressors`."""
        self.counts[:, group] += weights
        shares = (weights / (self.counts[:, group] + TINY))[:, None]
        rows, regressors = rows - self.rows[:, group], regressors - self.regressors[:, group]
        self.rows[:, group] += shares.astype(np.float32) * rows
        if regressors.any():
            self.regressors[:, group] += shares * regressors
            weighted = (weights[:, None] * (1 - shares) * regressors)[..., None]
            self.gram += weighted * regressors[:, None]
            self.products += weighted.astype(np.float32) * rows[:, None]

    def fade(self, share: float, channels: int | slice = slice(None)) -> None:
        """Keep this `share` of all that was added."""
        for sums in (self.counts, self.gram, self.products):
            sums[channels] *= share
