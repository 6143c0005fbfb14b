"""The stage that sums up what the corrections flagged, and whether the result can be used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ... import evaluation
from ..._core import merge_spans
from .._outcome import Mark, Outcome, marks_of
from .._records import Records
from .._words import OURS, counts, in_runs, joined, spanned
from ._stage import Given, Stage


class VerdictStage(Stage):
    def run(self, outcome: Outcome, given: Given) -> Outcome:
        raw, record, before = outcome.raw, outcome.gradient, given.raw
        outcome = replace(
            outcome,
            marks=tuple((Counter(marks_of(raw)) - Counter(marks_of(before))).elements()),
            marked_bad=tuple(name for name in raw.info["bads"] if name not in before.info["bads"]),
        )
        if record is None or record.findings is None:
            return outcome
        beats = None if outcome.pulse is None else outcome.pulse.beats
        verdict = evaluation.judge_own(
            record.findings, raw, record.timing, beats, record.stimuli, outcome.motion
        )
        if given.resampling:
            top = given.resampling.to_dict()["passband_hz"]
            verdict = replace(
                verdict,
                usable_up_to=min(verdict.usable_up_to, top),
                lost_bands=[band for band in verdict.lost_bands if band[0] < top],
                by_channel={name: min(hz, top) for name, hz in verdict.by_channel.items()},
            )
        restless = filter(None, [evaluation.restlessness(record.findings, record.timing)])
        return replace(
            outcome,
            verdict=verdict,
            evaluation=outcome.evaluation and replace(outcome.evaluation, verdict=verdict),
            warnings=(*outcome.warnings, *restless),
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
    apart, usable = "Apart from that, and by" if sentences else "By", verdicts[0].usable
    if len(verdicts) > 1:
        usable = (
            f"usable up to {spanned(one.usable_up_to for one in verdicts)} Hz in "
            f"{spanned(int(one.usable_percent) for one in verdicts)}% of the scan"
        )
        if holed := [x for x in verdicts if any(low < x.usable_up_to for low, _ in x.lost_bands)]:
            usable += f", except for some bands below that limit{in_runs(holed, verdicts)}"
    sentences.append(f"{apart} {OURS} estimate of its error, the EEG was {usable}.")
    if bad := [one.bad_channels for one in verdicts if one.bad_channels]:
        which = joined(bad[0]) if len(verdicts) == 1 else counts(map(len, bad), "channel")
        sentences.append(f"The correction marked {which} as bad{in_runs(bad, verdicts)}.")
    return sentences
