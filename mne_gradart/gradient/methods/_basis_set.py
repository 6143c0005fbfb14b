"""Step 3 of FASTR as Niazy et al. (2005) give it: the optimal basis set of the raw residuals.

Equation numbers are those of Ferdousy and Aditya (2014), who restate the method in section 2.1.
"""

from __future__ import annotations

import numpy as np

from ..._core import Array, Auto
from ..._signal import TINY

_SECTION = 60.0  # seconds that share a basis set
_CANDIDATES = 8  # components that the automatic rank looks at
_LOCKED = 2.0  # a component's variance in the epochs, over that in windows that start anywhere
_EPOCHS_A_COMPONENT = 3


def fit_basis_sets(
    residuals: Array, whole: Array, seconds: float, stride: int, n_components: int | Auto
) -> tuple[Array, list[int]]:
    """What the basis sets explain of the `whole` rows of a scan, and the rank in each section."""
    n_sections = int(np.clip(round(seconds / _SECTION), 1, whole.sum()))
    fitted, ranks = np.zeros_like(residuals), []
    for members in np.array_split(np.flatnonzero(whole), n_sections):
        basis = _basis(residuals[members], stride, n_components)
        fitted[members] = residuals[members] @ np.linalg.pinv(basis) @ basis  # equation 2
        ranks.append(len(basis))
    return fitted, ranks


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
