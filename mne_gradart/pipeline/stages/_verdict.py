"""The stage that sums up what the corrections flagged, and whether the result can be used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from ... import evaluation
from ..._core import merge_spans
from ...budget import HIGHEST
from .._outcome import Mark, Outcome, marks_of
from .._records import Records
from .._words import OURS, counts, in_runs, joined, spanned
from ._stage import Given, Stage


class VerdictStage(Stage):
    def run(self, outcome: Outcome, given: Given) -> Outcome:
        raw, before, records = (
            outcome.raw,
            given.raw,
            (outcome.gradient, outcome.pulse, outcome.motion),
        )
        top = given.resampling.to_dict()["passband_hz"] if given.resampling else HIGHEST
        verdict, budget, warnings = evaluation.judge_own(
            before, raw, records, given.timing, top, given.n_jobs
        )
        measures = outcome.evaluation
        return replace(
            outcome,
            marks=tuple((Counter(marks_of(raw)) - Counter(marks_of(before))).elements()),
            marked_bad=tuple(name for name in raw.info["bads"] if name not in before.info["bads"]),
            verdict=verdict,
            budget=budget,
            evaluation=measures and replace(measures, verdict=verdict, budget=budget),
            warnings=(*outcome.warnings, *warnings),
        )

    def sentences(self, runs: Sequence[Records]) -> list[str]:
        sentences = ["No stretch was marked as bad by the correction."]
        if marked := [run.marks for run in runs if run.marks]:
            stretches = counts(map(len, marked), "stretch", "stretches")
            seconds = spanned(map(_seconds_covered, marked), ".1f")
            sentences = [
                f"What could not be corrected{in_runs(marked, runs)} was annotated as bad, and "
                f"not removed: {stretches}, covering {seconds} s."
            ]
        verdicts = [run.verdict for run in runs if run.verdict]
        return sentences + (_verdict_sentences(verdicts) if verdicts else [])


def _seconds_covered(marks: Sequence[Mark]) -> float:
    spans = merge_spans([(mark.onset, mark.onset + mark.duration) for mark in marks])
    return sum(stop - start for start, stop in spans)


def _verdict_sentences(verdicts: Sequence[evaluation.Verdict]) -> list[str]:
    held = [what for one in verdicts for what in one.still_in]
    sentences = [
        f"The corrected EEG still held {what}{in_runs([x for x in held if x == what], verdicts)}."
        for what in dict.fromkeys(held)
    ]
    apart = "Apart from that, and by" if sentences else "By"
    opening = f"{apart} {OURS} estimate of its error, the EEG was"
    if len(verdicts) == 1:
        bad = verdicts[0].bad_channels
        sentences.append(f"{opening} {replace(verdicts[0], bad_channels=[]).usable}.")
        return sentences + [f"That leaves out what was marked as bad: {joined(bad)}."] * bool(bad)
    limits = _typically([one.usable_up_to for one in verdicts], " Hz")
    percents = _typically([int(one.usable_percent) for one in verdicts], "%")
    covered = joined(sorted({one.covers for one in verdicts}))
    sentences.append(f"{opening} usable up to {limits}, in {percents} of the {covered}.")
    if holed := [x for x in verdicts if any(low < x.usable_up_to for low, _ in x.lost_bands)]:
        sentences.append(f"Some band below that limit was not usable{in_runs(holed, verdicts)}.")
    if some := [one.bad_channels for one in verdicts if one.bad_channels]:
        sentences.append(
            f"That leaves out {counts(map(len, some), 'bad channel')}{in_runs(some, verdicts)}."
        )
    return sentences


def _typically(values: Sequence[float], unit: str) -> str:
    """The one value, or the median with the range."""
    if len(set(values)) == 1:
        return f"{values[0]:g}{unit}"
    return f"a median of {median(values):g}{unit} (range {min(values):g}–{max(values):g})"
