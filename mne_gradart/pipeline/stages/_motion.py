"""The motion correction as a stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne

from ..._core import off_screen, paragraph, table
from ...motion import MotionRecord, correct_motion_with_record, draw_motion
from .._outcome import Outcome
from .._records import Records
from .._words import OURS, counts, in_runs, joined, spanned
from ._stage import Given, Stage, is_ruined

_SOURCES = {"vibration": "vibration", "lines": "spectral lines", "movements": "head movements"}


class MotionStage(Stage):
    artefact = "motion"

    def run(self, outcome: Outcome, given: Given) -> Outcome:
        settings, gradient = outcome.settings, outcome.gradient
        if not settings.motion:
            return outcome
        try:
            _, record = correct_motion_with_record(
                outcome.raw,
                settings.picks and list(settings.picks),
                gradient.timing if gradient else given.timing,
                pulse=outcome.pulse,
                movements=_movements_in_scans(outcome),
                copy=False,
                n_jobs=given.n_jobs,
            )
        except ValueError as error:
            if not is_ruined(outcome):
                raise
            mne.utils.warn(f"Motion could not be corrected. {error}")
            return outcome
        return replace(outcome, motion=record)

    def sentences(self, runs: Sequence[Records]) -> list[str]:
        return _motion_sentences([run.motion for run in runs if run.motion])

    def filters(self, outcome: Outcome) -> dict[str, dict[str, Any]]:
        if (record := outcome.motion) is None:
            return {}
        entry = {
            "Reference": f"{OURS} method",
            "ChannelsChanged": len(record.channels) * record.acted,
            "SpatialPatterns": len(record.patterns),
            "Loops": list(record.loops),
            "LinesHz": [line.hz for line in record.lines],
            "HeadMovements": len(record.movements),
            "ShareOfEEGLost": {f"{one.low}-{one.high} Hz": one.lost for one in record.bands},
        }
        return {"motion correction": entry}

    def report(self, outcome: Outcome, report: mne.Report, section: str | None) -> None:
        if (record := outcome.motion) is None:
            return
        place = {"section": section, "tags": ("motion",)}
        html = paragraph(" ".join(_motion_sentences([record])))
        if record.acted:
            figure = off_screen(draw_motion, record, outcome.raw.info)
            caption = "The EEG lost is the share of an added signal's power that the step takes."
            report.add_figure(
                figure, "Motion step: spectra, cost and patterns", caption=caption, **place
            )
            header = ("Band (Hz)", "Fall in power (dB)", "EEG lost (%)")
            rows = [
                (f"{b.low}–{b.high}", b.removed_db, f"{100 * b.lost:.1f}") for b in record.bands
            ]
            html += table(header, rows)
        report.add_html(html, "Motion step: measures", **place)


def _movements_in_scans(outcome: Outcome) -> list[tuple[float, float]]:
    if (record := outcome.gradient) is None or record.findings is None:
        return []
    return record.findings._movements_in(record.timing)


def _motion_sentences(records: Sequence[MotionRecord]) -> list[str]:
    sentences, acted = [], [one for one in records if one.acted]
    if looped := [len(one.loops) for one in acted if one.loops]:
        sentences.append(
            "From 13 Hz on, the EEG was regressed at each frequency on "
            f"{counts(looped, 'carbon-wire loop')}{in_runs(looped, records)}."
        )
    if found := [len(one.patterns) for one in acted if len(one.patterns)]:
        sources = [
            text for key, text in _SOURCES.items() if any(key in x.learnt_from for x in acted)
        ]
        sentences.append(
            f"Motion artefact was reduced{in_runs(found, records)} by {OURS} spatial filter, which "
            f"learnt {counts(found, 'spatial pattern')} from the recording's {joined(sources)}, "
            "and removed what they carried beyond the EEG's own level at each frequency and time."
        )
    lines, moved = [x.hz for one in acted for x in one.lines], [len(x.movements) for x in acted]
    if lines:
        at = joined([f"{hz:.1f}" for hz in lines]) if len(acted) == 1 else spanned(lines, ".1f")
        sentences.append(f"Narrow-band interference was removed at {at} Hz.")
    if any(moved):
        sentences.append(f"The artefact of {counts(moved, 'head movement')} was removed.")
    bands = [band for one in acted for band in one.bands if band.lost]
    if costliest := max(bands, key=lambda band: band.lost, default=None):
        sentences.append(
            f"Of a signal that was added as a test, the step took at most {costliest.lost:.1%} of "
            f"the power in the median channel, at {costliest.low}–{costliest.high} Hz."
        )
    if idle := [one for one in records if not one.acted]:
        sentences.append(
            f"No motion artefact could be told from the EEG{in_runs(idle, records)}, and none was "
            "removed."
        )
    return sentences
