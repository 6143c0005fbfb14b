"""One recording through every step that the settings ask for: gradient, pulse, resampling."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ._mne import annotation_onsets, check_raw, samples_of, writable_raw
from ._resample import Resampling, resample
from ._settings import Settings
from ._types import Array
from .timing import ScannerTiming

if TYPE_CHECKING:
    from ._gradient import GradientRecord

_BEAT_WINDOW = (-0.2, 0.7)  # seconds around a heartbeat that the report shows
_BEATS_AVERAGED = 300


@dataclass(frozen=True, eq=False)
class BeatAverage:
    """The EEG averaged over heartbeats, in volts, shape (n_channels, n_times)."""

    times: Array
    before: Array
    after: Array


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of `run_pipeline`, and what each step did; None for a step that did not run."""

    raw: mne.io.BaseRaw
    settings: Settings
    input_sfreq: float
    input_n_times: int
    gradient: GradientRecord | None
    pulse: Any  # PulseRecord | None
    resampling: Resampling | None
    evaluation: Any  # Evaluation | None, of the gradient correction alone
    beat_average: BeatAverage | None
    warnings: tuple[str, ...]

    @property
    def beats(self) -> Array:
        """The heartbeats that the pulse method used, in seconds; empty if it used none."""
        beats = None if self.pulse is None else self.pulse.beats
        return np.asarray(() if beats is None else beats, dtype=float)


@contextmanager
def collected_warnings(messages: list[str]) -> Iterator[None]:
    """Append each warning about the data to `messages`, once, instead of showing it."""

    def keep(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, RuntimeWarning | UserWarning) and str(message) not in messages:
            messages.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = keep
        yield


def run_pipeline(
    raw: mne.io.BaseRaw,
    settings: Settings,
    *,
    timing: ScannerTiming | None = None,
    beats: Array | None = None,
    scratch: Path | None = None,
    evaluate: bool = False,
    n_jobs: int | None = None,
) -> Outcome:
    """Correct a copy of `raw`. Warnings are not shown, but returned in the outcome.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording; it stays as it is.
    settings : Settings
        What to do.
    timing, beats : ScannerTiming | None, ndarray | None
        The scanner timing and the heartbeats, if they are known already.
    scratch : Path | None
        An empty folder for the files that back the result in place of memory. Keep it for as
        long as the result is in use.
    evaluate : bool
        Whether to measure the correction, for a report.
    n_jobs : int | None
        The number of threads.
    """
    check_raw(raw)
    sfreq = float(raw.info["sfreq"])
    resampling = Resampling.between(sfreq, settings.resample) if settings.resample else None
    if beats is None and settings.beats is not None:
        beats = marked_beats(raw, settings.beats)
    if settings.ecg is not None and settings.ecg not in raw.ch_names:
        raise ValueError(f"ecg={settings.ecg!r} is no channel. Choose from: {raw.ch_names}.")
    memmap = None if scratch is None or raw.preload else scratch / "corrected.dat"
    messages: list[str] = []
    gradient = pulse = evaluation = average = None
    with collected_warnings(messages):
        if settings.method is None:
            result = writable_raw(raw, copy=True, memmap=memmap)
        else:
            result, gradient = _correct_gradient(raw, settings, timing, memmap, n_jobs)
            if evaluate:
                evaluation = _evaluate(raw, result, gradient)
        if settings.pulse is not None:
            pulse, average = _correct_pulse(result, settings, beats, evaluate, n_jobs)
        if resampling is not None:
            result = resample(result, resampling, scratch and scratch / "resampled.dat", n_jobs)
    # The records have their warnings even where MNE's log level silences them.
    recorded = [text for record in (gradient, pulse) if record for text in record.warnings]
    return Outcome(
        raw=result,
        settings=settings,
        input_sfreq=sfreq,
        input_n_times=int(raw.n_times),
        gradient=gradient,
        pulse=pulse,
        resampling=resampling,
        evaluation=evaluation,
        beat_average=average,
        warnings=tuple(dict.fromkeys([*messages, *recorded])),
    )


