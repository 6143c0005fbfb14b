"""What the stages made of a recording."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from .._core import Array, annotation_onsets, samples_of, stim_events
from ..budget import ErrorBudget
from ..gradient import GradientRecord
from ..motion import MotionRecord
from ..pulse import PulseRecord
from ._resample import Resampling
from ._settings import Settings
from ._views import Views

if TYPE_CHECKING:
    from ..evaluation import Evaluation, PulseEvaluation, Verdict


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
    gradient, pulse, motion, resampling : GradientRecord, PulseRecord, MotionRecord, Resampling
        What each step did.
    evaluation, pulse_evaluation : Evaluation, PulseEvaluation
        The measures of each correction on its own, if they were asked for.
    marks : tuple of Mark
        The annotations that the steps added.
    warnings : tuple of str
        Every warning about the data.
    verdict : Verdict
        Whether the result can be used.
    budget : ErrorBudget
        The estimate of the error that the verdict was read from.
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
    motion: MotionRecord | None = None
    budget: ErrorBudget | None = None
    _views: Views | None = None  # for the report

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
        done = filter(None, (self.gradient, self.pulse, self.motion, self.resampling))
        head = f"<Outcome | {len(self.marks)} annotation(s), {len(self.warnings)} warning(s)>"
        return "\n  ".join([head, *map(repr, done)])


def marks_of(raw: mne.io.BaseRaw, *, stim: bool = False) -> list[Mark]:
    """The annotations of a recording and, if `stim`, the events of its stim channels."""
    notes = raw.annotations
    columns = annotation_onsets(raw), notes.duration, notes.description, notes.ch_names
    return [
        Mark(float(onset), float(duration), str(description), tuple(map(str, channels)))
        for onset, duration, description, channels in zip(*columns, strict=True)
    ] + [
        Mark(sample / raw.info["sfreq"], 0.0, one.name, ())
        for one in (stim_events(raw) if stim else ())
        for sample in one.samples.tolist()
    ]


def untouched(raw: mne.io.BaseRaw, settings: Settings) -> Outcome:
    """The outcome before any stage has run on this loaded recording."""
    size, records = (float(raw.info["sfreq"]), int(raw.n_times)), (None, None, None, None, None)
    return Outcome(
        raw, settings, *size, *records, (), (), single=samples_of(raw).dtype == np.float32
    )
