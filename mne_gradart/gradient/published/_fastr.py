"""Steps 1 to 3 of FASTR on the raw signal (Niazy et al., 2005).

Equation numbers are those of Ferdousy and Aditya (2014), who restate the method in section 2.1.
"""

from __future__ import annotations

import numpy as np
import scipy

from ..._core import Array, Auto
from ..._signal import TINY
from ...timing import Grid
from ._templates import Upsampled, averaging_matrix

_HIGHPASS = 1.0  # Hz
_SECTION = 60.0  # seconds that share a basis set
_CANDIDATES = 8  # components that the automatic rank looks at
_LOCKED = 2.0  # a component's variance in the epochs, over that in windows that start anywhere
_EPOCHS_A_COMPONENT = 3


def fastr_artefact(
    x: Array, grid: Grid, per: str, window: int, stride: int, n_components: int | Auto
) -> tuple[Array, list[int]]:
    """The artefact Z, and the rank of the basis set in each section."""
    sections = scipy.signal.butter(2, _HIGHPASS, "highpass", fs=grid.sfreq, output="sos")
    padding = min(round(2 * grid.sfreq / _HIGHPASS), x.size - 1)
    fine = Upsampled(grid, per)
    rows = fine.cut(scipy.signal.sosfiltfilt(sections, x, padtype="even", padlen=padding))
    whole = fine.epochs.whole
    artefact = averaging_matrix(whole, window, stride) @ rows  # equation 1
    scales = np.einsum("st,st->s", rows, artefact) / (
        np.einsum("st,st->s", artefact, artefact) + TINY
    )
    artefact *= np.where(whole, scales, 1)[:, None]
    rows -= artefact
    n_sections = int(np.clip(round(x.size / grid.sfreq / _SECTION), 1, whole.sum()))
    ranks = []
    for members in np.array_split(np.flatnonzero(whole), n_sections):
        basis = _basis(rows[members], stride, n_components)
        artefact[members] += rows[members] @ np.linalg.pinv(basis) @ basis  # equation 2
        ranks.append(len(basis))
    return fine.paste(artefact), ranks


def _basis(residuals: Array, stride: int, n_components: int | Auto) -> Array:
    """The mean residual and the first principal components, shape (rank, length)."""
    rng = np.random.default_rng(0)
    chosen = np.cumsum(np.r_[0, max(stride, 1) + rng.integers(2, size=len(residuals))])
    sample = residuals[chosen[chosen < len(residuals)]]
    sample = sample - sample.mean(axis=1, keepdims=True)
    mean = sample.mean(axis=0)
    components = np.linalg.svd(sample - mean, full_matrices=False)[2]
    rank = _CANDIDATES if n_components == "auto" else n_components
    basis = np.vstack([mean / (np.linalg.norm(mean) + TINY), components])
    basis = basis[: min(rank, len(sample) // _EPOCHS_A_COMPONENT)]
    if n_components != "auto":
        return basis
    # The paper asks for few components and gives no rule. EEG is as strong in any window.
    others = np.delete(residuals, chosen[chosen < len(residuals)], axis=0)
    if len(others) < 2:
        return basis[:0]
    flat, length = residuals.ravel(), residuals.shape[1]
    starts = rng.integers(flat.size - length, size=len(residuals))
    anywhere = np.lib.stride_tricks.sliding_window_view(flat, length)[starts]
    locked, chance = (np.mean((rows @ basis.T) ** 2, axis=0) for rows in (others, anywhere))
    return basis[locked > _LOCKED * chance]
