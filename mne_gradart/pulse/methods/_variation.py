"""How beats differ from the mean beat: slowly, and from one to the next.

Everything here works on whitened signals, in which the EEG has unit variance.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, leading_components, low_rank_part, roots
from ._design import Waves

_MOST_PATTERNS, _MOST_WAVEFORMS = 10, 20
_SHAM_SHIFTS, _FEW_SHIFTS = 24, 4
_FASTEST_CHANGE = 22.0  # Hz
_NOVEL = 0.3  # of the EEG's size: a smaller part of a shape is not worth a waveform
_FOLDS = 5
_FEWEST_BEATS = 12
_WORTHWHILE = 2.0  # variance over chance: weaker modes remove little, and take from spikes
_LOUD_BEAT, _LOUD_SCORE = 2.0, 10.0  # times the median power: of a beat, and of its score
_IMPROBABLE = 3.0  # times the usual beat's squared scores
_BRIEF = 15  # beats: a change that lasts no longer is no drift
_FASTEST_DRIFT = 1 / 6  # of the highest frequency that the beats can carry


class Modes(NamedTuple):
    """Ways in which the beats vary. In each, the EEG has unit variance."""

    shapes: Array  # shape (n_features, n_modes)
    filters: Array  # the same
    variances: Array

    @property
    def evidence(self) -> float:
        """Twice the log-likelihood that they gain for a beat."""
        return float(np.sum(self.variances - np.log1p(self.variances)))

    @property
    def energy(self) -> float:
        """The same by their size, which shows whether their shapes are whole."""
        return float(np.sum(self.shapes**2, axis=0) @ (self.variances - np.log1p(self.variances)))


def main_patterns(mean: Array, gram: Array) -> Array:
    """The mean beat's, shape (n_channels, n_patterns). They are orthonormal."""
    _, values, right = np.linalg.svd(roots(gram, floor=1e-6)[1] @ mean, full_matrices=False)
    return right[values > 1e-6 * values[0]][:_MOST_PATTERNS].T


