"""One recording through every step that the settings ask for: gradient, pulse, resampling."""

from __future__ import annotations

import shutil
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import mne
import numpy as np

from .. import evaluation
from .._core import (
    Array,
    annotation_onsets,
    check_raw,
    samples_of,
    set_channel_roles,
    voltage_picks,
    writable_raw,
)
from ..gradient import GradientRecord, correct_gradient_with_record
from ..pulse import PulseRecord, correct_pulse_with_record, find_heartbeats
from ..timing import ScannerTiming
from ._channel_types import check_named
from ._resample import Resampling, resample
from ._settings import Settings

if TYPE_CHECKING:
    from ..evaluation import Evaluation, PulseEvaluation, Verdict

Measure = TypeVar("Measure")


class Mark(NamedTuple):
    """An annotation, with its onset in seconds as in ``raw.times``."""

    onset: float
    duration: float
    description: str
    channels: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """The result of `run_pipeline`, and what each step did; None for a step that did not run.

    Attributes
    ----------
    raw : mne.io.Raw
        The corrected recording.
    settings : Settings
        What was asked for.
    input_sfreq, input_n_times : float, int
        The sampling frequency and the length of the uncorrected recording.
    gradient, pulse, resampling : GradientRecord, PulseRecord, Resampling
        What each step did.
    evaluation, pulse_evaluation : Evaluation, PulseEvaluation
        The measures of each correction on its own, if they were asked for.
    marks : tuple of Mark
        The annotations that the steps added.
    warnings : tuple of str
        Every warning about the data.
    verdict : Verdict | None
        Whether the result can be used. It is None without a gradient correction.
    marked_bad : tuple of str
        The channels that the steps added to ``info["bads"]``.
    single : bool
        Whether the samples were kept in single precision.
    """

    raw: mne.io.BaseRaw
    settings: Settings
    input_sfreq: float
    input_n_times: int
    gradient: GradientRecord | None
    pulse: PulseRecord | None
    resampling: Resampling | None
    evaluation: Evaluation | None
    pulse_evaluation: PulseEvaluation | None
    marks: tuple[Mark, ...]
    warnings: tuple[str, ...]
    verdict: Verdict | None = None
    marked_bad: tuple[str, ...] = ()
    single: bool = False

    @property
    def beats(self) -> Array:
        """The heartbeats that the pulse method used, in seconds; empty if it used none."""
        return np.empty(0) if self.pulse is None else self.pulse.beats

    @property
    def quality(self) -> dict[str, float]:
        """The measures that were taken; those of the pulse correction begin ``pulse_``."""
        pulse = self.pulse_evaluation.summary() if self.pulse_evaluation else {}
        return {
            **(self.evaluation.summary() if self.evaluation else {}),
            **{f"pulse_{key.removeprefix('pulse_')}": value for key, value in pulse.items()},
        }

    def __repr__(self) -> str:
        done = filter(None, (self.gradient, self.pulse, self.resampling))
        head = f"<Outcome | {len(self.marks)} annotation(s), {len(self.warnings)} warning(s)>"
        return "\n  ".join([head, *map(repr, done)])


def marks_of(raw: mne.io.BaseRaw) -> list[Mark]:
    """The annotations of a recording."""
    notes = raw.annotations
    columns = annotation_onsets(raw), notes.duration, notes.description, notes.ch_names
    return [
        Mark(float(onset), float(duration), str(description), tuple(map(str, channels)))
        for onset, duration, description, channels in zip(*columns, strict=True)
    ]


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


def check_space(
    scratch: Path,
    raw: mne.io.BaseRaw,
    settings: Settings,
    *,
    single: bool = False,
    with_result: bool = False,
    remedy: str = "use another disk",
) -> None:
    """Raise an OSError if `run_pipeline` would fill the disk, which kills a process unannounced.

    Parameters
    ----------
    scratch, raw, settings, single
        As they will be given to `run_pipeline`. The folder must exist.
    with_result : bool
        Whether the corrected recording will be written to the same disk.
    remedy : str
        What the message advises beside freeing space.
    """
    resampled = min(1, (settings.resample or 0) / raw.info["sfreq"])
    bytes_a_sample = (4 if single else 8) + 8 * resampled + 4 * with_result * (resampled or 1)
    needed = bytes_a_sample * len(raw.ch_names) * int(raw.n_times)
    if needed > (free := shutil.disk_usage(scratch).free):
        raise OSError(
            f"The correction needs {needed / 1e9:.2g} GB in {scratch.parent}, where "
            f"{free / 1e9:.2g} GB are free. Make room, or {remedy}."
        )


