"""The model of a recording's motion artefact: learnt on an excerpt, and applied to any frames."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core import Array
from .._signal import dimensions, mix
from ._excerpt import Excerpt
from ._frames import Frames
from ._level import FAST, Band, measure_bands
from ._loops import find_jolts, fit_responses
from ._patterns import SLOW, Judge, Patterns, find_patterns
from ._removal import Removal

FEWEST_CHANNELS = 12  # with fewer, three patterns cost over a quarter of the EEG


@dataclass(frozen=True, eq=False)
class Model:
    responses: Array | None  # to the loops
    channels: Array  # each channel's direction among the dimensions that the EEG has
    bands: list[Band]
    patterns: Patterns | None  # None with too few channels
    removal: Removal | None  # None without a pattern

    @property
    def is_idle(self) -> bool:
        return not self.removal and (self.responses is None or not self.responses.any())

    def artefact(self, frames: Frames) -> tuple[Array, Array]:
        """Its cells, and the frames in which the head moved."""
        found, moving = _of_the_loops(frames, self.responses), np.zeros_like(frames.usable)
        if self.removal:
            cells = frames.eeg - found if found.any() else frames.eeg
            own, moving = self.removal.artefact(cells, frames.usable)
            found += own
        return found, moving


def learn(excerpt: Excerpt, bins: list[slice], known: Array) -> Model:
    """`known` are patterns of motion from elsewhere, shape (n_channels, n)."""
    frames, scanning, resting, seen_moving = excerpt
    responses = None
    if frames.loops.size:
        responses = fit_responses(frames.eeg, frames.loops, frames.sound, bins[FAST].start)
        seen_moving = seen_moving | find_jolts(frames.loops[: bins[SLOW][-1].stop], frames.sound)
    channels = dimensions(frames.eeg[bins[FAST - 1].start : bins[FAST].stop, :, scanning])
    if channels.shape[1] < FEWEST_CHANNELS:
        return Model(responses, channels, [], None, None)
    cells = frames.eeg if len(channels.T) == len(channels) else mix(channels.T, frames.eeg)
    bands, brain = measure_bands(cells, bins, scanning, resting, channels)
    judge = Judge(brain, channels, channels.T @ known)
    patterns = find_patterns(cells, bands, judge, frames.sound, seen_moving)
    if not patterns.vectors.size:
        return Model(responses, channels, bands, patterns, None)
    left = frames.eeg - _of_the_loops(frames, responses)  # it lies in the same patterns
    removal = Removal.fit(left, bands, patterns, channels, frames.sound)
    return Model(responses, channels, bands, patterns, removal)


def _of_the_loops(frames: Frames, responses: Array | None) -> Array:
    if responses is None:
        return np.zeros(frames.eeg.shape, np.complex64)
    return responses @ (frames.loops * frames.usable)
