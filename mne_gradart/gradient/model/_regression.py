"""Regress a channel's tiles on one term's regressors, with less weight for large events.

A term has one group of all tiles, or a group for each slot. All groups are solved at once.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..._core import Array
from ..._signal import (
    TINY,
    cached_blocks,
    gram_matrix,
    median_row,
    orthonormalising,
    robust_weights,
    wiener_gain,
    with_ridge,
)
from ._gauge import Gauge

# Times the usual power of a tile and of its bends: in one tile, and in most of so many in a row.
_RARE, _LASTING, _LASTS = 100.0, (5.0, 2.5), (31, 5)
_AT_FIRST, _FREQUENT = 10.0, 0.03  # times the usual bends, in this share of the tiles
_SETTLED = 0.03  # of the residual's power: a smaller change of the fit needs no further round
_MOST_ROUNDS = 6


def in_groups(table: Array, *, by_slot: bool) -> Array:
    """A view of a table of tiles, with the shape (n_groups, n_tiles, ...)."""
    n_volumes, n_slots, *others = table.shape
    return table.swapaxes(0, 1) if by_slot else table.reshape(1, n_volumes * n_slots, *others)


@dataclass(frozen=True, eq=False)
class Basis:
    """Regressors that are made orthonormal over the usable tiles, together with their ridge."""

    values: Array  # shape (n_groups, n_tiles, n)
    mixing: Array  # from the regressors to these
    usable: Array  # a table
    by_slot: bool

    @cached_property
    def weighted(self) -> Array:
        """Takes the rows of each group to their waveforms."""
        return (self.values * in_groups(self.usable, by_slot=self.by_slot)[..., None]).swapaxes(
            1, 2
        )

    @cached_property
    def leverage(self) -> Array:
        """A table of the share of its own tile's noise that the fit takes."""
        table = np.empty(self.usable.shape, np.float32)
        in_groups(table, by_slot=self.by_slot)[:] = np.einsum("gtk,gtk->gt", *[self.values] * 2)
        return np.minimum(table, 0.9)

    @classmethod
    def of(cls, regressors: Array, usable: Array, *, by_slot: bool = False) -> Basis:
        exact, weights = (in_groups(x, by_slot=by_slot) for x in (regressors.astype(float), usable))
        mixing = with_ridge(gram_matrix(exact, weights))
        return cls((exact @ mixing).astype(np.float32), mixing, usable, by_slot)