def marked_beats(raw: mne.io.BaseRaw, name: str) -> Array:
    """The times of the annotations called `name`, in seconds as in ``raw.times``."""
    descriptions = raw.annotations.description
    if name not in descriptions:
        known = ", ".join(map(repr, sorted(set(map(str, descriptions)))[:20])) or "none"
        raise ValueError(
            f"beats={name!r} names no marker. The markers are: {known}. Choose one, or leave "
            "beats out to have the heartbeats found."
        )
    return np.unique(annotation_onsets(raw)[descriptions == name])


def scanner_event(raw: mne.io.BaseRaw, event: str | int | None) -> str | int | None:
    """A command line gives only text: digits that name no annotation are a code."""
    if isinstance(event, str) and event.isdecimal() and event not in raw.annotations.description:
        return int(event)
    return event


def _correct_gradient(
    raw: mne.io.BaseRaw,
    settings: Settings,
    timing: ScannerTiming | None,
    memmap: Path | None,
    n_jobs: int | None,
) -> tuple[mne.io.BaseRaw, GradientRecord]:
    from ._gradient import correct_gradient_with_record

    return correct_gradient_with_record(
        raw,
        settings.method,
        timing=timing,
        event=None if timing else scanner_event(raw, settings.event),
        tr=None if timing else settings.tr,
        picks=settings.picks and list(settings.picks),
        cleanup=settings.cleanup,
        protect_transients=settings.protect_transients,
        memmap=memmap,
        n_jobs=n_jobs,
    )


def _evaluate(raw: mne.io.BaseRaw, corrected: mne.io.BaseRaw, record: GradientRecord) -> Any:
    from .evaluation import evaluate_correction

    eeg = _eeg_channels(raw)
    picks = [name for name in record.channels if name in eeg] or list(record.channels)
    try:
        return evaluate_correction(raw, corrected, timing=record.timing, picks=picks)
    except ValueError as error:  # a correction that cannot be measured is still worth having
        mne.utils.warn(f"The correction could not be measured: {error}")
        return None


def _eeg_channels(raw: mne.io.BaseRaw) -> list[str]:
    return [raw.ch_names[index] for index in mne.pick_types(raw.info, eeg=True, exclude="bads")]


def _correct_pulse(
    raw: mne.io.BaseRaw, settings: Settings, beats: Array | None, average: bool, n_jobs: int | None
) -> tuple[Any, BeatAverage | None]:
    """Correct `raw` in place."""
    from .pulse import correct_pulse_with_record, find_heartbeats

    if beats is None and settings.pulse.needs_beats:
        beats = find_heartbeats(raw, ch_name=settings.ecg)
    before = _average_beats(raw, beats) if average else None
    _, record = correct_pulse_with_record(
        raw,
        settings.pulse,
        beats=beats,
        picks=settings.picks and list(settings.picks),
        copy=False,
        n_jobs=n_jobs,
    )
    after = _average_beats(raw, beats) if average else None
    if before is None or after is None:
        return record, None
    times = _BEAT_WINDOW[0] + np.arange(before.shape[1]) / raw.info["sfreq"]
    return record, BeatAverage(times, before, after)


def _average_beats(raw: mne.io.BaseRaw, beats: Array | None) -> Array | None:
    rows, sfreq = mne.pick_types(raw.info, eeg=True, exclude="bads"), raw.info["sfreq"]
    length = round(np.ptp(_BEAT_WINDOW) * sfreq)
    starts = np.rint((np.asarray(() if beats is None else beats) + _BEAT_WINDOW[0]) * sfreq)
    starts = starts[(starts >= 0) & (starts + length <= raw.n_times)].astype(int)
    if not starts.size or not rows.size:
        return None
    starts = starts[:: -(-starts.size // _BEATS_AVERAGED)]
    total = np.zeros((rows.size, length))
    for start in starts:
        epoch = samples_of(raw)[rows, start : start + length]
        total += np.nan_to_num(epoch - epoch.mean(axis=1, keepdims=True))
    return total / starts.size
