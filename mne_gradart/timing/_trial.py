"""A hypothesis, followed through a stretch of the signal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import Epochs, aligned_epochs, nearest
from ._band import Band
from ._hypotheses import Hypothesis
from ._match import Template, chain, typical_window
from ._runs import GATED, Run, find_runs


class Trial(NamedTuple):
    hypothesis: Hypothesis
    template: Template
    run: Run  # the longest

    def predicted(self, band: Band) -> Array:
        """The signal with each epoch replaced by the one before it."""
        epochs = Epochs(self.run.onsets[0, 1:], int(self.run.length), band.n_times)
        rows = aligned_epochs(band.x, self.run.onsets[0, :-1] + epochs.lags, epochs.length)
        return np.array([epochs.paste(one) for one in rows.swapaxes(0, 1)])


def follow(one: Hypothesis, band: Band, first: int, missing: Array) -> Trial | None:
    period, marks = one.period, one.marks(band, first)
    start, length = typical_window(band, period), period
    if one.gated:  # all that its volumes have in common
        length = np.diff(marks)[np.abs(np.diff(marks) / period - 1) < 0.5].min()
    if (whole := marks[marks < band.n_times - length]).size:
        start = whole[nearest(whole, np.array([start]))[0][0]]
    onsets = start + period * np.arange(-(start // period), (band.n_times - start) // period)
    onsets = np.array([start]) if one.gated else onsets
    # A period that is a little off, or aliases, hardly blur the envelope.
    shape = aligned_epochs(band.envelope.x, onsets, int(length)).mean(axis=0)
    onsets = chain(band.envelope, shape, period, marks)
    if not one.gated:
        breaks = np.flatnonzero(np.abs(np.diff(onsets) - period) > GATED * band.rate) + 1
        onsets = max(np.split(onsets, breaks), key=len)
    if not onsets.size:
        return None
    template = Template.of(band, onsets, length)
    runs = find_runs(band, template, period, marks, one.gated, missing, np.empty(0))
    if not runs:
        return None
    run = max(runs, key=lambda run: run.duration)
    return Trial(one, Template.of(band, run.onsets[0], length), run)
