"""What the tiles are regressed on. All channels share it.

Regressors are tables with one more axis, the most important first. With a ridge of 1, a
regressor's size is its prior: its waveform is expected to be about as large as the EEG.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core import Array, is_within
from ..._signal import EPOCHS_PER_TERM, Remembering, lag_polynomials
from ._gauge import Gauge
from ._regression import Basis
from ._split import Split
from ._tiles import Tiles

_SURE = 1000.0  # the size of the lag's polynomials: the artefact is that much above the EEG
_PRODUCT_TERMS = 5  # polynomials for each pattern and each movement signal
_DENSE, _DENSE_TERMS = 4000.0, 3  # Hz above which a movement signal needs only so many
UNDER_RESPONSE = 0.1  # the trust in what holds a response
_FREE = 0.25
_SLOT_TERMS = 8
_STRONGEST = 3  # patterns and movement signals that come before the others
_PER_SLICE_TERM, _PER_SLOT_TERM = 4, 2  # tiles for each regressor


@dataclass(frozen=True, eq=False)
class Design(Remembering):
    tiles: Tiles
    split: Split
    gauge: Gauge
    patterns: Array  # how the slices of a volume differ, shape (n_slots, n_patterns)
    movement: Array
    trust: Array  # in each tile: less where a brain response is expected
    legible: Array | float = 1.0  # how well each tile has shown the movement
    has_busy_pauses: bool = False  # in which something else is played, such as a spin label
    is_aliased: bool = False  # whether the sampling turns the readout into a slow wave

    @classmethod
    def plain(cls, tiles: Tiles, responses: Array) -> Design:
        """For like slices and a still head. `responses` are expected in these runs of samples."""
        nothing = np.empty((*tiles.starts.shape, 0))
        expected = is_within(tiles.middles, responses)
        # Markers help in a slot that enough volumes show without a response.
        expected &= np.sum(~expected & tiles.whole, axis=0) > _FREE * tiles.whole.sum(axis=0)
        trust = np.where(expected, UNDER_RESPONSE, 1).astype(np.float32)
        split, gauge = Split(tiles.length, tiles.sfreq), Gauge.of(tiles.sfreq)
        return cls(tiles, split, gauge, nothing[0], nothing, trust)

    @cached_property
    def lags(self) -> Array:
        """Polynomials of the slices' lag."""
        tiles = self.tiles
        terms = lag_polynomials(tiles.lags.ravel(), tiles.slices.sum() // EPOCHS_PER_TERM)
        return (terms.reshape(*tiles.starts.shape, -1) * tiles.slices[..., None]).astype("f4")

    @cached_property
    def modulated_lags(self) -> Array:
        """Those that a movement signal multiplies."""
        return self.lags[
            ..., : _DENSE_TERMS if self.tiles.sfreq > _DENSE else _PRODUCT_TERMS
        ].copy()

    @cached_property
    def slices(self) -> Array:
        """The regressors that all slices share."""
        return self._with(self.lags)

    @cached_property
    def is_lagged(self) -> Array:
        """Which of those hold a polynomial of the lag beyond the constant."""
        lagged = self._with(self.lags * (np.arange(self.lags.shape[2]) > 0))
        return np.abs(lagged).max(axis=(0, 1)) > 0

    def _with(self, lags: Array) -> Array:
        patterns = np.broadcast_to(self.patterns, (len(lags), *self.patterns.shape))
        # What sets some slices apart, such as following a gap, moves with the head like the rest.
        strongest = (patterns / np.abs(self.patterns).max(axis=0))[..., :_STRONGEST]
        n_modulated = self.modulated_lags.shape[2]
        parts = [
            _SURE * lags,
            products(lags[..., :n_modulated], np.dstack([patterns, self.movement])),
            products(lags[..., n_modulated:_PRODUCT_TERMS], patterns),
            products(lags[..., :2], products(self.movement[..., :_STRONGEST], strongest)),
        ]
        most = max(self.tiles.slices.sum() // _PER_SLICE_TERM, 1)
        return np.dstack(parts)[..., :most].astype(np.float32)

    @cached_property
    def slots(self) -> Array:
        """The regressors of each slot by itself."""
        tiles = self.tiles
        lags = np.zeros((*tiles.starts.shape, _SLOT_TERMS), np.float32)
        for slot, own in enumerate(tiles.lags.T):
            terms = lag_polynomials(own, _SLOT_TERMS)
            lags[:, slot, : terms.shape[1]] = terms
        first, others = np.split(self.movement[..., : 2 * _STRONGEST], [_STRONGEST], axis=2)
        early, middle, late = np.split(_SURE * lags, [_STRONGEST, _PRODUCT_TERMS], axis=2)
        parts = [early, first, middle, lags[..., 1:2] * first, others, late, lags[..., 2:3] * first]
        regressors = np.dstack(parts) * tiles.is_played[..., None]
        most = max(int(np.median(tiles.is_played.sum(axis=0))) // _PER_SLOT_TERM, 1)
        return regressors[..., regressors.any(axis=(0, 1))][..., :most].astype(np.float32)

    def basis(self, usable: Array, *, by_slot: bool = False) -> Basis:
        """That of the slices' regressors or of the slots'. Most channels have the same."""

        def build() -> Basis:
            if by_slot:
                return Basis.of(self.slots, usable & (usable.sum(axis=0) > 1), by_slot=True)
            return Basis.of(self.slices, usable & self.tiles.is_slice)

        is_usual = np.array_equal(usable, self.tiles.intact(np.empty(0, int)))
        return self.remember(by_slot, build) if is_usual else build()


def products(first: Array, second: Array) -> Array:
    """Each regressor of the `first` table times each of the `second`."""
    return (first[..., :, None] * second[..., None, :]).reshape(*first.shape[:-1], -1)
