"""ErrorBudget: the EEG's power and each cause's error, by channel, band and second."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core import ArchiveFormat, Array, on_screen, read_archive, write_archive
from .._signal import TINY, median
from ._windows import EDGES, HOP, N_USUAL_BANDS, count_bins, count_windows, in_bands

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

CAUSES = {
    "gradient_left": "gradient artefact that is left",
    "gradient_taken": "EEG that the gradient step took",
    "pulse_left": "pulse artefact that is left",
    "pulse_taken": "EEG that the pulse step took",
    "movement": "abrupt movements",
    "vibration": "vibration or interference",
    "motion_taken": "EEG that the motion step took",
    "lead_noise": "the noise of a poor lead",
}
_SKEW = 1.1  # the mean of a second's power over its median
_UNDER_EVENT = 0.02  # of a far larger event's power, such as a depth spike's, counts as the EEG's


@dataclass(frozen=True, eq=False)
class Powers:
    """In µV². A budget's have the channels as one more axis, the first."""

    cells: Array  # shape (n_bands, n_windows); with one window if it never changes
    spectrum: Array  # by hertz, the mean over the windows that are not spoilt

    @classmethod
    def steady(cls, spectrum: Array) -> Powers:
        return cls(in_bands(spectrum)[..., None].astype(np.float32), spectrum)


