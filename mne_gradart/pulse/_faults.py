"""Stretches in which the pulse artefact could not be corrected."""

from __future__ import annotations

from collections.abc import Iterable

import mne
import numpy as np

from .._core import Array, Fault, flagged_samples, merge_spans, true_runs
from ._problem import Problem

_BESIDE = 2.0  # seconds beside a dropout, in which the last beat or the first may lie
_JOIN = 0.5  # seconds: unusable stretches closer than this share an annotation


def as_faults(
    kind: str, stretches: Iterable[tuple[float, float]], channel: str | None = None
) -> list[Fault]:
    return [Fault(f"BAD_pulse_{kind}", *span, channel) for span in stretches]


def without_beats(stretches: Iterable[tuple[float, float]], problem: Problem) -> list[Fault]:
    """Where the EEG itself drops out, that is the cause, and only its edges are told here."""
    eeg, faults = problem.eeg.signals, []
    for start, stop in stretches:
        runs = (true_runs(eeg.valid) / eeg.rate).clip(start, stop).tolist()
        for span in ((a, b) for a, b in runs if b > a):
            is_edge = span != (start, stop) and span[1] - span[0] < _BESIDE
            faults += as_faults("dropout" if is_edge else "no_beats", [span])
    return faults


def unusable_samples(raw: mne.io.BaseRaw, problem: Problem) -> list[Fault]:
    """Where a channel or a loop is missing or clipped, and the gradient step has not said so."""
    sfreq, faults, is_told = raw.info["sfreq"], [], flagged_samples(raw, "BAD_gradient")
    for pick, samples in problem.eeg.unusable.items():
        if pick in problem.picks:
            new = samples[[not is_told[start:stop].all() for start, stop in samples]]
            faults += as_faults("no_signal", _joined(new / sfreq), raw.ch_names[pick])
    loops = problem.loops
    if loops and (gaps := [loops.unusable[pick] for pick in loops.picks if pick in loops.unusable]):
        faults += as_faults("no_loops", _joined(np.vstack(gaps) / sfreq))
    return faults


def _joined(stretches: Array) -> list[tuple[float, float]]:
    return merge_spans(stretches.tolist(), _JOIN)
