"""The pulse correction as a stage."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np

from ... import evaluation
from ..._core import Array, table
from ...gradient import GradientRecord
from ...pulse import PulseRecord, correct_pulse_with_record, find_heartbeats
from .._outcome import Outcome
from .._words import departure_sentences, filter_entry, listed, phrase
from ._stage import Given, Stage, measured


class PulseStage(Stage):
    def run(self, outcome: Outcome, given: Given) -> Outcome:
        if outcome.settings.pulse is None:
            return outcome
        try:
            return _corrected(outcome, given)
        except ValueError as error:
            if outcome.gradient is None or not _is_ruined(outcome.gradient, outcome.raw):
                raise
            mne.utils.warn(
                "The gradient correction left so much artefact that the pulse artefact could "
                f"not be corrected. Check the scanner's timing. The pulse step said: {error}"
            )
            return outcome

    def sentences(self, outcome: Outcome) -> list[str]:
        return _pulse_sentences(outcome.pulse) if outcome.pulse else []

    def filters(self, outcome: Outcome) -> dict[str, dict[str, Any]]:
        if (record := outcome.pulse) is None:
            return {}
        n_changed = len(record.channels) if record.method.acted(record.chosen) else 0
        return {
            "pulse correction": filter_entry(record.method, n_changed, _pulse_values(record), False)
        }

    def report(self, outcome: Outcome, report: mne.Report, section: str | None) -> None:
        if outcome.pulse is not None and outcome.beats.size:
            html = _beats_html(outcome.beats, outcome.pulse.beats_from)
            report.add_html(html, "Heartbeats", section=section, tags=("heartbeats",))
        if outcome.pulse_evaluation is not None:
            outcome.pulse_evaluation.add_to_report(
                report, title="Pulse artefact", section=section, tags=("pulse",)
            )


def _corrected(outcome: Outcome, given: Given) -> Outcome:
    raw, settings, beats = outcome.raw, outcome.settings, given.beats
    if beats is None and settings.ecg is not None:
        beats = find_heartbeats(raw, ch_name=settings.ecg, heart_rate=settings.heart_rate)
    picks = settings.picks and list(settings.picks)
    scope: dict[str, Any] = {"method": settings.pulse, "picks": picks, "n_jobs": given.n_jobs}
    before = measured(partial(evaluation.snapshot_pulse, raw, **scope)) if given.evaluate else None
    _, record = correct_pulse_with_record(
        raw, beats=beats, heart_rate=settings.heart_rate, copy=False, **scope
    )
    if before is None:
        return replace(outcome, pulse=record)
    used = record.beats if record.beats.size else None
    measure = partial(evaluation.evaluate_pulse_correction, before, raw, beats=used, **scope)
    return replace(outcome, pulse=record, pulse_evaluation=measured(measure))


def _is_ruined(record: GradientRecord, raw: mne.io.BaseRaw) -> bool:
    """Such a run is still written, so that its report can show why."""
    assert record.findings is not None
    verdict = evaluation.judge_own(record.findings, raw, record.timing, None)
    return verdict.grade == "unusable" or record.findings.lost_band is not None


def _pulse_sentences(record: PulseRecord) -> list[str]:
    step = record.method
    if not step.acted(record.chosen):
        return ["No pulse artefact was found to follow the heartbeats, and none was removed."]
    beats = (
        f", at {record.beats.size} heartbeats from {record.beats_from}" if step.needs_beats else ""
    )
    method = phrase(step, listed(_pulse_values(record)))
    text = (
        f"The pulse artefact was removed from {len(record.channels)} channel(s) by {method}{beats}."
    )
    return [text, *departure_sentences(step.departures())]


def _pulse_values(record: PulseRecord) -> dict[str, Any]:
    return record.method.to_dict()["parameters"] | record.chosen


def _beats_html(beats: Array, source: str) -> str:
    rates = np.percentile(60 / np.diff(beats), [50, 0, 100]) if beats.size > 1 else [np.nan] * 3
    header = ("Beats", "Source", "Median rate (1/min)", "Lowest", "Highest")
    return table(header, [(beats.size, source, *(f"{rate:.0f}" for rate in rates))])
