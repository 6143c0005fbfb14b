"""The spatial filter: given an artefact's patterns, take only what they carry beyond the EEG.

With patterns P, the cells x hold the artefact P v and the EEG. Most of the EEG in P shows in the
other directions too, so filters W with W P = I can predict it from them and let it pass. Their
output is v and the EEG e that nothing else shows, and P g W x is taken, with g = V / (V + E).

Cells have the shape (n_bins, n_channels, n_frames).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from ._covariance import covariance, mix, power, typical_power
from ._filters import smooth
from ._linalg import TINY, evidence_ridge, roots

_ABSENT = 0.01  # of the power of the weaker dimensions: what rounding leaves of a missing one
_FEWEST_CELLS = 60  # from which a steady power is taken
_NEARBY = 3  # bins over which a moment's power is taken
_EVENT = 2.0  # times the usual power outside the patterns, from which the brain is doing something
_LEAK = 8.0  # times the mean: how much of such an event may reach the filters, for want of luck


def dimensions(cells: Array) -> Array:
    """Each channel's direction among those that no reference, interpolation or ICA took."""
    cells = cells / np.sqrt(power(cells).mean(axis=(0, 1)) + TINY)
    rows = np.hstack(list(cells)).astype(complex)
    powers, axes = np.linalg.eigh((rows @ rows.conj().T).real)
    present = powers > max(_ABSENT * np.quantile(powers, 0.25), 1e-8 * powers[-1])
    return np.eye(len(powers)) if present.all() else axes[:, present]


@dataclass(frozen=True, eq=False)
class Spectra:
    """The covariance between the channels in each of some adjoining bands."""

    bands: Sequence[slice]
    weights: Array  # of the frames, shape (n_bands, n_frames)
    covariances: Array
    rank: int
    is_eeg: bool  # whether they are the EEG's alone, or hold the artefact too
    spared: Array | float = 0.0  # a covariance that W is to avoid as if it were part of each

    @classmethod
    def among(
        cls, axes: Array, bands: Sequence[slice], weights: Array, within: Array, is_eeg: bool
    ) -> Spectra:
        """From covariances `within` the `dimensions`. One that is absent would predict too well."""
        absent = np.multiply.outer(
            list(map(typical_power, within)), np.eye(len(axes)) - axes @ axes.T
        )
        return cls(bands, weights, axes @ within @ axes.T + absent, axes.shape[1], is_eeg)

    @classmethod
    def measure(cls, cells: Array, axes: Array, bands: Sequence[slice], weights: Array) -> Spectra:
        found = [covariance(cells[band], own) for band, own in zip(bands, weights, strict=True)]
        return cls.among(axes, bands, weights, axes.T @ np.array(found) @ axes, is_eeg=False)

    @cached_property
    def counts(self) -> Array:
        """Of independent samples: a cell has two, and the frames overlap by half."""
        return np.array([band.stop - band.start for band in self.bands]) * self.weights.sum(axis=1)

    @cached_property
    def own_powers(self) -> Array:
        """Shape (n_bands, n_channels): what the other channels cannot predict of each."""
        fitted_away = np.minimum(self.rank / self.counts, 0.99)[:, None]
        return own_powers(self.covariances) / (1 - fitted_away)

    def power_through(self, filters: Array) -> Array:
        """Shape (n_bands, n_filters)."""
        return np.sum(filters @ self.covariances * filters, axis=2)

    def eeg_through(self, filters: Array, others: Array) -> Array:
        """E, shape (n_bands, n_filters). Under an artefact, as in `prominent_patterns`."""
        if self.is_eeg:
            return self.power_through(filters)
        # With few channels, the patterns that stood out are also those with the most EEG.
        chosen = max(prominent_by_chance(len(filters), self.rank)[0] / 2, 1)
        unseen = chosen * self.own_powers @ filters.T**2
        # A rhythm passes a filter that serves all bands, and shows in the `others` of its own.
        seen = np.sum((others @ self.covariances @ filters.T) ** 2, axis=1)
        seen -= self.power_through(filters) * self.rank / self.counts[:, None]
        return unseen + np.clip(seen, 0, _LEAK * unseen)


def own_powers(covariances: Array) -> Array:
    return 1 / np.diagonal(np.linalg.inv(covariances), axis1=-2, axis2=-1)


