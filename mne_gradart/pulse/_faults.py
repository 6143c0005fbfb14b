"""Stretches in which the pulse artefact could not be corrected."""

from __future__ import annotations

from collections.abc import Iterable

import mne
import numpy as np

from .._core import Array, Fault, merge_spans
from ._problem import Problem

# What each kind of fault means to the user. Its annotation is BAD_pulse_<kind>.
_CAUSES = {
    "no_signal": "samples are far out of range, missing or clipped, and stay as they are",
    "no_loops": "the loops are missing or clipped",
    "unsure": "the heartbeats are uncertain",
    "no_beats": "there are no heartbeats to correct by",
}
_JOIN = 0.5  # seconds: unusable stretches closer than this share an annotation


def as_faults(
    kind: str, stretches: Iterable[tuple[float, float]], channel: str | None = None
) -> list[Fault]:
    return [Fault(f"BAD_pulse_{kind}", _CAUSES[kind], *span, channel) for span in stretches]


def unusable_samples(raw: mne.io.BaseRaw, problem: Problem) -> list[Fault]:
    """Where a channel or a loop is missing or clipped."""
    sfreq, faults = raw.info["sfreq"], []
    for pick, samples in problem.eeg.unusable.items():
        if pick in problem.picks:
            faults += as_faults("no_signal", _joined(samples / sfreq), raw.ch_names[pick])
    loops = problem.loops
    if loops and (gaps := [loops.unusable[pick] for pick in loops.picks if pick in loops.unusable]):
        faults += as_faults("no_loops", _joined(np.vstack(gaps) / sfreq))
    return faults


def _joined(stretches: Array) -> list[tuple[float, float]]:
    return merge_spans(stretches.tolist(), _JOIN)
