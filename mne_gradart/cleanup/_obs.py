"""The optimal basis set: Ferdousy and Aditya (2014), section 2.1, step 3."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from .._grid import Epochs, Grid
from .._steps import option
from .._types import Array, Auto, Chosen
from ._base import Cleanup, Context
from ._signal import without_chord

_SECTION = 60.0  # seconds
_CANDIDATES = 8  # components that the automatic rank looks at
_EPOCHS_A_COMPONENT = 3
_FLOOR_BAND = 4.0  # Hz: wide enough for the median to pass over a broadened harmonic
_FLOOR_RANGE = 1e-8  # of power: a stop-band deeper than this is not raised any further


@dataclass(frozen=True)
class OBS(Cleanup):
    """Fit the principal components of the residual epochs to each epoch, and subtract them.

    Works on sections of about a minute. The components are found after dividing by the EEG's
    spectrum; otherwise the largest of them would be the EEG's own slow waves and alpha.

    Parameters
    ----------
    n_components : int | "auto"
        ``"auto"`` takes those that are larger than EEG alone would give, are tied to their place
        in the epoch, and recur in many epochs; there may be none. A section allows one
        component for every three epochs.
    per : "slice" | "volume"
        What an epoch is.
    """

    name = "obs"
    summary = "an optimal basis set of the residuals"
    citation = "Ferdousy and Aditya, 2014"

    n_components: int | Auto = option(
        "auto", "principal components to remove", int, minimum=0, choices=("auto",)
    )
    per: Literal["slice", "volume"] = option(
        "slice", "what an epoch is", choices=("slice", "volume")
    )

    def apply(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        grid = context.grid
        epochs = grid.epochs(self.per)
        n_sections = int(np.clip(round(len(x) / grid.sfreq / _SECTION), 1, len(epochs)))
        cleaned, ranks = x.copy(), []
        for starts in np.array_split(epochs.starts, n_sections):
            start, stop = max(starts[0], 0), min(starts[-1] + epochs.length, len(x))
            section = Epochs((starts - start).astype(float), epochs.length, stop - start)
            residual, rank = self._fit(x[start:stop], section, grid)
            if rank:
                np.subtract(x[start:stop], residual, out=cleaned[start:stop])
            ranks.append(rank)
        return cleaned, {"n_components": ranks}

    def _fit(self, x: Array, epochs: Epochs, grid: Grid) -> tuple[Array | float, int]:
        """The residual artefact in one section, and its rank."""
        wanted = _CANDIDATES if self.n_components == "auto" else self.n_components
        rank = min(wanted, len(epochs) // _EPOCHS_A_COMPONENT, epochs.length - 1)
        if not rank:
            return 0.0, 0
        level = without_chord(x)
        scale = max(level.max(), -level.min())
        if not scale:
            return 0.0, 0
        level = np.divide(level, scale, dtype=np.float32)
        white, power = _whiten(level, grid)
        courses, shapes = _principal_components(epochs.cut(white), rank)
        if self.n_components == "auto":
            keep = _is_artefact(courses, shapes, power)
            courses, shapes = courses[:, keep], shapes[keep]
        if not len(shapes):
            return 0.0, 0
        basis = _above_eeg(courses.T @ epochs.cut(level), shapes)
        return epochs.paste(courses @ (basis * np.float32(scale))), len(basis)


def _whiten(x: Array, grid: Grid) -> tuple[Array, Array]:
    """`x` with the EEG in it made white, of variance 1, and the power spectrum of the result.

    The artefact's residual lies in lines, so the median of a band of the spectrum is the EEG's.
    Below half the slice frequency there is no artefact to find, and nothing is passed.
    """
    size = scipy.fft.next_fast_len(len(x), real=True)
    spectrum = scipy.fft.rfft(x, size)
    power = (spectrum.real**2 + spectrum.imag**2) / len(x)
    width = min(max(round(_FLOOR_BAND * size / grid.sfreq), 16), len(power))
    bands = power[: len(power) // width * width].reshape(-1, width)
    floor = np.sort(bands, axis=1)[:, width // 2] / np.log(2)
    floor = np.maximum(floor, max(_FLOOR_RANGE * floor.max(), np.finfo(np.float32).tiny))
    centres = (np.arange(len(floor)) + 0.5) * width
    gain = np.interp(np.arange(len(power)), centres, floor**-0.5).astype(np.float32)
    gain[: int(size / grid.slice_period / 2) + 1] = 0
    return scipy.fft.irfft(spectrum * gain, size)[: len(x)], power * gain * gain


def _principal_components(rows: Array, rank: int) -> tuple[Array, Array]:
    """Orthonormal time courses (n_rows, rank), and the shapes (rank, length) that they scale.

    The rows are not centred, so their mean is among the components. Subspace iteration from a
    fixed start finds the few that are needed in a fraction of the time of a full SVD.
    """
    size = (len(rows), min(rank + 4, *rows.shape))
    courses = np.random.default_rng(0).standard_normal(size, dtype=np.float32)
    for _ in range(3):
        directions = np.linalg.qr((courses.T @ rows).T)[0]
        courses = np.linalg.qr(rows @ directions)[0]
    rotation, sizes, directions = np.linalg.svd(courses.T @ rows, full_matrices=False)
    return courses @ rotation[:, :rank], sizes[:rank, None] * directions[:rank]


def _is_artefact(courses: Array, shapes: Array, power: Array) -> Array:
    """Which components EEG alone would not give. `power` is the whitened section's spectrum."""
    n_epochs, length = len(courses), shapes.shape[1]
    variance = np.maximum(np.sum(shapes**2, axis=1, dtype=float) / n_epochs, 1e-30)
    # The largest eigenvalue of white noise (Marchenko-Pastur), plus the EEG that a fit takes.
    aspect = length / n_epochs
    large = variance > (1 + np.sqrt(aspect)) ** 2 + 1 + aspect

    # Rhythms and mains hum are as strong in windows that start anywhere; the artefact is not.
    size = scipy.fft.next_fast_len(2 * length, real=True)
    responses = np.abs(scipy.fft.rfft(shapes, size)) ** 2
    edges = np.linspace(0, len(power) - 1, 2 * responses.shape[1] - 1)[1::2]
    edges = np.r_[0, np.ceil(edges).astype(int)]
    anywhere = responses @ np.add.reduceat(power, edges) / len(power) / (variance * n_epochs)
    locked = 1 - anywhere / variance

    # A spike is tied to its place in an epoch as well, but by chance, and in few epochs.
    n_involved = 1 / np.sum(courses**4, axis=0)
    return large & (locked * np.sqrt(n_involved) > min(3.5, np.sqrt(n_epochs) / 2.5))


def _above_eeg(basis: Array, whitened: Array) -> Array:
    """The basis, kept only at frequencies where it is more than the EEG averaged into it."""
    power = scipy.fft.dct(whitened, norm="ortho") ** 2
    power = scipy.ndimage.convolve1d(power, np.full(5, 1 / 5))
    gain = 1 - 2 / np.maximum(power, 2)
    gain[:, 0] = 0  # an epoch keeps its mean
    return scipy.fft.idct(scipy.fft.dct(basis, norm="ortho") * gain, norm="ortho")
