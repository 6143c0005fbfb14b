"""ArtefactModel: fit the artefact once, and predict it on any stretch."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, Self

import mne
import numpy as np

from .._core import (
    ArchiveFormat,
    Array,
    Event,
    Fault,
    Option,
    Verbose,
    check_n_jobs,
    check_raw,
    copy_annotations,
    keeping_the_reference,
    map_channels,
    on_screen,
    read_archive,
    readable_raw,
    samples_of,
    voltage_picks,
    writable_raw,
    write_archive,
)
from ..timing import (
    Responses,
    ScannerTiming,
    Stimuli,
    choose_stimuli,
    confirm_timing,
    find_scanner_timing,
    recorded_events,
)
from ._channel import ChannelModel
from ._estimate import Estimate, estimate_artefact
from ._findings import Findings, flag_result
from ._step import Prefit
from .model import Piece, ScanFit, Term, Tiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PREFIT = Option("what the model holds", choices=("auto", "still"))
_FORMAT = ArchiveFormat(
    "ArtefactModel.save", 1, "model", "channels", (ChannelModel, ScanFit, Tiles, Term, Piece)
)
_STEEPER = 1.1  # times: subtracting another recording's artefact makes a signal steeper than that


class ArtefactModel:
    """This project's model of the gradient artefact, as :doc:`/model` describes it.

    `correct_gradient` fits and subtracts it before its method runs.

    Parameters
    ----------
    prefit : "auto" | "still"
        ``"still"`` holds only the part that repeats. ``"auto"`` adds its change with the
        movement of the head and of each lead, and any offset.

    Attributes
    ----------
    timing_ : ScannerTiming
        The timing of the recording that was fitted.
    ch_names_ : list of str
        The channels that were fitted.

    Examples
    --------
    >>> from mne_gradart import ArtefactModel, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15).raw
    >>> model = ArtefactModel().fit(raw)
    >>> model.predict(raw.copy().crop(10, 12)).get_data().shape
    (8, 4001)
    """

    timing_: ScannerTiming
    ch_names_: list[str]

    def __init__(self, prefit: Prefit = "auto") -> None:
        self.prefit = _PREFIT.checked(prefit, "prefit")
        self._channels: dict[str, ChannelModel] = {}

    @mne.verbose
    def fit(
        self,
        raw: mne.io.BaseRaw,
        timing: ScannerTiming | None = None,
        picks: Any = None,
        responses: Responses = "auto",
        *,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> Self:
        """Find the waveforms of each channel in each scan.

        Parameters
        ----------
        raw : mne.io.Raw
            The uncorrected recording. It is not changed, and need not be preloaded.
        timing, picks, responses, n_jobs, verbose
            As in `correct_gradient`.

        Returns
        -------
        self : ArtefactModel
            The fitted model.
        """
        check_raw(raw)
        check_n_jobs(n_jobs)
        indices, timing = voltage_picks(raw.info, picks), checked_timing(raw, timing, None, None)
        stimuli = stimuli_in(raw, timing, responses)
        estimate = self._estimate(loaded := readable_raw(raw), indices, timing, stimuli, n_jobs)
        rows = list(zip(estimate.channels.values(), indices, strict=True))
        errors = map_channels(
            lambda row: row[0].errors(samples_of(loaded)[row[1]], estimate.layout), rows, n_jobs
        )
        self._findings, self._faults = estimate.judge(
            dict(zip(self.ch_names_, errors, strict=True))
        )
        return self

    def _estimate(
        self,
        raw: mne.io.BaseRaw,
        indices: Array,
        timing: ScannerTiming,
        stimuli: tuple[Stimuli, ...],
        n_jobs: int | None,
    ) -> Estimate:
        """Fit a loaded recording, with arguments that are checked."""
        is_auto = self.prefit == "auto"
        estimate = estimate_artefact(raw, indices, timing, stimuli, n_jobs, is_auto=is_auto)
        self._channels = {name: fit.model for name, fit in estimate.channels.items()}
        self.timing_, self.ch_names_ = timing, list(self._channels)
        self._first_samp, self._meas_date = int(raw.first_samp), _date_of(raw)
        return estimate

    def predict(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """The artefact, from the waveforms alone: no sample of `raw` is read.

        Parameters
        ----------
        raw : mne.io.Raw
            The recording that was fitted, or any crop of it, with any of its channels.

        Returns
        -------
        artefact : mne.io.Raw
            With the channels, times and annotations of `raw`. It is zero in channels that were
            not fitted, and in samples that are missing or flat.
        """
        data = self._predicted(raw, variance=False)
        artefact = mne.io.RawArray(data, raw.info.copy(), raw.first_samp, verbose="error")
        return copy_annotations(raw, artefact)

    def predict_variance(self, raw: mne.io.BaseRaw) -> Array:
        """The variance of the error of `predict`, as far as the fit can know it.

        It holds the EEG that has entered the waveforms, and the artefact that they have left.

        Parameters
        ----------
        raw : mne.io.Raw
            As in `predict`.

        Returns
        -------
        variance : ndarray, shape (n_channels, n_times)
            In volts squared. It is constant within a slice.
        """
        return self._predicted(raw, variance=True)

    @mne.verbose
    def apply(self, raw: mne.io.BaseRaw, *, verbose: Verbose = None) -> mne.io.BaseRaw:
        """Subtract the artefact, and flag what could not be corrected as `correct_gradient` does.

        Parameters
        ----------
        raw : mne.io.Raw
            The recording that was fitted, or any crop of it, with any of its channels.
        verbose : bool | str | int | None
            As in MNE.

        Returns
        -------
        corrected : mne.io.Raw
            A copy without the artefact.
        """
        start, corrected = self._start_of(raw), writable_raw(raw, copy=True)
        is_steeper = []
        with keeping_the_reference(
            corrected, mne.pick_channels(raw.ch_names, self.ch_names_, ordered=False)
        ):
            for name, x in zip(raw.ch_names, samples_of(corrected), strict=True):
                if (channel := self._fitted.get(name)) and channel.scans:
                    before = _steepness(x)
                    channel.subtract(x, start)
                    is_steeper.append(_steepness(x) > _STEEPER * before)
        if sum(is_steeper) > len(is_steeper) / 2:
            raise ValueError(
                "This recording does not hold the artefact that the model was fitted to. It is "
                "another one, or filtered or corrected since. Fit a model to it."
            )
        first, length = start / self.timing_.sfreq, raw.n_times / self.timing_.sfreq
        faults = [
            fault._replace(start=max(fault.start - first, 0), stop=min(fault.stop - first, length))
            for fault in self._faults
            if fault.channel in (None, *raw.ch_names) and fault.start - length < first < fault.stop
        ]
        for text in flag_result(corrected, self._findings, faults):
            mne.utils.warn(text)
        return corrected

    def plot(self, show: bool = True) -> Figure:
        """Plot the longest scan's mean slice, its movement signals, and the size of each term.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        from ._figure import draw_model

        fits = [(name, *scan) for name, one in self._fitted.items() for scan in one.scans]
        start = max(fits, key=lambda one: one[2].tiles.n_times)[1] if fits else 0
        longest = {name: fit for name, first, fit in fits if first == start}
        return on_screen(draw_model, longest, start / self.timing_.sfreq, show=show)

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fitted model to a file, which `read_artefact_model` opens.

        Parameters
        ----------
        fname : path-like
            The file. It is a NumPy archive, so its name best ends in ``.npz``.
        overwrite : bool
            Whether to replace a file of that name.
        """
        channels = self._fitted
        header = {
            "prefit": self.prefit,
            "first_samp": self._first_samp,
            "meas_date": self._meas_date,
            "timing": self.timing_.to_dict(),
            "findings": self._findings.to_dict(),
            "faults": self._faults,
        }
        write_archive(fname, header, channels, _FORMAT, overwrite)

    def __repr__(self) -> str:
        state = "not fitted"
        if self._channels:
            state = f"{len(self.ch_names_)} channels, {len(self.timing_.volume_onsets)} volumes"
        return f"<ArtefactModel | prefit {self.prefit}, {state}>"

    @property
    def _fitted(self) -> dict[str, ChannelModel]:
        if not self._channels:
            raise RuntimeError("This ArtefactModel is not fitted yet. Call fit(raw) first.")
        return self._channels

    def _predicted(self, raw: mne.io.BaseRaw, *, variance: bool) -> Array:
        start, data = self._start_of(raw), np.zeros((len(raw.ch_names), raw.n_times))
        for name, row in zip(raw.ch_names, data, strict=True):
            if channel := self._fitted.get(name):
                row[:] = channel.predict(start, start + row.size, variance=variance)
        return data

    def _start_of(self, raw: mne.io.BaseRaw) -> int:
        """The sample of the fitted recording at which `raw` begins."""
        check_raw(raw)
        names = self._fitted
        start, timing = int(raw.first_samp) - self._first_samp, self.timing_
        differences = {
            f"is sampled at {raw.info['sfreq']:g} Hz, not {timing.sfreq:g}": raw.info["sfreq"]
            != timing.sfreq,
            "has another measurement date": _date_of(raw) != self._meas_date,
            "reaches beyond its samples": not 0 <= start <= timing.n_times - raw.n_times,
            "has none of the fitted channels": not set(names) & set(raw.ch_names),
        }
        for difference, is_there in differences.items():
            if is_there:
                raise ValueError(
                    "raw is no part of the recording that the model was fitted to: it "
                    f"{difference}. Give that recording or a crop of it, or fit a new model."
                )
        return start


def read_artefact_model(fname: str | os.PathLike[str]) -> ArtefactModel:
    """Open what `ArtefactModel.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    model : ArtefactModel
        It predicts and subtracts the artefact of the recording that it was fitted to.
    """
    header, channels = read_archive(fname, _FORMAT)
    model = ArtefactModel(header["prefit"])
    model._channels, model.ch_names_ = channels, list(channels)
    model.timing_ = ScannerTiming.from_dict(header["timing"])
    model._first_samp, model._meas_date = header["first_samp"], header["meas_date"]
    model._findings = Findings.from_dict(header["findings"])
    model._faults = [Fault(*fault) for fault in header["faults"]]
    return model


def checked_timing(
    raw: mne.io.BaseRaw, timing: ScannerTiming | None, event: Event, tr: float | None
) -> ScannerTiming:
    if timing is None:
        return find_scanner_timing(raw, event=event, tr=tr)
    if event is not None or tr is not None:
        raise ValueError(
            f"timing is given, so event={event!r} and tr={tr!r} would have no effect. Give them "
            "to find_scanner_timing, or leave timing out."
        )
    confirm_timing(raw, timing)
    return timing


def stimuli_in(
    raw: mne.io.BaseRaw, timing: ScannerTiming, responses: Responses
) -> tuple[Stimuli, ...]:
    stimuli = choose_stimuli(recorded_events(raw), timing, responses)
    for one in stimuli:
        mne.utils.logger.info(
            "A response to %r is expected (%d events).", one.name, len(one.onsets)
        )
    return stimuli


def _date_of(raw: mne.io.BaseRaw) -> str | None:
    return raw.info["meas_date"] and raw.info["meas_date"].isoformat()


def _steepness(x: Array) -> float:
    with np.errstate(invalid="ignore", over="ignore"):
        return float(np.fmin(np.abs(np.nan_to_num(np.diff(x))), 1).sum())
