"""What every stage is given, and may give."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import mne
import numpy as np

from ..._core import Array, flagged_samples, to_samples
from ...pulse import PulseRecord
from ...timing import ScannerTiming, Stimuli
from .._outcome import Outcome
from .._records import Records
from .._resample import Resampling

Measure = TypeVar("Measure")


@dataclass(frozen=True, eq=False)
class Given:
    """The uncorrected recording, and the other arguments of `run_pipeline`."""

    raw: mne.io.BaseRaw
    timing: ScannerTiming | None
    beats: Array | PulseRecord | None
    reference: mne.io.BaseRaw | None
    resampling: Resampling | None
    scratch: Path | None
    evaluate: bool
    n_jobs: int | None
    stimuli: Sequence[Stimuli] | None


class Stage:
    """One step of the pipeline. Where the settings do not ask for it, it does and says nothing."""

    artefact = ""  # that it removes, which is also the name of its record in the outcome

    def run(self, outcome: Outcome, given: Given) -> Outcome:
        """Work on ``outcome.raw``, in place if possible, and add the record."""
        raise NotImplementedError

    def sentences(self, runs: Sequence[Records]) -> list[str]:
        """For the methods paragraph on one run, or on several that had the same settings."""
        raise NotImplementedError

    def filters(self, outcome: Outcome) -> dict[str, dict[str, Any]]:
        """For ``SoftwareFilters`` in a BIDS sidecar."""
        return {}

    def report(self, outcome: Outcome, report: mne.Report, section: str | None) -> None:
        """Add the stage's figures and tables."""


def measured(measure: Callable[[], Measure]) -> Measure | None:
    """A correction that cannot be measured is still worth having."""
    try:
        return measure()
    except ValueError as error:
        mne.utils.warn(f"The correction could not be measured: {error}")
        return None


def is_ruined(outcome: Outcome) -> bool:
    """By the gradient correction. Such a run is still written, so that its report can show why."""
    if (record := outcome.gradient) is None or record.findings is None:
        return False
    spoilt, sfreq = flagged_samples(outcome.raw, "BAD_gradient"), outcome.input_sfreq
    scanned = np.concatenate([spoilt[to_samples(x.gradients, sfreq)] for x in record.timing.scans])
    return bool(scanned.mean() > 0.5) or record.findings.lost_band is not None
