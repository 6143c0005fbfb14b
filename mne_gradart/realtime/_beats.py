"""R peaks as they come, by the shape of those that the offline search has found."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from .._core import Array
from .._signal import TINY, cut, vertex

_SHAPE = (0.12, 0.04)  # seconds before and after the R peak by which it is known
_ALIKE = 0.6  # the correlation of a beat with the usual one
_SIZES = (0.5, 2.5)  # times the usual one
_REFRACTORY = 0.45  # of the usual interval
_SILENT = 3.0  # usual intervals without a beat, after which the rate is unknown


class UsualBeat(NamedTuple):
    channel: int
    slopes: Array
    interval: float


class Beats:
    """It takes one value of each ECG channel a tick, at `rate` Hz. Times are in ticks."""

    def __init__(self, n_channels: int, rate: float) -> None:
        self._lags = np.arange(-round(_SHAPE[0] * rate), round(_SHAPE[1] * rate) + 1)
        self._ecg = np.zeros((n_channels, self._lags.size))
        self.usual: UsualBeat | None = None
        self.latest: deque[float] = deque(maxlen=10)
        self._matches, self._alike, self._count = deque([0.0] * 3, 3), 0.0, 0

    @property
    def interval(self) -> float | None:
        """The usual one, while beats are found."""
        if len(self.latest) < 3:
            return None
        interval = float(np.median(np.diff(self.latest)))
        return interval if self._count - self.latest[-1] < _SILENT * interval else None

    def step(self, values: Array) -> None:
        """Unknown values are NaN."""
        self._ecg[:, :-1], self._ecg[:, -1] = self._ecg[:, 1:], values
        self._count += 1
        if not self.usual:
            return
        latest, shape, was_alike = (
            np.diff(self._ecg[self.usual.channel]),
            self.usual.slopes,
            self._alike,
        )
        self._alike = latest @ shape / np.sqrt((latest @ latest) * (shape @ shape) + TINY)
        self._matches.append(latest @ shape / (shape @ shape))
        before, peak, after = self._matches
        if before < peak >= after and was_alike > _ALIKE and _SIZES[0] < peak < _SIZES[1]:
            beat = self._count - 2 - self._lags[-1] + float(vertex(*np.array(self._matches)))
            if not self.latest or beat - self.latest[-1] > _REFRACTORY * self.usual.interval:
                self.latest.append(beat)

    def usual_in(self, ecg: Array, beats: Array) -> UsualBeat | None:
        """That of the channel in which these `beats` are most alike, if they are so in any."""
        found = []
        for channel, slopes in enumerate(np.diff(cut(ecg, beats, self._lags))):
            if len(slopes := slopes[np.isfinite(slopes).all(axis=1)]) > 3:
                shape = np.median(slopes, axis=0)
                alike = (
                    slopes @ shape / (np.linalg.norm(slopes, axis=1) * np.linalg.norm(shape) + TINY)
                )
                found.append((np.median(alike), channel, shape))
        alike, channel, shape = max(found, key=lambda one: one[0], default=(0, 0, ecg))
        if alike < (1 + _ALIKE) / 2:
            return None
        return UsualBeat(channel, shape, float(np.median(np.diff(beats))))
