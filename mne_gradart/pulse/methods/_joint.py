"""The joint fit: all channels and all overlapping beats at once, against whitened EEG."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy

from ..._core import Array, Chosen, option
from ..._signal import TINY, cached_blocks, cut, low_rank_part, match, roots, smooth, vertex
from .._base import BeatMethod, Cycle, Estimate, Signals
from ._design import Waves, Whitener, spline_design, summed
from ._free import add_free_variation
from ._variation import Basis, fit_drift, fit_variation, main_patterns, own_shapes

_KNOT_STEP = 0.01  # seconds: waveforms reach about 40 Hz
_BEFORE, _AFTER = 0.45, 0.9  # seconds around its peak that a beat's artefact may cover
_PIECE, _OVERLAP = 660.0, 10.0  # seconds: longer recordings are fitted in pieces
_ROUNDS = 2
_LARGEST_SHIFT = 0.06  # seconds by which a round may move a beat
_SURE = 1.0  # standard deviations by which a beat must fit worse than none
_SETTLED = 0.015  # seconds: shifts that do not blur the mean beat
_CLEAR_BEAT = 25.0  # whitened energy below which aligning beats would align the EEG instead


@dataclass(frozen=True)
class JointFit(BeatMethod):
    """Fit all channels and overlapping beats together (``"joint"``, the default).

    The artefact is a mean beat, its slow drift, and a few modes of beat-to-beat variation that
    all channels share. What varies more freely stays in the mean beat's spatial patterns, and a
    spatial filter takes it from them. Each part is removed only as far as it stands above the EEG.
    The fit learns from all good EEG channels, picked or not.

    Parameters
    ----------
    max_components : int
        The most modes of beat-to-beat variation. How many are used is chosen from the data.
        More leave a little less artefact, and take more of spikes that share its topography.
    drift : bool
        Whether the mean beat may change slowly, as it does when the head settles or moves.
    spatial : bool
        Whether to apply the spatial filter. Without it, most of a real artefact's variation
        is left. `PulseRecord.operator` tells what it does to a source's topography.

    References
    ----------
    Rusiniak, M., Bornfleth, H., Cho, J.-H., Wolak, T., Ille, N., Berg, P., & Scherg, M. (2022).
    EEG-fMRI: ballistocardiogram artifact reduction by surrogate method for improved source
    localization. Frontiers in Neuroscience, 16, 842420.
    """

    name: ClassVar[str] = "joint"
    _wording: ClassVar = {
        "n_components": "beat-to-beat variation of rank {n_components}",
        "drift": "a mean beat that could change slowly",
        "n_patterns": "a spatial filter on up to {n_patterns} of the artefact's patterns",
    }
    summary: ClassVar[str] = (
        "a joint fit of overlapping beats whose variation is shared across channels"
    )
    citation: ClassVar[str] = "Rusiniak et al., 2022"
    _shares_channels: ClassVar[bool] = True

    max_components: int = option(10, "the most modes of beat-to-beat variation", int, minimum=0)
    drift: bool = option(True, "let the mean beat change slowly", bool)
    spatial: bool = option(True, "take what varies freely with a spatial filter", bool)

    def acted(self, chosen: Mapping[str, Any]) -> bool:
        return chosen.get("n_sources") != 0

    def _estimate(self, eeg: Signals, cycle: Cycle) -> tuple[Array, Chosen]:
        n_times, overlap = eeg.valid.size, round(_OVERLAP * eeg.rate)
        edges = np.linspace(0, n_times, 1 + math.ceil(n_times / eeg.rate / _PIECE)).astype(int)
        knots = cycle.delay + np.arange(-_BEFORE, _AFTER, max(_KNOT_STEP, 1.2 / eeg.rate))
        is_own = (knots >= cycle.onset) & (knots < cycle.onset + cycle.interval)
        artefact, total = np.zeros_like(eeg.data), np.zeros(n_times)
        counts = [(0, 0)]
        for start, stop in itertools.pairwise(edges):
            span = slice(max(start - overlap, 0), min(stop + overlap, n_times))
            piece = Signals(eeg.data[:, span], eeg.rate, eeg.valid[span])
            beats = cycle.beats - span.start / eeg.rate
            beats = beats[
                (beats + knots[-1] > 0) & (beats + knots[0] < piece.valid.size / eeg.rate)
            ]
            taper = np.minimum(np.arange(piece.valid.size) + 1, np.arange(piece.valid.size, 0, -1))
            taper = np.minimum(taper, 2 * overlap)
            total[span] += taper
            if beats.size > 2 and piece.valid.any():
                fitted, *count = self._fit(piece, beats, knots, is_own)
                artefact[:, span] += np.multiply(fitted, taper, out=fitted)
                counts.append((count[0], count[1]))
        artefact /= total
        n_sources, n_components = np.max(counts, axis=0).tolist()
        return artefact, {"n_sources": n_sources, "n_components": n_components}

    def _completed(self, eeg: Signals, locked: Estimate) -> Estimate:
        if not (self.spatial and self.acted(locked.chosen)):
            return locked
        operators = add_free_variation(eeg, locked.artefact)
        n_patterns = max((len(one.patterns) for one in operators), default=0)
        return Estimate(locked.artefact, locked.chosen | {"n_patterns": n_patterns}, (*operators,))

    def _fit(
        self, eeg: Signals, beats: Array, knots: Array, is_own: Array
    ) -> tuple[Array, int, int]:
        """The artefact, the rank of the mean beat and the number of modes of variation."""
        x, rng = eeg.data, np.random.default_rng(0)
        beats = _aligned(eeg, beats, knots)
        splines = spline_design(beats, knots, x.shape[1], eeg.rate)
        background = x - _rough_mean(eeg, splines, beats.size)
        # What is artefact depends on what is EEG, and the other way round.
        for _ in range(_ROUNDS - 1):
            artefact, rank, _ = self._round(
                eeg, background, splines, knots, is_own, rng, drawn=True
            )
            if not rank:
                return artefact, 0, 0
            np.subtract(x, artefact, out=background)
            del artefact
        return self._round(eeg, background, splines, knots, is_own, rng, drawn=False)

    def _round(
        self,
        eeg: Signals,
        background: Array,
        splines: Any,
        knots: Array,
        is_own: Array,
        rng: np.random.Generator,
        *,
        drawn: bool,
    ) -> tuple[Array, int, int]:
        """As `_fit`, for EEG like the `background`. The variation is its best, or else `drawn`."""
        n_beats = splines.shape[1] // knots.size
        mean = _MeanBeat.fit(eeg, background, splines, n_beats)
        if not (rank := mean.rank):
            return np.zeros_like(eeg.data), 0, 0
        mixing, patterns = mean.whitener.mixing, main_patterns(mean.waveforms, mean.gram)
        residual = mean.white - _played(mean.design, mean.waveforms)
        sources = patterns.T.astype(np.float32) @ residual
        own = own_shapes(sources, mean.white_splines, mean.gram, knots, is_own, self.max_components)
        basis = Basis.around(mean.waveforms @ patterns, mean.gram, knots, own)
        waves, white_waves = (Waves.of(s, basis.waveforms) for s in (splines, mean.white_splines))
        artefact = _played(summed(splines, knots.size), mean.waveforms @ mixing.T)
        del mean  # the largest thing here
        if self.drift:
            drift = fit_drift(white_waves.products(residual))
            artefact += waves.played(drift @ mixing.T)
            residual -= white_waves.played(drift)
            sources = patterns.T.astype(np.float32) @ residual
        del residual
        *sizes, n_components = fit_variation(sources, white_waves, basis, self.max_components, rng)
        artefact += (mixing @ patterns).astype(np.float32) @ waves.played(sizes[drawn])
        return artefact, rank, n_components


@dataclass(frozen=True, eq=False)
class _MeanBeat:
    """The mean beat of the whitened channels."""

    whitener: Whitener
    white: Array  # the channels, whitened
    white_splines: Any
    design: Any  # those splines, summed over the beats
    gram: Array  # the products of one beat's whitened splines
    waveforms: Array  # shape (n_knots, n_channels)
    rank: int

    @classmethod
    def fit(cls, eeg: Signals, background: Array, splines: Any, n_beats: int) -> _MeanBeat:
        whitener = Whitener.learn(background, eeg.rate, eeg.valid)
        white_splines = whitener.design(splines)
        white, design = (
            whitener.signals(eeg.data),
            summed(white_splines, splines.shape[1] // n_beats),
        )
        gram, products = _normal_equations(design, white)
        waveforms, rank = _fit_mean(gram, products)
        return cls(whitener, white, white_splines, design, gram / n_beats, waveforms, rank)


def _aligned(eeg: Signals, beats: Array, knots: Array) -> Array:
    """The beats moved onto their artefacts, whose delay varies with the blood pressure.

    A beat that shows none is left out: it ejected no blood, or was no beat.
    """
    for _ in range(_ROUNDS):
        splines = spline_design(beats, knots, eeg.valid.size, eeg.rate)
        background = eeg.data - _rough_mean(eeg, splines, beats.size)
        mean = _MeanBeat.fit(eeg, background, splines, beats.size)
        if np.sum(mean.waveforms * (mean.gram @ mean.waveforms)) < _CLEAR_BEAT:
            break
        shifts, is_absent = _misfits(mean, beats, knots, eeg.rate)
        beats = (beats + shifts)[~is_absent]
        if np.quantile(np.abs(shifts), 0.95) < _SETTLED:
            break
    return beats


def _rough_mean(eeg: Signals, splines: Any, n_beats: int) -> Array:
    """The plain least-squares mean beat, played at every beat."""
    design = summed(splines, splines.shape[1] // n_beats)
    recorded = scipy.sparse.diags_array(eeg.valid.astype(float)) @ design
    gram, products = _normal_equations(recorded, eeg.data)
    gram += (1e-3 * gram.diagonal().max() + TINY) * np.eye(len(gram))
    return _played(design, np.linalg.solve(gram, products))


def _normal_equations(design: Any, x: Array) -> tuple[Array, Array]:
    """The products of a design's columns with each other, and with the channels `x`."""
    parts = (design[block].T @ x[:, block].T for block in cached_blocks(x.T.shape))
    return (design.T @ design).toarray(), np.sum(list(parts), axis=0)


