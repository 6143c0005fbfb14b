"""What varies freely from beat to beat. A rigid head keeps it in the mean beat's own patterns."""

from __future__ import annotations

import itertools

import numpy as np

from ..._core import Array
from ..._signal import (
    TINY,
    SpatialFilter,
    Spectra,
    calm_frames,
    contrast,
    courses,
    covariance,
    dimensions,
    mix,
    prominent_by_chance,
    prominent_patterns,
    stft,
)
from .._base import Operator, Signals
from ._spikes import leaked_spikes
from ._swing import Swing, follows_the_heart

_PIECE = 120  # frames, of a second each, after which the head may lie differently
_FEWEST_FRAMES = 8
_TOP = 30.0  # Hz
_BAND, _CELLS_A_CHANNEL = 4, 4  # the fewest bins in a band, and the fewest cells
_LOCKED = 0.5  # of the power left in a pattern: a beat varies by little more than its own size
_MOST_PATTERNS = 0.5  # of the channels
_FAINT = 1.5  # (V + E) / E from which a pattern counts if its power follows the heart
_MOST = 0.5  # of the swing


def add_free_variation(eeg: Signals, artefact: Array) -> list[Operator]:
    """Add it to the `artefact` that is locked to the beats, and return the filters that acted."""
    hop, n_times = round(eeg.rate), eeg.valid.size
    n_bins = int(2 * min(_TOP, 0.4 * hop)) + 1
    scale = np.float32(1 / (np.abs(artefact).max() + TINY))
    left, locked = np.empty((2, n_bins, len(artefact), -(-n_times // hop) + 1), np.complex64)
    for row, (x, beating) in enumerate(zip(eeg.data, artefact, strict=True)):
        pair = stft(scale * np.array([x - beating, beating]), hop)
        left[:, row], locked[:, row] = pair[..., :n_bins].swapaxes(1, 2)
    gaps = np.flatnonzero(~eeg.valid) // hop
    usable = ~np.isin(np.arange(left.shape[2]), np.r_[gaps, gaps + 1, 0, left.shape[2] - 1])
    operators = []
    for frames in _pieces(usable):
        cells = np.ascontiguousarray(left[..., frames])
        found = _fit(cells, locked[..., frames], usable[frames], hop)
        if found is None:
            continue
        parts = found.split(cells)
        sound = np.s_[..., usable[frames]]
        parts.sources[sound] -= leaked_spikes(found, cells[sound], parts.sources[sound])
        taken = courses(parts.sources * found.steady_gains(parts, largest=1), hop) / scale
        first = (frames.start - 1) * hop
        span = slice(max(first, 0), min(frames.stop * hop, n_times))
        taken = taken[:, span.start - first : span.stop - first]
        artefact[:, span] += found.patterns.astype(np.float32) @ taken
        start, stop = (
            np.clip((np.array([frames.start, frames.stop]) - 0.5) * hop, 0, n_times) / eeg.rate
        )
        freqs = np.arange(n_bins) * eeg.rate / (2 * hop)
        powers = found.steady[..., 0] / (float(scale) ** 2 * hop)
        operators.append(
            Operator(
                start, stop, found.patterns.T, found.filters, freqs, found.gains[..., 0], powers
            )
        )
    return operators


def _pieces(usable: Array) -> list[slice]:
    """With equal numbers of usable frames."""
    sound = np.flatnonzero(usable)
    if sound.size < _FEWEST_FRAMES:
        return []
    starts = [part[0] for part in np.array_split(sound, max(round(sound.size / _PIECE), 1))]
    return list(itertools.starmap(slice, itertools.pairwise([0, *starts[1:], usable.size])))


def _fit(cells: Array, locked: Array, usable: Array, hop: int) -> SpatialFilter | None:
    axes = dimensions(cells[len(cells) // 4 :, :, usable])
    width = max(_BAND, int(np.ceil(_CELLS_A_CHANNEL * axes.shape[1] / usable.sum())))
    if axes.shape[1] < 2 or width > len(cells):
        return None
    edges = np.linspace(0, len(cells), len(cells) // width + 1).round().astype(int).tolist()
    bands = list(itertools.starmap(slice, itertools.pairwise(edges)))
    calm = np.array([calm_frames(cells[band], usable) for band in bands])
    spectra = Spectra.measure(cells, axes, bands, calm)
    of_beats = np.array([covariance(locked[band], calm.mean(axis=0)) for band in bands])
    candidates, readers = _beating_patterns(of_beats, spectra, axes)
    if not candidates.size:
        return None
    patterns, filters, ratios = prominent_patterns(candidates, _pooled(of_beats, spectra))
    left, beating = (
        courses((mix(filters, x) * calm.mean(axis=0))[..., usable], hop) for x in (cells, locked)
    )
    is_shown = ratios > prominent_by_chance(len(ratios), spectra.rank)
    is_shown |= (ratios > _FAINT) & follows_the_heart(left, beating, hop)
    if not is_shown.any():
        return None
    found = SpatialFilter.fit(_unit(patterns[:, is_shown]), cells, spectra, usable)
    return _checked(found, readers, cells, locked, spectra, usable)


def _beating_patterns(of_beats: Array, spectra: Spectra, axes: Array) -> tuple[Array, Array]:
    """Those that the beats are strong in, and plain filters that read them."""
    above_drift = slice(len(of_beats) > 1, None)
    total, beats = (
        axes.T @ x[above_drift].sum(axis=0) @ axes for x in (spectra.covariances, of_beats)
    )
    strong = contrast(beats, total).above(_LOCKED)
    scales = np.sqrt(spectra.own_powers.sum(axis=0))[:, None]
    sized = axes @ strong.patterns * np.sqrt(strong.powers) / scales
    leading = np.linalg.svd(sized, full_matrices=False)[0][:, : int(_MOST_PATTERNS * spectra.rank)]
    return leading * scales, (leading / scales).T


def _pooled(of_beats: Array, spectra: Spectra) -> Array:
    """The covariance, with each band counting by how far the beats stand above the EEG in it."""
    own = spectra.own_powers
    weights = np.sqrt(np.einsum("bcc,bc->b", of_beats, 1 / own)) / np.exp(np.log(own).mean(axis=1))
    return np.tensordot(weights, spectra.covariances, 1)


def _checked(
    found: SpatialFilter,
    readers: Array,
    cells: Array,
    locked: Array,
    spectra: Spectra,
    usable: Array,
) -> SpatialFilter:
    """`found`, or a filter on the swing's own patterns if that takes what `found` misses.

    A strong pulse of the scalp bends the mean beat's patterns away from the head's, and a filter
    then passes the artefact as EEG. The swing's patterns are free of that, but less precise.
    """
    weights = np.sqrt(spectra.weights.mean(axis=0), dtype=np.float32)

    def in_time(some: Array) -> Array:
        above_drift = np.arange(len(some))[:, None, None] >= _BAND
        return courses((some * (weights * above_drift))[..., usable], len(some))

    def left_by(one: SpatialFilter) -> float:
        parts = one.split(cells)
        taken = mix(readers @ one.patterns, parts.sources * one.steady_gains(parts, largest=1))
        return swing.share_in(sources - in_time(taken))

    sources = in_time(mix(readers, cells))
    swing = Swing(sources, in_time(mix(readers, locked)), len(cells))
    if not swing.is_shown or (left := left_by(found)) < _MOST:
        return found
    if not (patterns := swing.patterns(in_time(cells))).size:
        return found
    other = SpatialFilter.fit(_unit(patterns), cells, spectra, usable)
    return other if left_by(other) < _MOST * left else found


def _unit(patterns: Array) -> Array:
    return patterns / np.linalg.norm(patterns, axis=0)
