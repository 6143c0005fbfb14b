"""The pulse correction as a stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np

from ... import evaluation
from ..._core import off_screen, paragraph, table
from ...pulse import JointFit, PulseRecord, correct_after_snapshot, draw_heartbeats, ecg_picks
from .._account import value_range
from .._outcome import Outcome
from .._records import Records
from .._settings import Settings
from .._words import counts, departure_sentences, filter_entry, in_runs, phrase, spanned
from ._stage import Given, Stage, is_ruined, measured

_ORIGINS = {
    "given": "supplied beforehand",
    "ecg": "detected in the ECG",
    "eeg": "detected in the pulse artefact in the EEG",
}
_MARKS = (
    "A mark is unsure if the ECG under it is unlike the usual beat, or if it breaks the rhythm. "
    "The saved recording has all marks, which you can mend and give back."
)
_HEART_LOCKED = (
    "Brain activity that is locked to the heartbeat, such as the heartbeat-evoked potential, went "
    "with the pulse artefact, in whole or in part."
)


class PulseStage(Stage):
    artefact = "pulse"

    def run(self, outcome: Outcome, given: Given) -> Outcome:
        if outcome.settings.pulse is None:
            return outcome
        try:
            return _corrected(outcome, given)
        except ValueError as error:
            if is_ruined(outcome):
                mne.utils.warn(
                    "The gradient correction left so much artefact that the pulse artefact could "
                    f"not be corrected. Check the scanner's timing. The pulse step said: {error}"
                )
            elif _is_optional(outcome.settings, given):
                mne.utils.warn(f"The pulse artefact was not corrected. {error}")
            else:
                raise
            return outcome

    def sentences(self, runs: Sequence[Records]) -> list[str]:
        records = [run.pulse for run in runs if run.pulse]
        acted = [one for one in records if one.method.acted(one.chosen)]
        sentences = _pulse_sentences(acted, runs) if acted else []
        if idle := [one for one in records if one not in acted]:
            sentences.append(
                f"No pulse artefact was found to follow the heartbeats{in_runs(idle, runs)}, and "
                "none was removed."
            )
        if left := [run for run in runs if run.gradient and not run.pulse]:
            sentences.append(f"The pulse artefact was not corrected{in_runs(left, runs)}.")
        return sentences

    def filters(self, outcome: Outcome) -> dict[str, dict[str, Any]]:
        if (record := outcome.pulse) is None:
            return {}
        n_changed = len(record.channels) if record.method.acted(record.chosen) else 0
        return {
            "pulse correction": filter_entry(record.method, n_changed, _pulse_values(record), False)
        }

    def report(self, outcome: Outcome, report: mne.Report, section: str | None) -> None:
        if (record := outcome.pulse) is not None and record.beats.size:
            html = _beats_html(record) + paragraph(_HEART_LOCKED) * record.method.acted(
                record.chosen
            )
            report.add_html(html, "Heartbeats", section=section, tags=("heartbeats",))
            if ecg_picks(outcome.raw.info).size:
                figure = off_screen(draw_heartbeats, outcome.raw, record.beats)
                report.add_figure(
                    figure,
                    "The ECG and its marks",
                    caption=_MARKS,
                    section=section,
                    tags=("heartbeats",),
                )
        if outcome.pulse_evaluation is not None:
            outcome.pulse_evaluation.add_to_report(
                report, title="Pulse step", section=section, tags=("pulse",)
            )


def _is_optional(settings: Settings, given: Given) -> bool:
    """Whether the run is of use without the step, and the user has said nothing of how it goes."""
    told = settings.ecg, settings.heart_rate, given.beats
    is_usual = settings.pulse == JointFit() and all(one is None for one in told)
    return is_usual and bool(settings.method or settings.motion)


def _corrected(outcome: Outcome, given: Given) -> Outcome:
    raw, settings = outcome.raw, outcome.settings
    picks = settings.picks and list(settings.picks)
    scope: dict[str, Any] = {"method": settings.pulse, "picks": picks, "n_jobs": given.n_jobs}
    snapshot = partial(evaluation.snapshot_pulse, raw, heart_rate=settings.heart_rate, **scope)
    before = measured(snapshot) if given.evaluate else None
    _, record = correct_after_snapshot(
        raw, before, beats=given.beats, ecg=settings.ecg, heart_rate=settings.heart_rate, **scope
    )
    if before is None:
        return replace(outcome, pulse=record)
    used = record.beats if record.beats.size else None
    # The default knows what it takes, for the error budget, and need not run again to show it.
    before = replace(before, _method=None) if type(settings.pulse) is JointFit else before
    measure = partial(evaluation.evaluate_pulse_correction, before, raw, beats=used, **scope)
    return replace(outcome, pulse=record, pulse_evaluation=measured(measure))


def _pulse_sentences(records: Sequence[PulseRecord], runs: Sequence[Records]) -> list[str]:
    step, each = records[0].method, [_pulse_values(one) for one in records]
    values = each[0] | {
        key: value_range([one[key] for one in each if key in one])
        for key, value in records[0].chosen.items()
        if isinstance(value, int | float)
    }
    channels = counts((len(one.channels) for one in records), "channel")
    sentences = [
        f"The pulse artefact was removed from {channels}{in_runs(records, runs)} by "
        f"{phrase(step, values)}.",
        *departure_sentences(step.departures()),
    ]
    if step.needs_beats:
        beats = counts((one.beats.size for one in records), "heartbeat")
        sources = " or ".join(sorted({_ORIGINS[one.beats_origin] for one in records}))
        sentences.append(f"It was fitted at {beats}, which were {sources}.")
        if any(changed := [sum(map(len, one.changed_beats)) for one in records]):
            sentences.append(
                f"A check against the recording moved, added or removed {spanned(changed)} of them."
            )
    if any(one.chosen.get("n_patterns") for one in records):
        sentences.append(
            f"The spatial filter follows the idea of published ones ({step.citation})."
        )
    return [*sentences, _HEART_LOCKED]


def _pulse_values(record: PulseRecord) -> dict[str, Any]:
    return record.method.to_dict()["parameters"] | record.chosen


def _beats_html(record: PulseRecord) -> str:
    beats = record.beats
    rates = np.percentile(60 / np.diff(beats), [50, 0, 100]) if beats.size > 1 else [np.nan] * 3
    header = ("Beats", "Source", "On checking", "Median rate (1/min)", "Lowest", "Highest")
    return table(
        header,
        [
            (
                beats.size,
                record.beats_from,
                str(record.changed_beats),
                *(f"{rate:.0f}" for rate in rates),
            )
        ],
    )