def _played(design: Any, waveforms: Array) -> Array:
    """The channels that hold `waveforms`, shape (n_knots, n_channels), at every beat."""
    x = np.empty((waveforms.shape[1], design.shape[0]), np.float32)
    for block in cached_blocks(design.shape):
        x[:, block] = (design[block] @ waveforms).T
    return x


def _fit_mean(gram: Array, products: Array) -> tuple[Array, int]:
    """The mean beat, shape (n_knots, n_channels), with the EEG shrunk out of it, and its rank."""
    inverse_root, root = roots(gram, floor=1e-8)
    left, values, right = low_rank_part(inverse_root @ products)
    if not values.size:
        return np.zeros_like(products), 0
    clean = root @ (left * values)
    # Where a steady rhythm cannot tell one beat's tail from the next one's start, the envelope
    # of the artefact decides: it is learnt along with the waveforms.
    ridge = np.full(len(gram), 1e-2 * gram.diagonal().max())
    for _ in range(5):
        waveforms = np.linalg.solve(gram + np.diag(ridge), clean)
        envelope = smooth(np.mean(waveforms**2, axis=1), 15)
        ridge = 1 / (envelope + 0.05 * envelope.max())
    return waveforms @ right, values.size


def _misfits(mean: _MeanBeat, beats: Array, knots: Array, rate: float) -> tuple[Array, Array]:
    """Seconds by which to move each beat to where the mean beat fits best, and where none fits."""
    white, whitener = mean.white, mean.whitener
    left, values, right = np.linalg.svd(mean.waveforms, full_matrices=False)
    rank = np.count_nonzero(values > 1e-6 * values[0])
    lags = np.arange(round(knots[0] * rate), round(knots[-1] * rate))
    played = spline_design(np.array([-lags[0] / rate]), knots, lags.size, rate) @ left[:, :rank]
    template = scipy.signal.lfilter(whitener.taps, 1, (played * values[:rank]).T)
    sources = whitener.gains * (right[:rank].astype(np.float32) @ white)
    reach = round(_LARGEST_SHIFT * rate)
    steps = np.arange(-reach - 1, reach + 2)
    scores = cut(match(sources, template, lags[0]), beats * rate, steps)
    energies = match(whitener.gains[None] ** 2, np.sum(template**2, axis=0)[None], lags[0])
    energies = cut(energies, beats * rate, steps)
    is_absent = np.all(scores + _SURE * np.sqrt(energies.clip(0)) < energies / 2, axis=1)
    scores = scores - energies / 2
    best = 1 + np.argmax(scores[:, 1:-1], axis=1)
    around = np.take_along_axis(scores, best[:, None] + np.arange(-1, 2), axis=1).T
    moved = (np.round(beats * rate) + steps[best] + vertex(*around)) / rate
    inside = (beats * rate > reach + 1) & (beats * rate < white.shape[1] - reach - 2)
    return np.where(inside & (around[1] > 0), moved - beats, 0), inside & is_absent
