"""Breaks in a recording, across which no beat's artefact may reach."""

from __future__ import annotations

import re
from collections.abc import Callable

import mne
import numpy as np

from .._mne import annotation_onsets
from .._types import Array, Chosen
from ._base import Signals

_BREAK = re.compile(r"((bad|edge)[ _])?boundary$|new segment", re.IGNORECASE)
_OPENING = 4.0  # seconds: room for a beat beyond each side, and for both artefacts


def find_breaks(raw: mne.io.BaseRaw) -> Array:
    """The first sample after each join that MNE, EEGLAB or BrainVision has marked."""
    marked = np.array([bool(_BREAK.match(text)) for text in raw.annotations.description], bool)
    # EEGLAB puts a boundary half-way between two samples.
    samples = np.ceil(annotation_onsets(raw)[marked] * raw.info["sfreq"] - 0.25).astype(int)
    return np.unique(samples[(samples > 0) & (samples < raw.n_times)])


def across_breaks(
    estimate: Callable[[Signals, Array], tuple[Array, Chosen]],
    eeg: Signals,
    beats: Array,
    breaks: Array,
) -> tuple[Array, Chosen]:
    """Call `estimate` with a stretch of unrecorded time put in at each break (in seconds)."""
    if not breaks.size:
        return estimate(eeg, beats)
    opening, samples = round(_OPENING * eeg.rate), np.arange(eeg.valid.size)
    places = samples + opening * np.searchsorted(breaks * eeg.rate, samples, "right")
    data = np.zeros((len(eeg.data), places[-1] + 1), eeg.data.dtype)
    valid = np.zeros(places[-1] + 1, bool)
    data[:, places], valid[places] = eeg.data, eeg.valid
    moved = beats + opening / eeg.rate * np.searchsorted(breaks, beats, "right")
    artefact, chosen = estimate(Signals(data, eeg.rate, valid), moved)
    return artefact[:, places], chosen
