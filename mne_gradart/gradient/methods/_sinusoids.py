"""The artefact as a sum of sinusoids: Ferreira et al. (2013b, 2013c)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._core import Array, Auto, Chosen, Option, option
from ...timing import Grid
from .._step import Context
from ._base import Method
from ._spectrum import restore, split_power, transform, transform_size

_WIDEST = 1.0  # Hz on each side, the paper's band
_EVIDENCE = 4.0  # standard deviations by which a band must exceed the EEG


def estimate_sinusoids(
    x: Array, sfreq: float, frequencies: float | Sequence[float] | Array
) -> tuple[Array, Array]:
    """Estimate the amplitude and phase of sinusoids of known frequency in any signal.

    These are equations 3 to 7 of the sum-of-sinusoids paper. They reach the Cramér-Rao bound in
    white noise when the signal holds a whole number of each sinusoid's cycles.

    Parameters
    ----------
    x : ndarray, shape (..., n_times)
        The signal.
    sfreq : float
        Its sampling frequency in Hz.
    frequencies : float | array-like, shape (n_frequencies,)
        In Hz, from 0 to half of `sfreq`.

    Returns
    -------
    amplitudes, phases : ndarray, shape (..., n_frequencies)
        Of ``amplitude * cos(2 * pi * frequency * t + phase)``, where t is 0 at the first sample.
        The last axis is absent if `frequencies` is one number.
    """
    sfreq = Option("", float, positive=True).checked(sfreq, "sfreq")
    x, cycles = np.asarray(x, dtype=float), np.asarray(frequencies, dtype=float) / sfreq
    if not x.ndim or not x.shape[-1] or not np.isfinite(x).all():
        raise ValueError("x must hold finite samples. Cut out or fill in what is missing.")
    if cycles.ndim > 1 or not np.all((cycles >= 0) & (cycles <= 0.5)):
        raise ValueError(f"frequencies must lie from 0 to {sfreq / 2:g} Hz, got {frequencies!r}.")
    samples = np.arange(x.shape[-1])
    phasors = np.empty((*x.shape[:-1], cycles.size), complex)
    for index, rate in enumerate(cycles.ravel()):
        sides = 1 if rate in (0, 0.5) else 2
        phasors[..., index] = x @ np.exp(-2j * np.pi * rate * samples) * sides / samples.size
    phasors = phasors.reshape(x.shape[:-1] + cycles.shape)
    return np.abs(phasors), np.angle(phasors)


@dataclass(frozen=True)
class Sinusoids(Method):
    """Subtract every sinusoid in a band around each slice harmonic.

    Where volumes have a gap, the artefact lies at the volumes' harmonics too, and those that stand
    above the EEG are subtracted as well. With ``prefit=None`` only the paper's bands are.

    Parameters
    ----------
    half_width : float | "auto"
        The band on each side of a slice harmonic, in Hz. All EEG in it is lost. The paper uses 1;
        ``"auto"`` takes, for each harmonic and up to that, as much as holds more artefact than EEG.

    References
    ----------
    Ferreira, J. L., Cluitmans, P. J. M., & Aarts, R. M. (2013b). Gradient artefact modelling using
    a set of sinusoidal waveforms for EEG correction during continuous fMRI. Signal Processing
    Research, 2, 39-48.

    Ferreira, J. L., Aarts, R. M., & Cluitmans, P. J. M. (2013c). Effective extraction and filtering
    of frequency components in physiological signals using sum-of-sinusoids modelling. Signal
    Processing Research, 2, 73-80.
    """

    name = "sinusoids"
    summary = "subtraction of a sum of sinusoids"
    citation = "Ferreira et al., 2013b; Ferreira et al., 2013c"
    _spares_repeats: ClassVar = True
    _wording: ClassVar = {"half_width": "{half_width} Hz to each side of each slice harmonic"}
    _published: ClassVar = {"half_width": _WIDEST}

    half_width: float | Auto = option(
        "auto", "Hz on each side of a slice harmonic", float, positive=True, choices=("auto",)
    )

    def check(self, grid: Grid) -> None:
        if self.half_width != "auto" and self.half_width >= grid.slice_frequency / 2:
            raise ValueError(
                f"half_width={self.half_width:g} would remove every frequency: the slice harmonics "
                f"are {grid.slice_frequency:.3g} Hz apart. Use less than half of that."
            )

    def acted(self, chosen: Mapping[str, Any]) -> bool:
        return bool(np.any(chosen.get("half_width", 1)) or chosen.get("n_sinusoids"))

    def departures(self, published: bool = False) -> tuple[str, ...]:
        if published:
            return ("the whole scan was one excerpt",)
        chosen = ("each band was only as wide as it held more artefact than EEG",)
        return (
            *(chosen if self.half_width == "auto" else ()),
            "where volumes had a gap, their harmonics that stood above the EEG were removed too",
        )

    def apply(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        grid, is_raw = context.grid, not context.prefit
        spectrum, size = transform(x, grid, is_raw=is_raw), transform_size(grid, is_raw=is_raw)
        to_hz, is_auto = grid.sfreq / size, self.half_width == "auto"
        widest = min(_WIDEST, grid.slice_frequency / 3) if is_auto else float(self.half_width)
        bins, spacing = np.arange(spectrum.size), size / grid.slice_period
        harmonics = np.maximum(np.round(bins / spacing), 1).astype(int)
        # A bin at the band's very edge must not come and go with the timing's last digits.
        reaches, lines = np.full(harmonics[-1], widest / to_hz + 0.05), np.empty(0, int)
        if not is_raw:
            gain, eeg = _gains(spectrum, context)
            if is_auto:
                bands = _bands(spacing, round(widest / to_hz), gain.size)
                best = _best_reaches(gain[bands], eeg[bands])[: reaches.size] + 0.5
                reaches = np.pad(best, (0, reaches.size - best.size), constant_values=-1)
            if grid.has_gap:
                lines = _bands(size / grid.volume_period, round(size / grid.n_times), gain.size)
                lines = lines[gain[lines].sum(axis=1) > _EVIDENCE * eeg[lines].sum(axis=1)]
        removed = np.abs(bins - harmonics * spacing) <= reaches[harmonics - 1]
        removed[lines] = True
        widths = (
            np.minimum(np.maximum(np.floor(reaches), 0) * to_hz, widest)
            if is_auto
            else np.full(reaches.size, widest)
        )
        chosen = {"half_width": np.round(widths, 3).tolist(), "n_sinusoids": int(removed.sum())}
        # Equations 13 and 14 of the paper: subtracting a bin's sinusoid empties the bin.
        return x - restore(spectrum * removed, grid, is_raw=is_raw), {} if is_raw else chosen


def _gains(spectrum: Array, context: Context) -> tuple[Array, Array]:
    """What removing each bin gains, which is its artefact less its EEG; and that EEG."""
    after_movement = context.prefit == "auto"
    split = split_power(spectrum, context.artefact, context.grid, after_movement=after_movement)
    artefact = split.artefact_in(split.power, np.arange(len(split.power))[:, None]).ravel()
    return 2 * artefact - split.power.ravel(), split.power.ravel() - artefact


def _bands(spacing: float, reach: int, n_bins: int) -> Array:
    """The bins within `reach` of each harmonic, shape (n_harmonics, 2 * reach + 1)."""
    centres = np.round(np.arange(1, (n_bins + reach) / spacing) * spacing).astype(int)
    return np.clip(centres[:, None] + np.arange(-reach, reach + 1), 1, n_bins - 1)


def _distances(bands: Array) -> Array:
    return np.abs(np.arange(bands.shape[1]) - bands.shape[1] // 2)


def _best_reaches(gain: Array, eeg: Array) -> Array:
    """For each band the reach that gains most, or -1 where none gains more than chance would."""
    inside = _distances(gain)[:, None] <= np.arange(gain.shape[1] // 2 + 1)
    merit = gain @ inside - _EVIDENCE * np.sqrt(eeg.astype(float) ** 2 @ inside)
    return np.where(merit.max(axis=1) > 0, merit.argmax(axis=1), -1)