def prominent_patterns(candidates: Array, measured: Array) -> tuple[Array, Array, Array]:
    """Mixtures of the `candidates`, their filters, and their (V + E) / E, the largest first.

    E is what the channels' `own_powers` would give through a filter if they were independent. For
    a pattern that is drawn as the EEG's own are, that is right on average; for a rougher one, such
    as a lead's path gives, it errs on the EEG's side.
    """
    filters = np.linalg.solve(measured, candidates).T
    eeg = (filters * own_powers(measured)) @ filters.T
    ratios, turn = scipy.linalg.eigh(filters @ candidates, eeg)
    return candidates @ turn[:, ::-1], turn[:, ::-1].T @ filters, ratios[::-1]


def prominent_by_chance(n_candidates: int, rank: int) -> Array:
    """The ratios that EEG alone rarely exceeds. With few channels, some mixture is a brain's."""
    taken = np.arange(n_candidates)
    crowding = np.sqrt((n_candidates - taken) / (rank - taken))
    return 1.1 * (1 + crowding) / (1 - crowding)


class Parts(NamedTuple):
    """Some cells as a filter sees them."""

    sources: Array  # W x, shape (n_bins, n_patterns, n_frames)
    sizes: Array  # of the steady artefact in each pattern and frame, over its usual power
    loudness: Array  # the power outside the patterns over its usual, shape (n_bins, 1, n_frames)


@dataclass(frozen=True, eq=False)
class SpatialFilter:
    """It acts on the bins of its `bands`. Powers have the shape (n_bins, n_patterns, 1)."""

    bands: Sequence[slice]
    patterns: Array  # P, shape (n_channels, n_patterns)
    filters: Array  # W, shape (n_patterns, n_channels)
    others: Array  # for each band, filters that give the other directions with unit power
    background: Array  # their usual power in each bin
    eeg: Array  # E
    steady: Array  # V + E, as it usually is
    leaks: Array  # what W lets through of the brain's loud events, as the other directions tell it

    @classmethod
    def fit(cls, patterns: Array, cells: Array, spectra: Spectra, usable: Array) -> SpatialFilter:
        """The `spectra` are those of calm frames. Events are learnt from all `usable` ones."""
        bands, widths = spectra.bands, [band.stop - band.start for band in spectra.bands]
        filters, outside = _beamformer(patterns, spectra)
        others = np.array([roots(outside @ x @ outside.T, 1e-8)[0] for x in spectra.covariances])
        # An absent dimension has no power, and is not to dilute the others.
        others = others @ outside * np.sqrt(len(outside) / (spectra.rank - len(filters)))
        weights = np.repeat(spectra.weights, widths, axis=0)[..., None]
        weights /= weights.sum(axis=1, keepdims=True)
        outer, own = _outer_power(cells, bands, others), cells[bands[0].start : bands[-1].stop]
        background, sources = outer @ weights + TINY, mix(filters, own)
        width = _FEWEST_CELLS / spectra.weights.sum(axis=1).mean() - 1
        steady = smooth((power(sources) @ weights / background).T, width).T * background
        background = np.maximum(background, 1) if spectra.is_eeg else background
        through = spectra.eeg_through(filters, others)
        eeg = np.repeat(through, widths, axis=0)[..., None] * background
        fitted = cls(bands, patterns, filters, others, background, eeg, steady, 0 * filters)
        shares = _event_shares(fitted._parts(sources, outer).loudness[:, 0]) * usable
        leaks = _leaks(own, sources, shares, outside, steady)
        passed = spectra.power_through(leaks) / through
        return replace(fitted, leaks=bounded_leaks(leaks, passed))

    @property
    def bins(self) -> slice:
        return slice(self.bands[0].start, self.bands[-1].stop)

    @property
    def gains(self) -> Array:
        """g in an ordinary moment."""
        return np.maximum(1 - self.eeg / (self.steady + TINY), 0)

    def split(self, cells: Array) -> Parts:
        sources, leaked = (mix(x, cells[self.bins]) for x in (self.filters, self.leaks))
        parts = self._parts(sources, _outer_power(cells, self.bands, self.others))
        return parts._replace(sources=sources - leaked * _event_shares(parts.loudness))

    def steady_gains(self, parts: Parts, largest: float) -> Array:
        """g in each cell, for an artefact of up to `largest` times its usual power.

        What is louder than that is the brain's, as far as an event outside the patterns shows.
        """
        artefact = np.minimum(parts.sizes, largest) * self.gains * self.steady
        excess = _nearby(power(parts.sources)) - artefact - self.eeg
        excess = np.clip(excess, 0, self._events(parts.loudness))
        return artefact / (artefact + self.eeg + excess + TINY)

    def sudden_gains(self, parts: Parts) -> Array:
        """g in each cell, for an artefact that comes and goes: it is all beyond the usual."""
        usual = _EVENT * np.maximum(self.steady, self.eeg) * np.maximum(parts.loudness, 1)
        return np.maximum(1 - usual / (_nearby(power(parts.sources)) + TINY), 0)

    def _events(self, loudness: Array) -> Array:
        """The most power that an event of the brain may add to the sources."""
        return _LEAK * self.eeg * np.maximum(loudness - _EVENT, 0)

    def _parts(self, sources: Array, outer: Array) -> Parts:
        loudness, weights = _nearby(outer / self.background), self.gains**2
        usual, most, events = (
            np.sum(weights * x / self.eeg, axis=0) + TINY
            for x in (self.steady - self.eeg, power(sources) - self.eeg, self._events(loudness))
        )
        # Under an event the artefact is taken to go on as usual, if the power allows that.
        sizes = np.maximum(np.clip(1, (most - events) / usual, most / usual), 0)
        return Parts(sources, sizes, loudness)


