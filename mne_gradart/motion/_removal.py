"""When the spatial filter acts: on what shakes throughout, and on all bands in a movement."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, Parts, SpatialFilter, Spectra, covariance, loaded, mix, power, roots
from ._level import FAST, Band
from ._patterns import KNOWN, LOUD, SLOW, Patterns

_BRAIN_FIRST = 9.0  # times more than its power, the brain counts against the leads' noise in W
_BURST = 16.0  # times its usual power: what is louder still is no vibration


class Removal(NamedTuple):
    filters: list[SpatialFilter]  # one for each band
    shakes: bool  # if nothing does throughout, what is steady in the patterns is the brain's

    @classmethod
    def fit(
        cls, cells: Array, bands: list[Band], patterns: Patterns, axes: Array, sound: Array
    ) -> Removal:
        """The `patterns` and the levels are given among the `axes` of the channels."""
        still, filters = sound & ~patterns.moving, []
        for number, band in enumerate(bands):
            if number < FAST:  # with the discharges, so that the filters spare them
                weights = still.astype(float)
                level = axes.T @ covariance(cells[band.bins], weights) @ axes + band.floor
            else:
                weights = band.calm
                level = _with_rhythms(mix(axes.T, cells[band.bins]), band, patterns.vectors)
            spectra = Spectra.among(axes, [band.bins], weights[None], level[None], is_eeg=True)
            brain = band.brain + level - band.level  # with its rhythms
            brain = (number >= FAST) * _BRAIN_FIRST * axes @ brain @ axes.T
            (own,) = spectra.covariances
            spectra = replace(spectra, spared=loaded(own + brain, band.doubt) - own)
            # In a few seconds, a burst of vibration cannot be told from an event of the brain.
            events = still & (band.doubt < 1)
            filters.append(SpatialFilter.fit(axes @ patterns.vectors, cells, spectra, events))
        return cls(filters, patterns.sources != ("movements",))

    def artefact(self, cells: Array, usable: Array) -> tuple[Array, Array]:
        """Its cells, and the frames in which the head moved."""
        parts = [one.split(cells) for one in self.filters]
        moving = usable & _moves(self.filters[SLOW], parts[SLOW])
        near = usable & scipy.ndimage.binary_dilation(moving)
        artefact = np.zeros_like(cells)
        for number, (one, own) in enumerate(zip(self.filters, parts, strict=True)):
            gains = one.sudden_gains(own) * near
            if self.shakes and number >= FAST:
                gains = np.maximum(gains, one.steady_gains(own, _BURST) * usable)
            if gains.any():
                artefact[one.bins] = mix(one.patterns, own.sources * gains)
        return artefact, moving


def _with_rhythms(cells: Array, band: Band, vectors: Array) -> Array:
    """The level with what is lastingly loud outside the patterns, such as gamma, which it lacks."""
    whiten, colour = roots(band.level, 1e-8)
    # Where the artefact is weakest, the little of it that lies outside the patterns misleads least.
    inside = mix(np.linalg.qr(whiten @ vectors)[0].T @ whiten, cells)
    weights = 1 / (power(inside).mean(axis=1) @ band.calm + TINY)
    weights = (weights / np.sqrt(np.mean(weights**2))).astype(np.float32)[:, None, None]
    measured = whiten @ (covariance(cells * weights, band.calm) + band.floor) @ whiten
    outside = scipy.linalg.null_space((whiten @ vectors).T)
    excess = measured - np.eye(len(measured))
    powers, axes = np.linalg.eigh(outside.T @ excess @ outside)
    powers, axes = powers[powers > LOUD - 1], axes[:, powers > LOUD - 1]
    rhythms = excess @ outside @ axes / powers
    is_brain = np.sum(rhythms**2, axis=0) < 1 / (1 - KNOWN)
    rhythms = colour @ rhythms[:, is_brain] * np.sqrt(powers[is_brain])
    return band.level + rhythms @ rhythms.T / (1 + band.doubt)


def _moves(filters: list[SpatialFilter], parts: list[Parts]) -> Array:
    """The frames that are loud in the patterns, and far less so outside them."""
    n_channels, n_patterns = filters[0].patterns.shape
    ratios = [power(own.sources) / one.eeg for one, own in zip(filters, parts, strict=True)]
    inner = np.concatenate(ratios).sum(axis=1).mean(axis=0)
    outer = (n_channels - n_patterns) * (
        np.concatenate([x.loudness for x in parts]).mean((0, 1)) - 1
    )
    return (inner > LOUD * n_patterns) & (inner * (1 - KNOWN) > KNOWN * outer)
