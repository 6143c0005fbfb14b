"""Linear algebra that several parts need."""

from __future__ import annotations

import math

import numpy as np

from .._core import Array

TINY = 1e-36  # keeps a division by a power finite; float32 can still hold it
_CACHED = 2**18  # values
_RIDGES = np.logspace(-6, 3, 37)[:, None]  # of the mean power


def cached_blocks(shape: tuple[int, ...]) -> list[slice]:
    """Runs of an array's rows, each small enough for the processor's cache."""
    step = max(_CACHED // math.prod(shape[1:]), 1)
    return [slice(start, start + step) for start in range(0, shape[0], step)]


def leading_components(rows: Array, count: int) -> tuple[Array, Array, Array]:
    """The first `count` terms of the SVD, by seeded subspace iteration."""
    start = np.random.default_rng(0).standard_normal((rows.shape[1], count + 4))
    basis = rows @ start.astype(rows.dtype)
    for _ in range(3):
        basis = rows @ np.linalg.qr(rows.T @ basis)[0]
    basis = np.linalg.qr(basis)[0]
    left, values, right = np.linalg.svd(basis.T @ rows, full_matrices=False)
    return (basis @ left)[:, :count], values[:count], right[:count]


def median_row(rows: Array) -> Array:
    """As ``np.median(rows, axis=0)`` of finite values. Sorting is several times as fast."""
    ordered = np.array(rows.T, order="C")
    ordered.sort()
    return (ordered[..., len(rows) // 2] + ordered[..., (len(rows) - 1) // 2]).T / 2


def median(values: Array, axis: int = 0) -> Array:
    """The median of what is not NaN, and NaN without a warning where that is nothing."""
    missing = np.asarray(np.isnan(values).all(axis=axis, keepdims=True))
    if not values.shape[axis]:
        return np.full(missing.squeeze(axis).shape, np.nan)
    with np.errstate(invalid="ignore"):
        middle = np.nanmedian(np.where(missing, 0, values), axis=axis)
    return np.where(missing.squeeze(axis), np.nan, middle)


def roots(covariance: Array, floor: float = 1e-4) -> tuple[Array, Array]:
    """The inverse square root of a covariance, and the square root, even if its rank is short."""
    values, vectors = np.linalg.eigh(covariance)
    sizes = np.sqrt(np.maximum(values, 0) + floor * values.mean() + TINY)
    return (vectors / sizes) @ vectors.T, (vectors * sizes) @ vectors.T


def low_rank_part(matrix: Array, margin: float = 1.1) -> tuple[Array, Array, Array]:
    """The SVD of what stands above noise of unit variance in `matrix`.

    The singular values are shrunk for the least squared error. `margin` allows for noise that
    is not quite white.
    """
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    n, m = matrix.shape
    keep = values > margin * (np.sqrt(n) + np.sqrt(m))
    shrunk = np.sqrt((values[keep] ** 2 - n - m) ** 2 - 4 * n * m) / values[keep]
    return left[:, keep], shrunk, right[keep]


def evidence_ridge(products: Array, count: float) -> Array:
    """Weights that predict the last variable from the others, with the likeliest ridge.

    `products` are those of all variables with each other, over `count` independent samples.
    """
    powers, axes = np.linalg.eigh(products[:-1, :-1])
    powers = np.maximum(powers, 1e-12 * powers[-1] + TINY)
    shared = axes.T @ products[:-1, -1]
    shares = powers / (powers + _RIDGES * powers.mean())
    left = np.maximum(products[-1, -1] - shares @ (shared**2 / powers), TINY)
    costs = count * np.log(left) - np.log1p(-shares).sum(axis=1)
    return axes @ (shares[np.argmin(costs)] * shared / powers)