def _beamformer(patterns: Array, spectra: Spectra) -> tuple[Array, Array]:
    """W, and filters for the directions outside the patterns.

    One W serves all bands, and each counts by how little is left in it. A head has more ways to
    move than the patterns hold, and they go together: where the artefact is strong, the other
    directions would predict it along with the EEG.
    """
    own = spectra.own_powers
    scales = np.sqrt(np.mean(own / np.median(own, axis=1, keepdims=True), axis=0))
    scaled = patterns / scales[:, None]
    filters, outside = np.linalg.pinv(scaled) / scales, scipy.linalg.null_space(scaled.T).T / scales
    covariances = spectra.covariances + spectra.spared
    for row in filters:
        both = np.vstack([outside, row])
        joint = both @ covariances @ both.T
        mixture = np.r_[np.zeros(len(outside)), 1]
        for _ in range(2):
            pooled = np.tensordot(spectra.counts / (joint @ mixture @ mixture), joint, 1)
            mixture[:-1] = -evidence_ridge(pooled, spectra.counts.sum())
        row[:] = mixture @ both
    return filters, outside


def _outer_power(cells: Array, bands: Sequence[slice], others: Array) -> Array:
    parts = (power(mix(x, cells[band])).mean(axis=1) for band, x in zip(bands, others, strict=True))
    return np.concatenate(list(parts))[:, None]


def _nearby(powers: Array) -> Array:
    return scipy.ndimage.uniform_filter1d(powers, _NEARBY, axis=0)


def _event_shares(loudness: Array) -> Array:
    return (1 - _EVENT / np.maximum(loudness, _EVENT)).astype(np.float32)


def bounded_leaks(leaks: Array, passed: Array) -> Array:
    """An event that keeps time with the artefact would predict that, with a gain that no leak has.

    `passed` is the ordinary EEG's power through each row of `leaks`, over E, in each band.
    """
    return leaks / np.maximum(passed.mean(axis=0) / _LEAK, 1)[:, None]


def _leaks(cells: Array, sources: Array, shares: Array, outside: Array, steady: Array) -> Array:
    """A seizure or a blink has a topography of its own, which the calm frames do not show."""
    bins, frames = np.nonzero(shares)
    leaks = np.zeros((sources.shape[1], cells.shape[1]))
    if bins.size:
        events = (cells[bins, :, frames] @ outside.T) * shares[bins, frames, None]
        for number, row in enumerate(leaks):
            both = np.c_[events, sources[bins, number, frames]] / np.sqrt(steady[bins, number])
            row[:] = evidence_ridge((both.conj().T @ both).real, bins.size) @ outside
    return leaks
