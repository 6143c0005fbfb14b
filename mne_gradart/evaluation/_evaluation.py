"""The result of evaluate_correction, with its tables and figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._core import Array, off_screen, on_screen, paragraph
from .._signal import median
from ..budget import ErrorBudget
from . import _figures
from ._measures import Measures
from ._spectra import BANDS, band_power, decibels
from ._verdict import Verdict

if TYPE_CHECKING:
    import mne
    import pandas as pd
    from matplotlib.figure import Figure


def meanings(top: float = np.inf) -> dict[str, str]:
    """What each measure means, for data that end at `top` Hz."""
    return {
        "removed_rms_uv": "Removed, RMS (µV)",
        "removed_peak_to_peak_uv": "Removed, peak to peak (µV)",
        "attenuation_db": "Attenuation at the slice harmonics (dB)",
        "harmonic_excess_db": "Slice harmonics above their flanks (dB; 0 is ideal)",
        **{
            f"{band}_vs_rest_db": f"Power at {low:g}–{min(high, top):g} Hz against scanner off "
            "(dB; 0 is ideal)"
            for band, (low, high) in BANDS.items()
            if low < top
        },
        "residual_uv": "Residual and fast EEG in a typical volume, RMS (µV)",
        "worst_volume_db": "Loudest volume above a typical one (dB)",
    }


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A few seconds of every channel, kept for the figure of traces."""

    title: str
    times: Array
    before: Array
    after: Array


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Measures):
    """What a correction removed and left while the scanner ran. `evaluate_correction` makes it.

    Decibels are 10 log of a power ratio: half the figures in the tables of Ferreira (2020). What
    cannot be measured, such as the scanner-off level in a recording without any, is NaN.

    Attributes
    ----------
    verdict : Verdict
        Whether the result can be used, in which band, and where not.
    budget : ErrorBudget
        The estimate of the error that the verdict was read from.
    ch_names : tuple of str
        The channels measured.
    summarised : ndarray of bool, shape (n_channels,)
        The channels behind `summary` and the figures' medians: the good EEG, if there is any.
    removed_rms, removed_peak_to_peak : ndarray, shape (n_channels,)
        Of the difference between the two recordings, in volts.
    harmonics : ndarray, shape (n_harmonics,)
        The multiples of the slice frequency up to 500 Hz.
    attenuation : ndarray, shape (n_channels, n_harmonics)
        Power before over power after, within 1 Hz of each harmonic, in dB.
    harmonic_excess : ndarray, shape (n_channels, n_harmonics)
        Density left at each harmonic over that 2 to 5 Hz away, in dB. Above 0 artefact is left;
        below 0 the EEG has been notched.
    freqs : ndarray, shape (n_freqs,)
        In Hz.
    psd_before, psd_after, psd_rest : ndarray, shape (n_channels, n_freqs)
        In V²/Hz. The last is of the uncorrected recording with the scanner off, less bad spans.
    volume_onsets : ndarray, shape (n_volumes,)
        In seconds.
    residual : ndarray, shape (n_channels, n_volumes)
        RMS of the corrected signal above 30 Hz, in volts. It holds the fast EEG too.
    rest_residual : ndarray, shape (n_channels,)
        The same with the scanner off, where it is the fast EEG alone.
    """

    ch_names: tuple[str, ...]
    summarised: Array
    removed_rms: Array
    removed_peak_to_peak: Array
    harmonics: Array
    attenuation: Array
    harmonic_excess: Array
    freqs: Array
    psd_before: Array
    psd_after: Array
    psd_rest: Array
    volume_onsets: Array
    residual: Array
    rest_residual: Array
    _residual_above: float
    _excerpts: tuple[Excerpt, ...]
    verdict: Verdict | None = None
    budget: ErrorBudget | None = None

    def band_powers(self) -> pd.DataFrame:
        """The power in each band, before and after correction and with the scanner off.

        Returns
        -------
        powers : pandas.DataFrame
            In µV², a row for each channel and band.
        """
        import pandas as pd

        densities = {"before": self.psd_before, "after": self.psd_after, "rest": self.psd_rest}
        columns = {
            f"{name}_uv2": 1e12
            * np.ravel([band_power(self.freqs, density, band) for band in BANDS.values()], "F")
            for name, density in densities.items()
        }
        index = pd.MultiIndex.from_product([self.ch_names, BANDS], names=["channel", "band"])
        return pd.DataFrame(columns, index)

    def plot_traces(self, ch_name: str | None = None, *, show: bool = True) -> Figure:
        """Plot a channel before and after, at the start of the scan and in the worst volume.

        Parameters
        ----------
        ch_name : str | None
            By default the EEG channel that had the largest artefact.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        channel = self._largest() if ch_name is None else self._rows(ch_name)[0]
        return on_screen(_figures.draw_traces, self, channel, show=show)

    def plot_spectra(
        self, ch_name: str | Sequence[str] | None = None, *, show: bool = True
    ) -> Figure:
        """Plot the spectra before, after and with the scanner off, and the usable band.

        Parameters
        ----------
        ch_name : str | list of str | None
            The channels whose median is shown; by default the good EEG channels.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return on_screen(_figures.draw_spectra, self, self._rows(ch_name), show=show)

    def plot_residual(self, *, show: bool = True) -> Figure:
        """Plot the residual by volume and channel, against scanner off or else a typical volume.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return on_screen(_figures.draw_residual, self, show=show)

    def add_to_report(
        self,
        report: mne.Report,
        *,
        title: str = "Gradient artefact",
        section: str | None = None,
        tags: Sequence[str] = (),
    ) -> None:
        """Add the summary and the three figures to a report.

        Parameters
        ----------
        report : mne.Report
            Changed in place.
        title : str
            The start of each item's title.
        section : str | None
            The section to add them to.
        tags : sequence of str
            By default ``("gradient",)``.
        """
        html = self._table(meanings(self.freqs[-1]))
        if self.verdict is not None:
            html += paragraph(f"Verdict: {self.verdict}")
        if np.isnan(self.rest_residual).all():
            html += paragraph(
                "The recording has too little EEG without scanning to compare with. Artefact left "
                "equally in every volume then shows in the spectra, but not in the residual."
            )
        place = {"section": section, "tags": tags or ("gradient",)}
        figures = {
            "spectra": (
                off_screen(_figures.draw_spectra, self, self._rows(None)),
                "The corrected spectrum should follow the one with the scanner off. Peaks are "
                "artefact left "
                "in; dips are EEG taken out.",
            ),
            "traces": (
                off_screen(_figures.draw_traces, self, self._largest()),
                "The channel with the largest artefact. After correction, the start of the scan "
                "should not show.",
            ),
            "residual": (
                off_screen(_figures.draw_residual, self),
                "A red column is a volume with movement or muscle activity; a red row is a "
                "channel with artefact left in it. Blue is EEG taken out. Grey was not measured.",
            ),
        }
        for name, (figure, caption) in figures.items():
            report.add_figure(figure, f"{title}: {name}", caption=caption, **place)
        report.add_html(html, f"{title}: measures", **place)

    def _columns(self) -> dict[str, Array]:
        typical = median(self.residual, axis=1)
        return {
            "removed_rms_uv": self.removed_rms * 1e6,
            "removed_peak_to_peak_uv": self.removed_peak_to_peak * 1e6,
            "attenuation_db": median(self.attenuation, axis=1),
            "harmonic_excess_db": median(self.harmonic_excess, axis=1),
            **{
                f"{name}_vs_rest_db": decibels(
                    band_power(self.freqs, self.psd_after, band),
                    band_power(self.freqs, self.psd_rest, band),
                )
                for name, band in BANDS.items()
            },
            "residual_uv": typical * 1e6,
            "worst_volume_db": decibels(np.fmax.reduce(self.residual, axis=1) ** 2, typical**2),
        }

    def _largest(self) -> int:
        return int(np.argmax(np.where(self.summarised, np.nan_to_num(self.removed_rms), -1)))

    def _rows(self, ch_name: str | Sequence[str] | None) -> Array:
        return _figures.channel_rows(self.ch_names, self.summarised, ch_name)

    def __repr__(self) -> str:
        summary = self.summary()
        return (
            f"<Evaluation | {len(self.ch_names)} channels, {len(self.volume_onsets)} volumes, "
            f"{summary.get('removed_rms_uv', np.nan):.0f} µV RMS removed, "
            f"{summary.get('attenuation_db', np.nan):.1f} dB at the slice harmonics>"
        )
