"""The corrections of `run_pipeline` alone, to be run again on altered samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import mne

from ..pulse import PulseRecord
from ..timing import ScannerTiming, Stimuli
from ._outcome import Outcome, untouched
from ._run import marked_beats, staged
from ._settings import Settings
from .stages import CORRECTIONS, Given


@dataclass(eq=False)
class Chain:
    """It works in place. The `beats` of its first call serve all later ones."""

    settings: Settings
    timing: ScannerTiming | None
    stimuli: Sequence[Stimuli]
    n_jobs: int | None
    beats: PulseRecord | None = None
    outcome: Outcome = field(init=False)  # of the latest call

    def __call__(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        name = self.settings.beats
        beats = self.beats or (None if name is None else marked_beats(raw, name))
        given = Given(raw, self.timing, beats, None, None, None, False, self.n_jobs, self.stimuli)
        *_, (_, self.outcome) = staged(untouched(raw, self.settings), given, CORRECTIONS)
        if self.outcome.beats.size:
            self.beats = self.outcome.pulse
        return self.outcome.raw
