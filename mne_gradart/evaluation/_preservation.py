"""How well added EEG comes through a correction: Ferreira (2020), section 5.4.2."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import scipy

from .._core import (
    Array,
    Verbose,
    check_raw,
    good_eeg,
    matching_picks,
    off_screen,
    on_screen,
    samples_of,
    voltage_picks,
    writable_raw,
)
from .._signal import median, segment_spectra
from ..budget import HIGHEST
from ..timing import ScannerTiming
from . import _figures
from ._inputs import scan_samples, timing_of
from ._known import KnownSignals, OngoingEEG, Recovered
from ._measures import Measures
from ._probe import Probe
from ._spectra import band_power, decibels, ratio

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Correction = Callable[[mne.io.BaseRaw], mne.io.BaseRaw]

_HOP = 4.0  # seconds: windows of 8 s resolve the notches between volume harmonics
_LOW, _HIGH = (1.0, 70.0), (70.0, 250.0)
_MEANINGS = {
    "correlation": "Correlation (1 is ideal)",
    "mse_uv2": "Mean squared error (µV²)",
    "kept_low_db": "Added EEG over the error, 1–70 Hz (dB)",
    "kept_high_db": "Added EEG over the error, 70–250 Hz (dB)",
}


@dataclass(frozen=True, eq=False, repr=False)
class Preservation(Measures):
    """How added EEG came through a correction. `measure_preservation` makes it.

    Attributes
    ----------
    ch_names : tuple of str
        The channels measured.
    summarised : ndarray of bool, shape (n_channels,)
        The channels behind `summary` and the figure's median: the good EEG, if there is any.
    correlation : ndarray, shape (n_channels,)
        Between the EEG added and recovered. Ferreira (2020) calls it SNR (equation 5.19).
    mse : ndarray, shape (n_channels,)
        Their mean squared difference, in V².
    kept_low, kept_high : ndarray, shape (n_channels,)
        The power added over that of the difference, in dB, at 1-70 and 70-250 Hz. At 20 dB the
        error is 1% of the EEG's power; at 0 dB the band is lost.
    freqs : ndarray, shape (n_freqs,)
        In Hz, up to 500.
    response : ndarray, shape (n_channels, n_freqs)
        The gain with which the added EEG came through: the filter that was in effect applied.
    signals : dict
        If signals of known shape were added too, how each came through, by its kind.
    """

    ch_names: tuple[str, ...]
    summarised: Array
    correlation: Array
    mse: Array
    kept_low: Array
    kept_high: Array
    freqs: Array
    response: Array
    signals: dict[str, Recovered] = field(default_factory=dict)

    def summary(self) -> dict[str, float]:
        """The medians over the good EEG channels, and the share that each of the `signals` kept."""
        shares = {f"{kind}_percent": 100 * one.share for kind, one in self.signals.items()}
        return super().summary() | shares

    def plot_response(
        self, ch_name: str | Sequence[str] | None = None, *, show: bool = True
    ) -> Figure:
        """Plot the gain that the correction had on EEG, against frequency.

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
        return on_screen(_figures.draw_response, *self._curve(ch_name), show=show)

    def add_to_report(
        self,
        report: mne.Report,
        *,
        title: str = "EEG preservation",
        section: str | None = None,
        tags: Sequence[str] = (),
    ) -> None:
        """Add the summary and the figure to a report.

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
        html = self._table(_MEANINGS, ".4g")
        place = {"section": section, "tags": tags or ("gradient",)}
        report.add_html(html, f"{title}: measures", **place)
        report.add_figure(
            off_screen(_figures.draw_response, *self._curve(None)),
            f"{title}: response",
            caption="Brain activity at the frequencies of the dips is removed with the artefact.",
            **place,
        )

    def _columns(self) -> dict[str, Array]:
        values = (self.correlation, self.mse * 1e12, self.kept_low, self.kept_high)
        return dict(zip(_MEANINGS, values, strict=True))

    def _curve(self, ch_name: str | Sequence[str] | None) -> tuple[Array, dict[str, Array], str]:
        rows = _figures.channel_rows(self.ch_names, self.summarised, ch_name)
        title = f"Gain on added EEG: {_figures.describe_rows(self.ch_names, rows)}"
        return self.freqs[1:], {"": median(self.response[rows, 1:])}, title

    def __repr__(self) -> str:
        summary = self.summary()
        return (
            f"<Preservation | {len(self.ch_names)} channels, correlation "
            f"{summary.get('correlation', np.nan):.4f}, "
            f"MSE {summary.get('mse_uv2', np.nan):.3g} µV²>"
        )


@mne.verbose
def measure_preservation(
    raw: mne.io.BaseRaw,
    correct: Correction,
    *,
    reference: mne.io.BaseRaw | None = None,
    timing: ScannerTiming | None = None,
    picks: Any = None,
    verbose: Verbose = None,
) -> Preservation:
    """Add known EEG to a recording, correct with and without it, and see how it came through.

    Doing nothing scores perfectly here, so read it beside `evaluate_correction`.

    Parameters
    ----------
    raw : mne.io.Raw
        The uncorrected recording. It is not changed.
    correct : callable
        Takes a Raw and returns it corrected, such as `correct_gradient`. It is called twice, on
        loaded copies, which it may change.
    reference : mne.io.Raw | None
        EEG without scanning to add, with the same channels and sampling frequency. By default
        the parts of `raw` without scanning. At least 2 s are needed.
    timing : ScannerTiming | None
        When the scanner ran, which is where the comparison is made. By default found in `raw`.
    picks : str | array-like | slice | None
        The channels to measure; by default all that carry a voltage.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    preservation : Preservation
        The measures, with their table and figure.

    Notes
    -----
    The added EEG is made of random pieces of the scanner-off EEG. It doubles the EEG's power, so a
    method that adapts to the data may be a little gentler here than in use.

    References
    ----------
    Ferreira, J. L. (2020). Design and evaluation of filtering methods for gradient artefact
    suppression in EEG recordings during co-registered EEG-fMRI. PhD thesis, Eindhoven University of
    Technology.

    Examples
    --------
    >>> from mne_gradart import correct_gradient, measure_preservation, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15).raw
    >>> measure_preservation(raw, correct_gradient).summary()["kept_low_db"] > 15
    True
    """
    check_raw(raw)
    if not callable(correct):
        raise TypeError(
            f"correct must be a function from a Raw to a Raw, got {correct!r}. For a method of "
            "this package, pass functools.partial(correct_gradient, method=...)."
        )
    indices, timing = voltage_picks(raw.info, picks), timing_of(raw, timing)
    probe = Probe(raw, [raw.ch_names[index] for index in indices], timing, reference)
    trial = Trial(raw, indices, scan_samples(timing), probe)
    return trial.measured(trial.error(correct, trial.corrected(correct)))


class Trial:
    """A recording and what is added to it, on which any number of corrections can be tried.

    The comparison is made in the `scans`.
    """

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        picks: Array,
        scans: Sequence[slice],
        ongoing: Probe | OngoingEEG,
        known: KnownSignals | None = None,
    ) -> None:
        self._raw, self._picks, self._scans = raw, picks, scans
        self._ch_names = [raw.ch_names[index] for index in picks]
        self._ongoing, self._known, sfreq = ongoing, known, raw.info["sfreq"]
        longest = max(span.stop - span.start for span in scans)
        self._hop = max(1, min(round(_HOP * sfreq), longest // 4))
        freqs = scipy.fft.rfftfreq(2 * self._hop, 1 / sfreq)
        self._freqs = freqs[freqs <= HIGHEST]

    def corrected(self, correct: Correction, *, probed: bool = False) -> mne.io.BaseRaw:
        given = writable_raw(self._raw, copy=True)
        for row, index in enumerate(self._picks if probed else ()):
            samples_of(given)[index] += self._added(row)
        result = correct(given)
        matching_picks(result, "The correction's result", self._raw, self._ch_names, aligned=True)
        return result

    def error(self, correct: Correction, plain: mne.io.BaseRaw) -> Array:
        """What came through less what was added. `corrected` gave `plain` without that."""
        probed = self.corrected(correct, probed=True)
        error = np.empty((len(self._picks), self._raw.n_times), np.float32)
        for row, name in enumerate(self._ch_names):
            with_probe, without = (r.get_data([r.ch_names.index(name)])[0] for r in (probed, plain))
            with np.errstate(invalid="ignore"):
                error[row] = with_probe - without - self._added(row)
        return error

    def measured(self, errors: Array) -> Preservation:
        rows = []
        for row, own in enumerate(errors):
            recovered = (added := self._added(row)) + own
            rows.append((*self._in_time(added, recovered), *self._in_frequency(added, recovered)))
        correlation, mse, power, error, cross = map(np.array, zip(*rows, strict=True))
        # An error under the precision of the spectra is none, and would make the ratio infinite.
        error = np.maximum(error, 1e-14 * power)
        low, high = (
            decibels(band_power(self._freqs, power, band), band_power(self._freqs, error, band))
            for band in (_LOW, _HIGH)
        )
        return Preservation(
            ch_names=tuple(self._ch_names),
            summarised=good_eeg(self._raw.info, self._picks),
            correlation=correlation,
            mse=mse,
            kept_low=low,
            kept_high=high,
            freqs=self._freqs,
            response=ratio(np.abs(power + cross), power),
            signals=self._known.recovered(np.nan_to_num(errors)) if self._known else {},
        )

    def _added(self, row: int) -> Array:
        added = self._ongoing.channel(row).astype(float)
        if self._known:
            self._known.add_to(added, row)
        return added

    def _in_time(self, added: Array, recovered: Array) -> tuple[float, float]:
        """Equations 5.19 and 5.20."""
        pair = np.hstack([[added[span], recovered[span]] for span in self._scans])
        pair = pair.compress(np.isfinite(pair[1]), axis=1)
        if pair.shape[1] < 2 or not pair[0].any():
            return np.nan, np.nan
        correlation = np.corrcoef(pair)[0, 1] if np.ptp(pair[1]) else 0.0
        return correlation, np.mean((pair[0] - pair[1]) ** 2)

    def _in_frequency(self, added: Array, recovered: Array) -> tuple[Array, Array, Array]:
        """The spectra of what was added and of the error, and their cross-spectrum."""
        probe, error = (
            np.vstack(
                [segment_spectra(x[span], self._hop)[:, : len(self._freqs)] for span in self._scans]
            )
            for x in (added, recovered - added)
        )
        finite = np.isfinite(error[:, 0])
        probe, error = probe[finite].astype(complex), error[finite].astype(complex)
        power, error_power = (np.sum(np.abs(x) ** 2, axis=0) for x in (probe, error))
        return power, np.where(power > 0, error_power, np.nan), np.sum(error * probe.conj(), axis=0)
