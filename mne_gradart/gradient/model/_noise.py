"""How much of the EEG, and of the brain's responses, a regression's waveforms hold."""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, gram_matrix, median_row, robust_weights, wiener_gain
from ._priors import SIGNIFICANT, Noise
from ._regression import Regression
from ._split import N_SHARP, Split

_N_SAMPLED = 600  # tiles that show the EEG's spectrum
_N_BLOCKS = 64  # of slices, whose disagreement tells the slow noise
_EMPTY = 1e-6  # of the strongest cosine's power: a filter has emptied a band with less
_LEAST = 1e-24  # volts squared


def tile_noise(regression: Regression, split: Split) -> Noise:
    """That of one tile, from what the fit leaves of some."""
    basis = regression.basis
    some = np.flatnonzero(basis.usable)
    some = np.random.default_rng(0).choice(some, min(some.size, _N_SAMPLED), replace=False)
    tiles = np.unravel_index(some[np.argsort(some % basis.usable.shape[1])], basis.usable.shape)
    weights = regression.weights[tiles] / max(len(some) - basis.leverage[tiles].sum(), 0.5)
    return noise_in(regression.left_in(*tiles), weights, split)


def noise_in(rows: Array, weights: Array, split: Split) -> Noise:
    """That of a tile like these `rows`, whose `weights` make a mean."""
    slow, fast = split(rows)
    return noise_of(gram_matrix(slow.astype(float), weights), weights @ fast.astype(float) ** 2)


def noise_of(covariance: Array, fast: Array) -> Noise:
    """From the `covariance` of a tile's slow shapes, and the power of its `fast` cosines."""
    # A strong rhythm or the mains then lie in two shapes, and leave the others sure.
    mixing, smooth = np.eye(len(covariance)), slice(1, max(len(covariance) - N_SHARP, 1))
    mixing[smooth, smooth] = np.linalg.eigh(covariance[smooth, smooth])[1].T
    power = np.maximum(np.einsum("ij,jk,ik->i", mixing, covariance, mixing), _LEAST)
    return Noise(fast + _EMPTY * fast.max() + _LEAST, power, mixing)


def slices_noise(regression: Regression, split: Split, is_slice: Array) -> tuple[Noise, Array]:
    """Slow EEG outlasts a slice, so each regressor meets its own share of it.

    The second result is what each would hold of responses like those in the slots' means, which
    are alike in all blocks of the scan.
    """
    noise, weights = (
        tile_noise(regression, split),
        (regression.weights * regression.trust)[..., None],
    )
    slow = regression.left_along((noise.mixing @ split.shapes).astype(np.float32))
    values = regression.shares(regression.measured.shape[1])
    own = _by_blocks(values, slow.reshape(len(values), -1)) + _LEAST
    own[1:] = np.maximum(own[1:], np.median(own, axis=0) / 2)

    def over_slots(table: Array) -> Array:
        """The spectrum along the slots, of the sums over the volumes."""
        sums = table.sum(axis=0).astype(float) / np.sqrt(weights.sum(axis=0) + TINY)
        return np.abs(scipy.fft.fft(sums[is_slice], axis=0, norm="ortho")) ** 2

    waves = over_slots(slow * weights)
    shares = over_slots(values.reshape(*weights.shape[:2], -1))
    # The fit has taken what lies just at its own frequencies. The median stands in for that.
    locked = shares.T @ np.maximum(waves, median_row(waves) / np.log(2))
    by_chance = np.outer(shares.sum(axis=0) + TINY, noise.slow)
    responses = locked * wiener_gain(locked / by_chance, SIGNIFICANT)
    return noise._replace(slow=own, repeated=shares.sum(axis=0)), responses


def _by_blocks(values: Array, slow: Array) -> Array:
    """How much blocks of slices disagree. They fade into each other, or a rhythm would leak."""
    size = -(-len(values) // _N_BLOCKS)
    own, shapes = (
        np.pad(x, ((0, -len(x) % size), (0, 0))).reshape(-1, size, x.shape[1])
        for x in (values, slow)
    )
    rising = shapes * np.sin(np.pi / 2 * (np.arange(size, dtype="f4")[:, None] + 0.5) / size) ** 2
    parts = np.zeros((len(own) + 1, values.shape[1], slow.shape[1]))
    parts[1:] += own.swapaxes(1, 2) @ rising
    parts[:-1] += own.swapaxes(1, 2) @ (shapes - rising)
    return np.sum(parts**2, axis=0) * 4 / 3


def slots_noise(noise: Noise, slow: Array, fast: Array) -> Noise:
    """Where the slices are alike, a slot's slow part is the brain's. It may be so in all slots.

    `slow` and `fast` are the two parts of each slot's measured waveforms.
    """
    loudness = np.mean(fast**2 / noise.fast.astype(fast.dtype), axis=2, dtype=float)
    calm = robust_weights(loudness, np.quantile(loudness, 0.25, axis=0), SIGNIFICANT) ** 2
    usual = np.einsum("gk,gkn->kn", calm / calm.sum(axis=0), (slow @ noise.mixing.T) ** 2)
    return noise._replace(slow=np.tile(np.maximum(usual, noise.slow), (len(slow), 1)))