def run_pipeline(
    raw: mne.io.BaseRaw,
    settings: Settings,
    *,
    timing: ScannerTiming | None = None,
    beats: Array | None = None,
    reference: mne.io.BaseRaw | None = None,
    scratch: Path | None = None,
    single: bool = False,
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
    reference : mne.io.Raw | None
        A recording without scanning, for the cleanups that need one.
    scratch : Path | None
        An empty folder for the files that back the result in place of memory. Keep it for as
        long as the result is in use.
    single : bool
        Whether to load `raw`, if it is not loaded yet, in single precision. That takes half the
        space, and is as much as a written file keeps. MNE's own filters refuse such a result.
    evaluate : bool
        Whether to measure the correction, for a report.
    n_jobs : int | None
        The number of threads.

    Examples
    --------
    >>> from mne_gradart import simulate_recording
    >>> from mne_gradart.pipeline import Settings, run_pipeline
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15).raw
    >>> run_pipeline(raw, Settings(resample=250)).verdict.usable_up_to
    100.0
    """
    check_raw(raw)
    check_named(raw, types := dict(settings.channel_types))
    if any(raw.get_channel_types([raw.ch_names.index(name)]) != [types[name]] for name in types):
        raw = raw.copy()
        set_channel_roles(raw, types, raw.info["bads"])
    sfreq = float(raw.info["sfreq"])
    resampling = Resampling.between(sfreq, settings.resample) if settings.resample else None
    if beats is None and settings.beats is not None:
        beats = marked_beats(raw, settings.beats)
    if settings.ecg is not None and settings.ecg not in raw.ch_names:
        raise ValueError(f"ecg={settings.ecg!r} is no channel. Choose from: {raw.ch_names}.")
    memmap = None if scratch is None or raw.preload else scratch / "corrected.dat"
    messages: list[str] = []
    gradient = pulse = measured = pulse_measured = verdict = None
    with collected_warnings(messages):
        result = writable_raw(raw, copy=True, memmap=memmap, single=single)
        single = samples_of(result).dtype == np.float32
        if settings.method is not None:
            gradient = _correct_gradient(result, settings, timing, reference, n_jobs)
            if evaluate:
                scope = gradient.timing, voltage_picks(raw.info, list(gradient.channels)), n_jobs
                measured = _measured(partial(evaluation.measure_correction, raw, result, *scope))
        if settings.pulse is not None:
            try:
                pulse, pulse_measured = _correct_pulse(result, settings, beats, evaluate, n_jobs)
            except ValueError as error:
                if gradient is None or not _is_ruined(gradient, result):
                    raise
                mne.utils.warn(
                    "The gradient correction left so much artefact that the pulse artefact could "
                    f"not be corrected. Check the scanner's timing. The pulse step said: {error}"
                )
        if gradient is not None and gradient.findings is not None:
            used = None if pulse is None else pulse.beats
            verdict = evaluation.judge_own(gradient.findings, result, gradient.timing, used)
            messages += filter(None, [evaluation.restlessness(gradient.findings, gradient.timing)])
            if resampling and verdict.usable_up_to > (top := resampling.to_dict()["passband_hz"]):
                verdict = replace(verdict, usable_up_to=top)
        added = Counter(marks_of(result)) - Counter(marks_of(raw))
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
        evaluation=measured and replace(measured, verdict=verdict),
        pulse_evaluation=pulse_measured,
        marks=tuple(added.elements()),
        warnings=tuple(dict.fromkeys([*messages, *recorded])),
        verdict=verdict,
        marked_bad=tuple(name for name in result.info["bads"] if name not in raw.info["bads"]),
        single=single,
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


def _correct_gradient(
    raw: mne.io.BaseRaw,
    settings: Settings,
    timing: ScannerTiming | None,
    reference: mne.io.BaseRaw | None,
    n_jobs: int | None,
) -> GradientRecord:
    """Correct `raw` in place."""
    return correct_gradient_with_record(
        raw,
        settings.method,
        prefit=settings.prefit,
        timing=timing,
        event=None if timing else settings.event,
        tr=None if timing else settings.tr,
        picks=settings.picks and list(settings.picks),
        cleanup=settings.cleanup,
        protect_transients=settings.protect_transients,
        reference=reference,
        copy=False,
        n_jobs=n_jobs,
    )[1]


def _is_ruined(record: GradientRecord, raw: mne.io.BaseRaw) -> bool:
    """Such a run is still written, so that its report can show why."""
    assert record.findings is not None
    verdict = evaluation.judge_own(record.findings, raw, record.timing, None)
    return verdict.grade == "unusable" or record.findings.lost_band is not None


def _measured(measure: Callable[[], Measure]) -> Measure | None:
    """A correction that cannot be measured is still worth having."""
    try:
        return measure()
    except ValueError as error:
        mne.utils.warn(f"The correction could not be measured: {error}")
        return None


def _correct_pulse(
    raw: mne.io.BaseRaw, settings: Settings, beats: Array | None, evaluate: bool, n_jobs: int | None
) -> tuple[PulseRecord, PulseEvaluation | None]:
    """Correct `raw` in place."""
    method, picks = settings.pulse, settings.picks and list(settings.picks)
    if beats is None and settings.ecg is not None:
        beats = find_heartbeats(raw, ch_name=settings.ecg, heart_rate=settings.heart_rate)
    scope: dict[str, Any] = {"method": method, "picks": picks, "n_jobs": n_jobs}
    before = _measured(partial(evaluation.snapshot_pulse, raw, **scope)) if evaluate else None
    _, record = correct_pulse_with_record(
        raw, beats=beats, heart_rate=settings.heart_rate, copy=False, **scope
    )
    if before is None:
        return record, None
    used = record.beats if record.beats.size else None
    measure = partial(evaluation.evaluate_pulse_correction, before, raw, beats=used, **scope)
    return record, _measured(measure)
