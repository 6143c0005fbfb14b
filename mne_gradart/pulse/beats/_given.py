"""Checks on the recording and on the beats that a user gives."""

from __future__ import annotations

from typing import Any

import mne
import numpy as np

from ... import timing
from ..._core import Array, annotation_onsets
from ._pace import HUMAN, WIDEST, HeartRate

FEWEST_BEATS = 6
_SAME_BEAT = 0.4  # of the shortest interval: marks closer than this are one beat, marked twice
_OVERHANG = 2.0  # seconds outside the recording from which a beat may reach into it
_LOWEST_RATE = 50.0  # Hz


def check_recording(raw: mne.io.BaseRaw, needs_beats: bool = True) -> None:
    """Refuse a recording in which the pulse artefact cannot be found."""
    sfreq = raw.info["sfreq"]
    if sfreq < _LOWEST_RATE:
        raise ValueError(
            f"A sampling rate of {sfreq:g} Hz is too low for the pulse artefact, which needs "
            f"{_LOWEST_RATE:g} Hz. Correct it before resampling."
        )
    shortest = 3 if needs_beats else 1
    if raw.n_times < shortest * sfreq:
        raise ValueError(
            f"A recording of {raw.n_times / sfreq:.2f} s is too short to learn the pulse artefact "
            "from. Correct it before cropping."
        )
    timing.check_no_gradient_artefact(raw)


def given_beats(raw: mne.io.BaseRaw, beats: Any, heart_rate: HeartRate = None) -> Array:
    """The user's beats as sorted seconds, as in `raw.times`."""
    times = np.sort(_annotated(raw, beats) if isinstance(beats, str) else _as_seconds(beats))
    longest, shortest = 60 / np.array(heart_rate or HUMAN)
    # Slice markers, which have no room between them, must not be thinned into beats.
    if times.size > 1 and np.percentile(np.diff(times), 75) >= shortest:
        times = times[np.diff(times, prepend=-np.inf) > _SAME_BEAT * shortest]
    duration = raw.n_times / raw.info["sfreq"]
    if times.size and (times[0] < -_OVERHANG or times[-1] > duration + _OVERHANG):
        raise ValueError(
            f"beats run from {times[0]:g} to {times[-1]:g}, but the recording from 0 to "
            f"{duration:g} s. Give seconds as in raw.times: not samples, and without "
            "raw.first_time. After cropping, leave out the beats that were cut off."
        )
    if times.size < FEWEST_BEATS:
        raise ValueError(
            f"The pulse artefact cannot be learnt from {times.size} beats: it takes at least "
            f"{FEWEST_BEATS}. Give all the beats, or leave beats out to have them found."
        )
    interval = np.median(np.diff(times))
    if not shortest <= interval <= longest:
        raise ValueError(
            f"beats are typically {interval:.3g} s apart, which is no heart rate. Give every "
            "heartbeat once, in seconds, or leave beats out to have them found. For an animal, "
            "give heart_rate too."
        )
    return times


def shown_beats(raw: mne.io.BaseRaw, beats: Any) -> Array:
    """As `given_beats`, of any species: a plot or a measurement changes no signal."""
    try:
        return given_beats(raw, beats)
    except ValueError:
        return given_beats(raw, beats, WIDEST)


def _annotated(raw: mne.io.BaseRaw, name: str) -> Array:
    descriptions = np.array(list(raw.annotations.description), object)
    if name not in descriptions.tolist():
        present = ", ".join(map(repr, sorted(set(descriptions))[:20])) or "none"
        raise ValueError(
            f"beats={name!r}, but no annotation has that name. The recording has: {present}. "
            "Leave beats out to have them found."
        )
    return annotation_onsets(raw)[descriptions == name]


def _as_seconds(beats: Any) -> Array:
    advice = "beats must be a list of times in seconds, or the name of an annotation"
    try:
        times = np.asarray(beats, float)
    except (TypeError, ValueError):
        raise TypeError(f"{advice}, got {type(beats).__name__}.") from None
    if times.ndim != 1:
        raise ValueError(
            f"{advice}, got an array of shape {times.shape}. For MNE events, give "
            "(events[:, 0] - raw.first_samp) / raw.info['sfreq']."
        )
    if not np.isfinite(times).all():
        raise ValueError(f"{advice}, got NaN or infinity among them. Leave those out.")
    return times
