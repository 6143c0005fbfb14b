"""Resampling as a stage."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._outcome import Outcome
from .._resample import resample
from ._stage import Given, Stage


class ResamplingStage(Stage):
    def run(self, outcome: Outcome, given: Given) -> Outcome:
        if given.resampling is None:
            return outcome
        memmap = given.scratch and given.scratch / "resampled.dat"
        raw = resample(outcome.raw, given.resampling, memmap, given.n_jobs)
        return replace(outcome, raw=raw, resampling=given.resampling)

    def sentences(self, outcome: Outcome) -> list[str]:
        if outcome.resampling is None:
            return []
        low_pass = outcome.resampling.to_dict()
        return [
            f"The data were then low-pass filtered ({low_pass['filter']}, pass band to "
            f"{low_pass['passband_hz']:g} Hz, stop band from {low_pass['stopband_hz']:g} Hz) and "
            f"resampled to {low_pass['sfreq']:g} Hz."
        ]

    def filters(self, outcome: Outcome) -> dict[str, dict[str, Any]]:
        return {"anti-aliasing": outcome.resampling.to_dict()} if outcome.resampling else {}
