"""How beats differ from the mean beat: slowly, and from one to the next.

Everything here works on whitened signals, in which the EEG has unit variance.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..._core import Array
from ..._signal import TINY, low_rank_part, roots
from ._design import Waves

_MOST_PATTERNS, _MOST_WAVEFORMS = 10, 20
_SHAM_SHIFTS = 24
_FOLDS = 5
_FEWEST_BEATS = 12
_WORTHWHILE = 2.0  # variance over chance: weaker modes remove little, and take from spikes
_IMPROBABLE = 3.0  # times the usual beat's squared scores
_FASTEST_DRIFT = 1 / 6  # of the highest frequency that the beats can carry


@dataclass(frozen=True, eq=False)
class Basis:
    """Where variation is looked for: among the mean beat's own patterns and waveforms."""

    patterns: Array  # shape (n_channels, n_patterns), orthonormal
    waveforms: Array  # shape (n_knots, n_waveforms), orthonormal once whitened
    changes: Array  # shape (n_changes, n_waveforms, n_patterns): in size, delay, decay and pace

    @classmethod
    def around(cls, mean: Array, gram: Array, knots: Array) -> Basis:
        """`gram` holds the products of one beat's whitened splines."""
        inverse_root, root = roots(gram, floor=1e-6)
        _, values, right = np.linalg.svd(root @ mean, full_matrices=False)
        patterns = right[values > 1e-6 * values[0]][:_MOST_PATTERNS].T
        sources = mean @ patterns
        energy = np.sum(sources**2, axis=1)
        since = (knots - np.average(knots, weights=energy))[:, None]
        slope = np.gradient(sources, axis=0)
        curve = np.gradient(slope, axis=0)
        changes = root @ np.array([sources, slope, since * sources, since * slope, curve])
        changes /= np.linalg.norm(changes, axis=(1, 2), keepdims=True)
        changes *= np.array([1, 1, 0.4, 0.4, 0.2])[:, None, None]
        left, values, _ = np.linalg.svd(np.hstack(list(changes)), full_matrices=False)
        left = left[:, values > 1e-3 * values[0]][:, :_MOST_WAVEFORMS]
        return cls(patterns, inverse_root @ left, left.T @ changes)

    def subspaces(self) -> list[Array]:
        """Ever larger spaces of changes, each of shape (n_waveforms * n_patterns, size)."""
        _, n_waveforms, n_patterns = self.changes.shape
        units = np.eye(n_waveforms * n_patterns).reshape(n_waveforms, n_patterns, -1)
        whole = self.changes.reshape(len(self.changes), -1)
        spans = [whole[:2], whole]
        for rank in sorted({min(size, n_patterns) for size in (2, 3, 4, 6, 10)}):
            # One source's change may show in the pattern of any other.
            mixed = np.einsum("kwi,pj->kijwp", self.changes[:, :, :rank], np.eye(n_patterns, rank))
            spans += [np.vstack([whole, mixed[:n].reshape(-1, whole.shape[1])]) for n in (1, 2)]
            spans.append(np.vstack([whole, *units[: 3 * rank + 2, :rank]]))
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
    return scipy.fft.idct(drift, axis=0, norm="ortho")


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
    subspaces, n_modes = basis.subspaces(), 0
    for _ in range(2):
        chance = _chance_covariance(sources - waves.played(drawn), waves)
        shapes, filters, variances = _modes(products, chance, subspaces, most)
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
    interval = eeg.shape[1] / len(waves.blocks)
    shifts = np.round((np.arange(_SHAM_SHIFTS) + 0.5) / _SHAM_SHIFTS * interval).astype(int)
    eeg = np.asfortranarray(eeg, np.float32)
    sham = np.vstack([waves.products(eeg, by).reshape(len(waves.blocks), -1) for by in shifts])
    return sham.T @ sham / len(sham)


def _modes(
    products: Array, chance: Array, subspaces: list[Array], most: int
) -> tuple[Array, Array, Array]:
    """The modes that vary more at the beats than by chance: shapes, filters and variances.

    Variances are measured on beats that had no part in finding the modes, and the subspace is
    the one that explains those beats best. So EEG that happens to look like a mode is left alone.
    """
    n_beats = len(products)
    folds = np.arange(n_beats) * _FOLDS // n_beats
    winner, evidence = (np.empty((len(chance), 0)), np.empty((len(chance), 0)), np.empty(0)), 0.0
    for space in subspaces:
        if space.shape[1] > n_beats:
            continue
        inverse_root, root = roots(space.T @ chance @ space, floor=1e-3)
        white = products @ space @ inverse_root
        held_out = np.vstack(
            [white[folds == fold] @ _axes(white[folds != fold]) for fold in range(_FOLDS)]
        )
        ratios = scipy.optimize.isotonic_regression(
            np.mean(held_out**2, axis=0), increasing=False
        ).x
        ratios = ratios[ratios > max(_WORTHWHILE, 1 + 2.5 * np.sqrt(2 / n_beats))][:most]
        if (gain := np.sum(ratios - 1 - np.log(ratios))) > evidence:
            axes = _axes(white)[:, : ratios.size]
            winner, evidence = (space @ root @ axes, space @ inverse_root @ axes, ratios - 1), gain
    return winner


def _axes(rows: Array) -> Array:
    """Principal axes about zero, the strongest first."""
    return np.linalg.eigh(rows.T @ rows)[1][:, ::-1]