def own_shapes(
    sources: Array, splines: Any, gram: Array, knots: Array, is_own: Array, most: int
) -> tuple[Array, Array]:
    """Changes of shape that the mean beat does not suggest, as the breath makes them.

    They are the principal components of whole beats, over the knots that are a beat's own. Returns
    them with the shape (n_modes, n_knots, n_sources), and their variances over the EEG's.
    """
    n_beats, n_own = splines.shape[1] // knots.size, int(is_own.sum())
    if n_beats < _FEWEST_BEATS or not most:
        return np.empty((0, knots.size, len(sources))), np.empty(0)
    n_cosines = min(round(2 * _FASTEST_CHANGE * n_own * (knots[1] - knots[0])), n_own)
    cosines = np.zeros((knots.size, n_cosines))
    cosines[is_own] = scipy.fft.idct(np.eye(n_own, n_cosines), axis=0, norm="ortho")
    waveforms = cosines @ roots(cosines.T @ gram @ cosines, floor=1e-4)[0]

    waves, sources = Waves.of(splines, waveforms), np.asfortranarray(sources)
    delays = [0, *_sham_delays(sources, n_beats, _FEW_SHIFTS)]
    products = np.array([waves.products(sources, by).reshape(n_beats, -1) for by in delays], "f4")
    # The breath is in every beat. A seizure that happens to keep time with the heart is in a few.
    sizes = np.sum(products**2, axis=2, keepdims=True) + np.float32(1e-30)
    products *= np.minimum(1, _LOUD_BEAT * np.median(sizes[0]) / sizes)
    true = products[0]
    count, folds = min(most, n_beats // 2, true.shape[1]), _folds(n_beats)
    scores = np.empty((len(products), n_beats, count))
    for fold in range(_FOLDS):
        axes = leading_components(true[folds != fold], count)[2].T
        scores[:, folds == fold] = (products[:, folds == fold] @ axes) ** 2
    scores = np.minimum(scores, _LOUD_SCORE * np.median(scores, axis=1, keepdims=True))
    chance = scores[1:].mean(axis=(0, 1))
    ratios = scores[0].mean(axis=0) / (chance + TINY)
    is_kept = ratios > _least_ratio(n_beats)
    axes = leading_components(true, count)[2][is_kept] * np.sqrt(chance[is_kept, None])
    return waveforms @ axes.reshape(-1, n_cosines, len(sources)), ratios[is_kept] - 1


@dataclass(frozen=True, eq=False)
class Basis:
    """Where variation is looked for: in the mean beat's patterns, and first in its waveforms."""

    waveforms: Array  # shape (n_knots, n_waveforms), orthonormal once whitened
    changes: Array  # shape (n_changes, n_waveforms, n_patterns): in size, delay, decay and pace
    own: Modes  # those of `own_shapes`

    @classmethod
    def around(cls, sources: Array, gram: Array, knots: Array, own: tuple[Array, Array]) -> Basis:
        """`sources` are the mean beat's, and `gram` the products of a beat's whitened splines."""
        inverse_root, root = roots(gram, floor=1e-6)
        energy = np.sum(sources**2, axis=1)
        since = (knots - np.average(knots, weights=energy))[:, None]
        slope = np.gradient(sources, axis=0)
        curve = np.gradient(slope, axis=0)
        changes = root @ np.array([sources, slope, since * sources, since * slope, curve])
        changes /= np.linalg.norm(changes, axis=(1, 2), keepdims=True)
        changes *= np.array([1, 1, 0.4, 0.4, 0.2])[:, None, None]
        left, values, _ = np.linalg.svd(np.hstack(list(changes)), full_matrices=False)
        left = left[:, values > 1e-3 * values[0]][:, :_MOST_WAVEFORMS]
        shapes, variances = root @ own[0], own[1]
        if variances.size:
            novel = np.hstack(list(shapes * np.sqrt(variances)[:, None, None]))
            novel -= left @ (left.T @ novel)
            powers, axes = np.linalg.eigh(novel @ novel.T)
            left = np.c_[left, axes[:, powers > _NOVEL**2][:, -_MOST_WAVEFORMS:]]
        shapes = (left.T @ shapes).reshape(variances.size, left.shape[1] * sources.shape[1]).T
        modes = Modes(shapes, np.linalg.pinv(shapes).T, variances)
        return cls(inverse_root @ left, left.T @ changes, modes)

    def subspaces(self) -> list[Array]:
        """Ever larger spaces of changes, each of shape (n_waveforms * n_patterns, size)."""
        n_patterns = self.changes.shape[2]
        whole = self.changes.reshape(len(self.changes), -1)
        spans = [whole[:2], whole]
        for rank in sorted({min(size, n_patterns) for size in (2, 3, 4, 6, 10)}):
            # One source's change may show in the pattern of any other.
            mixed = np.einsum("kwi,pj->kijwp", self.changes[:, :, :rank], np.eye(n_patterns, rank))
            spans += [np.vstack([whole, mixed[:n].reshape(-1, whole.shape[1])]) for n in (1, 2)]
        return [scipy.linalg.orth(span.T, rcond=1e-8) for span in spans]


def fit_drift(products: Array) -> Array:
    """The slow changes in each beat's `products`, shape (n_beats, n_waveforms, n_channels)."""
    spectrum, n_beats = scipy.fft.dct(products, axis=0, norm="ortho"), len(products)
    drift = np.zeros_like(spectrum)
    fastest = int(_FASTEST_DRIFT * n_beats)
    _, n_waveforms, n_channels = spectrum.shape
    fast = spectrum[fastest:]
    if n_beats >= _FEWEST_BEATS and len(fast) * min(fast.shape[1:]) > 3 * max(fast.shape[1:]):
        # The fast changes show what chance alone puts into the slow ones.
        over_time, back_in_time = roots(np.tensordot(fast, fast, ((0, 2), (0, 2))))
        fast = over_time @ fast
        over_space, back_in_space = roots(np.tensordot(fast, fast, ((0, 1), (0, 1))))
        size = np.std(fast @ over_space)
        low = 1
        while low < fastest:
            band = slice(low, min(2 * low + 1, fastest))
            white = over_time @ spectrum[band] @ over_space / size
            left, values, right = low_rank_part(np.hstack(list(white)), margin=1.15)
            kept = ((left * values) @ right).reshape(n_waveforms, -1, n_channels).swapaxes(0, 1)
            drift[band] = size * back_in_time @ kept @ back_in_space
            low = band.stop
    return _lasting(scipy.fft.idct(drift, axis=0, norm="ortho")) if drift.any() else drift


def _lasting(drift: Array) -> Array:
    """A head stays where it moved to. A seizure near a multiple of the heart rate passes by."""
    rows = np.pad(drift.reshape(len(drift), -1).T, ((0, 0), (_BRIEF, _BRIEF)), "symmetric")
    medians = scipy.ndimage.median_filter(rows.ravel(), 2 * _BRIEF + 1)  # fastest on one axis
    return medians.reshape(rows.shape)[:, _BRIEF:-_BRIEF].T.reshape(drift.shape)


def fit_variation(
    sources: Array, waves: Waves, basis: Basis, most: int, rng: np.random.Generator
) -> tuple[Array, Array, int]:
    """Each beat's own change, shape (n_beats, n_waveforms, n_patterns).

    Returns the best estimate; a random draw from the likely ones, which leaves the EEG its full
    variance for the next round to learn from; and the number of modes.
    """
    products = waves.products(sources)
    best = drawn = np.zeros_like(products)
    n_beats = len(products)
    if n_beats < _FEWEST_BEATS or not most:
        return best, drawn, 0
    products, overlaps = products.reshape(n_beats, -1), waves.overlaps()
    subspaces, n_modes = [one for one in basis.subspaces() if one.shape[1] <= n_beats], 0
    for _ in range(2):
        chance = _chance_covariance(sources - waves.played(drawn), waves)
        found = (_modes(products, chance, space, most) for space in subspaces)
        likeliest = max(found, key=lambda modes: modes.evidence)
        shapes, filters, variances = max(likeliest, basis.own, key=lambda modes: modes.energy)
        if not (n_modes := variances.size):
            return np.zeros_like(best), np.zeros_like(best), 0
        system = _coupling(overlaps, filters, shapes)
        system += scipy.sparse.diags_array(np.tile(1 / variances, n_beats))
        scores = scipy.sparse.linalg.spsolve(system.tocsc(), (products @ filters).ravel())
        scores = _restrained(scores.reshape(n_beats, n_modes))
        doubt = np.sqrt(variances / (1 + variances)) * rng.standard_normal(scores.shape)
        best, drawn = ((s @ shapes.T).reshape(best.shape) for s in (scores, scores + doubt))
    return best, drawn, n_modes


def _restrained(scores: Array) -> Array:
    """Scale down improbable beats: what looks like such variation is more likely a spike."""
    sizes = np.mean((scores / (np.median(np.abs(scores), axis=0) + TINY)) ** 2, axis=1) + TINY
    # With few modes the sizes scatter more by chance alone.
    limit = (_IMPROBABLE + 12 / scores.shape[1] ** 2) * np.median(sizes)
    return scores * np.minimum(1, limit / sizes)[:, None]


def _coupling(overlaps: Any, filters: Array, shapes: Array) -> Any:
    """How much of each beat's modes the filters of that beat and of its neighbours pick up."""
    n_waveforms, n_modes = overlaps.blocksize[0], shapes.shape[1]
    filters, shapes = (x.reshape(n_waveforms, -1, n_modes) for x in (filters, shapes))
    blocks = np.tensordot(overlaps.data, np.einsum("vpk,wpl->vwkl", filters, shapes))
    size = overlaps.shape[0] // n_waveforms * n_modes
    return scipy.sparse.bsr_array((blocks, overlaps.indices, overlaps.indptr), (size, size))


def _chance_covariance(eeg: Array, waves: Waves) -> Array:
    """The covariance of the per-beat products when the beats are at sham times."""
    shifts = _sham_delays(eeg, len(waves.blocks), _SHAM_SHIFTS)
    eeg = np.asfortranarray(eeg, np.float32)
    sham = np.vstack([waves.products(eeg, by).reshape(len(waves.blocks), -1) for by in shifts])
    return sham.T @ sham / len(sham)


def _sham_delays(x: Array, n_beats: int, count: int) -> Array:
    """In samples, from all over the cardiac cycle."""
    return np.round((np.arange(count) + 0.5) / count * x.shape[1] / n_beats).astype(int)


def _folds(n_beats: int) -> Array:
    return np.arange(n_beats) * _FOLDS // n_beats


def _least_ratio(n_beats: int) -> float:
    return max(_WORTHWHILE, 1 + 2.5 * np.sqrt(2 / n_beats))


def _modes(products: Array, chance: Array, space: Array, most: int) -> Modes:
    """The modes in this space that vary more at the beats than by chance.

    Variances are measured on beats that had no part in finding the modes. So EEG that happens to
    look like a mode is left alone, and a larger space wins only if it explains those beats better.
    """
    folds = _folds(len(products))
    inverse_root, root = roots(space.T @ chance @ space, floor=1e-3)
    white = products @ space @ inverse_root
    held_out = np.vstack(
        [white[folds == fold] @ _axes(white[folds != fold]) for fold in range(_FOLDS)]
    )
    ratios = scipy.optimize.isotonic_regression(np.mean(held_out**2, axis=0), increasing=False).x
    ratios = ratios[ratios > _least_ratio(len(products))][:most]
    axes = _axes(white)[:, : ratios.size]
    return Modes(space @ root @ axes, space @ inverse_root @ axes, ratios - 1)


def _axes(rows: Array) -> Array:
    """Principal axes about zero, the strongest first."""
    return np.linalg.eigh(rows.T @ rows)[1][:, ::-1]