class Part(NamedTuple):
    """One channel in one span."""

    eeg: Powers  # its cells are NaN where nothing was measured
    errors: dict[str, Powers]
    n_windows: int  # in the spectra
    lasting: Array  # the spectrum of the result in its calm windows


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBudget:
    """The EEG's power and each cause's error, as far as they can be estimated without the truth.

    The flags and the `Verdict` are read from it. :doc:`/evaluation` lists the causes.

    Attributes
    ----------
    ch_names : tuple of str
        The channels.
    summarised : ndarray of bool, shape (n_channels,)
        Those whose median speaks for the recording: the good EEG channels, if there are any.
    """

    ch_names: tuple[str, ...]
    summarised: Array
    sfreq: float
    spans: Array  # the samples of each scan, or else of the recording, shape (n, 2)
    width: int  # Hz over which an error is averaged: from one slice harmonic to the next
    eeg: Powers
    errors: dict[str, Powers]

    @classmethod
    def gather(
        cls,
        parts: Mapping[str, Mapping[int, Part]],
        summarised: Sequence[str],
        sfreq: float,
        spans: Array,
        width: int,
    ) -> tuple[ErrorBudget, Array]:
        """From the `parts` by channel and span. Also gives each channel's lasting spectrum."""
        parts = {name: own for name, own in parts.items() if own}
        edges = np.cumsum([0, *(count_windows(stop - start, sfreq) for start, stop in spans)])
        shape = len(parts), len(EDGES) - 1, edges[-1]
        lasting = np.zeros((len(parts), count_bins(sfreq)))
        causes = dict.fromkeys(x for own in parts.values() for y in own.values() for x in y.errors)
        errors = {x: Powers(np.zeros(shape, "f4"), np.zeros_like(lasting)) for x in causes}
        eeg = Powers(np.full(shape, np.nan, "f4"), np.full_like(lasting, TINY))
        for row, own in enumerate(parts.values()):
            for number, part in own.items():
                share = part.n_windows / sum(one.n_windows for one in own.values())
                lasting[row] += share * part.lasting
                for whole, one in [(eeg, part.eeg), *((errors[x], part.errors[x]) for x in causes)]:
                    whole.cells[row, :, edges[number] : edges[number + 1]] = one.cells
                    whole.spectrum[row] += share * one.spectrum
        is_summarised = np.array([name in summarised for name in parts], bool)
        return cls(tuple(parts), is_summarised, sfreq, spans, width, eeg, errors), lasting

    @property
    def causes(self) -> tuple[str, ...]:
        """Those that were measured."""
        return tuple(cause for cause in CAUSES if cause in self.errors)

    @property
    def bands(self) -> list[tuple[int, int]]:
        """The lowest and the highest frequency of each band, in Hz."""
        top = self.eeg.spectrum.shape[1] - 1
        return [(a, min(b, top)) for a, b in pairwise(EDGES) if a < top]

    @property
    def times(self) -> Array:
        """The middles of the windows, in seconds as in ``raw.times``. Each is a second long."""
        hop = round(HOP * self.sfreq)
        windows = [a + hop * np.arange(count_windows(b - a, self.sfreq)) for a, b in self.spans]
        return np.concatenate(windows) / self.sfreq

    def get_data(self, cause: str | None = None) -> Array:
        """The power of one cause's error, or of all together.

        Parameters
        ----------
        cause : str | None
            One of `causes`, ``"eeg"`` for the EEG's own power, or None for the whole error.

        Returns
        -------
        power : ndarray, shape (n_channels, n_bands, n_times)
            In µV². It is NaN where a channel has no signal.
        """
        if cause not in (None, "eeg", *self.errors):
            raise ValueError(f"cause must be None, 'eeg' or one of {self.causes}, got {cause!r}.")
        cells = self.eeg.cells if cause == "eeg" else self._sum([cause] if cause else self.causes)
        return np.where(np.isnan(self.eeg.cells), np.nan, cells)[:, : len(self.bands)]

    def by_hertz(self, causes: Iterable[str] | None = None) -> Array:
        """The error over the EEG's power, outside the spoilt seconds.

        Parameters
        ----------
        causes : list of str | None
            By default all.

        Returns
        -------
        shares : ndarray, shape (n_channels, n_hertz)
            Column k is at k Hz.
        """
        spectra = [self.errors[cause].spectrum for cause in self._among(causes)]
        return sum(spectra, np.zeros_like(self.eeg.spectrum)) / self.eeg.spectrum

    def by_second(self, causes: Iterable[str] | None = None) -> Array:
        """The error at 1–70 Hz over the EEG's usual power there.

        Parameters
        ----------
        causes : list of str | None
            By default all.

        Returns
        -------
        shares : ndarray, shape (n_channels, n_times)
            NaN where a channel has no signal.
        """
        return share_by_window(self.eeg.cells, self._sum(self._among(causes)))

    def to_data_frame(self) -> pd.DataFrame:
        """Each cause's error in percent of the EEG's power, outside the spoilt seconds.

        Returns
        -------
        percent : pandas.DataFrame
            A row for each channel and band, and a column for each cause.
        """
        import pandas as pd

        names = [f"{low}–{high} Hz" for low, high in self.bands]
        eeg = in_bands(self.eeg.spectrum)[:, : len(names)] + TINY
        columns = {
            cause: np.ravel(100 * in_bands(self.errors[cause].spectrum)[:, : len(names)] / eeg)
            for cause in self.causes
        }
        index = pd.MultiIndex.from_product([self.ch_names, names], names=["channel", "band"])
        return pd.DataFrame(columns, index)

    def plot(self, show: bool = True) -> Figure:
        """Plot each cause's error against frequency and against time, in the median channel.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ._figure import draw_budget

        return on_screen(draw_budget, self, show=show)

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the budget to a file, which `read_error_budget` opens.

        Parameters
        ----------
        fname : path-like
            The file. It is a NumPy archive, so its name best ends in ``.npz``.
        overwrite : bool
            Whether to replace a file of that name.
        """
        trees = {"budget": replace(self, errors={}), **self.errors}
        write_archive(fname, {}, trees, _FORMAT, overwrite)

    def __repr__(self) -> str:
        causes = ", ".join(self.causes) or "no error"
        return f"<ErrorBudget | {len(self.ch_names)} channels, {len(self.bands)} bands: {causes}>"

    def _among(self, causes: Iterable[str] | None) -> list[str]:
        return list(self.errors) if causes is None else [x for x in causes if x in self.errors]

    def _sum(self, causes: Iterable[str]) -> Array:
        return sum((self.errors[cause].cells for cause in causes), np.zeros_like(self.eeg.cells))

    def _up_to(self, hz: float) -> ErrorBudget:
        def cut(powers: Powers) -> Powers:
            spectrum = powers.spectrum[:, : int(hz) + 1]
            kept = (in_bands(spectrum) + TINY) / (in_bands(powers.spectrum) + TINY)
            return Powers(powers.cells * kept[..., None].astype(np.float32), spectrum)

        return replace(self, eeg=cut(self.eeg), errors={k: cut(x) for k, x in self.errors.items()})


_FORMAT = ArchiveFormat("ErrorBudget.save", 1, "budget", "parts", (ErrorBudget, Powers))


def share_by_window(eeg: Array, error: Array) -> Array:
    """From cells, the `error` in the usual bands over what the `eeg` usually has there."""
    eeg, error = (x[..., :N_USUAL_BANDS, :].sum(axis=-2) for x in (eeg, error))
    usual = _SKEW * median(eeg, axis=-1)[..., None]
    return error / (np.maximum(usual, _UNDER_EVENT * eeg) + TINY)


def read_error_budget(fname: str | os.PathLike[str]) -> ErrorBudget:
    """Open what `ErrorBudget.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    budget : ErrorBudget
    """
    _, trees = read_archive(fname, _FORMAT)
    return replace(trees.pop("budget"), errors=trees)