class Regression:
    """The fit to a table of `rows`. The `trust` in a tile lowers its weight.

    The `first` weights are those that an earlier term has found.

    Attributes
    ----------
    measured : ndarray, shape (n_groups, n_regressors, length)
        The waveforms, whose errors are independent and as large as the noise of one tile.
    mixing : ndarray
        Takes those to the waveforms of the basis.
    weights : ndarray
        The table of the tiles' weights, without the trust.
    spikes : ndarray
        A table that is 1 in a tile with something far sharper than EEG, and 0 in most.
    swing : float
        The root mean square of what the fit leaves.
    """

    def __init__(
        self,
        basis: Basis,
        rows: Array,
        gauge: Gauge,
        trust: Array | float = 1.0,
        first: Array | float = 1.0,
    ) -> None:
        self.basis, self.rows, self.trust = basis, rows, trust
        values, grouped, sketch = basis.values, self._in_groups(rows), gauge.sketch(rows)
        # The sums are taken once, and then corrected for the few tiles that lose weight.
        self._waveforms = plain = basis.weighted @ grouped
        for number in range(_MOST_ROUNDS):
            fitted = gauge.sketch(self._waveforms)
            powers = gauge.powers(self._less(sketch, fitted)) / (1 - basis.leverage[..., None])
            usual = median_row(own_powers := powers[basis.usable])
            self.weights = _event_weights(own_powers, usual, basis.usable)
            is_doubtful = False
            if not number:
                # The plain fit has copied some of a frequent event to all tiles, which hides it.
                strict = robust_weights(powers[..., 2], usual[2], _AT_FIRST) ** 2
                strict = np.minimum(strict, first, dtype=np.float32)
                is_doubtful = np.mean(strict < self.weights / 2) > _FREQUENT
                self.weights = np.minimum(self.weights, strict if is_doubtful else first)
            lost = self._in_groups(basis.usable - self.weights * trust)
            some = np.flatnonzero(lost.any(axis=0))
            own, lost = values[:, some], lost[:, some].astype(np.float32)
            gram = (1 + 1e-5) * np.eye(plain.shape[1]) - gram_matrix(own.astype(float), lost)
            unmixing = np.linalg.inv(mixing := orthonormalising(gram))
            products = (own * lost[..., None]).swapaxes(1, 2) @ (grouped[:, some] - own @ plain)
            self.mixing, self.measured = mixing, unmixing @ plain - mixing.swapaxes(1, 2) @ products
            self._waveforms = (mixing @ self.measured).astype(np.float32)
            # Large events have spread through the first fit, and hide lesser ones.
            moved = gauge.powers(unmixing @ (gauge.sketch(self._waveforms) - fitted))
            if not is_doubtful and np.all(
                moved.sum(axis=(0, 1)) < _SETTLED * usual * basis.usable.sum()
            ):
                break
        self.spikes = basis.usable * wiener_gain(powers[..., 2] / usual[2], _RARE).astype("f4")
        power = own_powers[:, 0].mean()
        self.swing = float(np.sqrt(power / sketch.shape[2])) / gauge.step

    @property
    def handed_on(self) -> Array:
        """The weights that the next term begins with. It must fit a slot that is always odd."""
        usual = median_row(self.weights)
        return np.where(self.basis.usable, np.minimum(self.weights / (usual + TINY), 1), 1)

    def left_in(self, volumes: Array, slots: Array) -> Array:
        """What the fit leaves of these tiles, which are in the order of their slots."""
        left, by_slot = self.rows[volumes, slots], self.basis.by_slot
        edges = np.searchsorted(slots * by_slot, np.arange(len(self._waveforms) + 1))
        tiles = volumes if by_slot else volumes * self.rows.shape[1] + slots
        for values, waveforms, *run in zip(
            self.basis.values, self._waveforms, edges, edges[1:], strict=False
        ):
            left[slice(*run)] -= values[tiles[slice(*run)]] @ waveforms
        return left

    def left_along(self, shapes: Array) -> Array:
        """A table of how much of each of the `shapes` the fit leaves."""
        sizes = self.rows.reshape(-1, shapes.shape[1]) @ shapes.T
        return self._less(sizes.reshape(*self.rows.shape[:2], -1), self._waveforms @ shapes.T)

    def leading(self, count: int) -> tuple[Array, Array]:
        """The first orthonormal regressors of a term with one group, and their waveforms."""
        return self.basis.values[0, :, :count], self._waveforms[0, :count].astype(float)

    def shares(self, count: int) -> Array:
        """What each tile gives to the first measured waveforms of a term with one group."""
        values = self.basis.values[0, :, :count] @ self.mixing[0, :count, :count].astype("f4")
        return values * (self.weights * self.trust).reshape(-1, 1)

    def subtract(self, waveforms: Array) -> None:
        """From the rows, in place. The `waveforms` stand for the measured ones."""
        grouped, waveforms = self._in_groups(self.rows), (self.mixing @ waveforms).astype("f4")
        for group in np.flatnonzero(waveforms.any(axis=(1, 2))).tolist():
            for block in cached_blocks((grouped.shape[1], 4 * grouped.shape[2])):
                grouped[group, block] -= self.basis.values[group, block] @ waveforms[group]

    def _less(self, table: Array, waveforms: Array) -> Array:
        left = np.empty_like(table)
        np.matmul(self.basis.values, waveforms, out=self._in_groups(left))
        return np.subtract(table, left, out=left)

    def _in_groups(self, table: Array) -> Array:
        return in_groups(table, by_slot=self.basis.by_slot)


def _event_weights(powers: Array, usual: Array, usable: Array) -> Array:
    """1 up to a limit, and then soon the inverse of the `powers` of the `usable` tiles.

    Muscle and stimulation last. A heartbeat makes one tile loud, and weighing that down does harm.
    """
    ratios, weights = (powers / usual).T.astype(np.float32, order="C"), np.zeros(usable.shape, "f4")
    lasting = [
        scipy.ndimage.median_filter(*pair, mode="mirror")
        for pair in zip(ratios, _LASTS, strict=False)
    ]
    limits = np.array([_RARE, *_LASTING], np.float32)[:, None]
    each = robust_weights(np.array([ratios.max(axis=0), *lasting]), 1, limits)
    weights[usable] = np.min(each * np.maximum(each, 1 / limits), axis=0)
    return weights
