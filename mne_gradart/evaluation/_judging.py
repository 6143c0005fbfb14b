"""Complete the error budget of a corrected recording, and read its verdict from that."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import mne
import numpy as np

from .._core import (
    FLAGS,
    Array,
    Fault,
    flag_faults,
    flagged_samples,
    on_bad_channel,
    to_samples,
    true_runs,
    voltage_picks,
)
from ..budget import (
    OF_THE_GRADIENTS,
    USUAL_HZ,
    ErrorBudget,
    averaging_width,
    faulty_channels,
    read_bands,
    spoilt_seconds,
    vibration_shares,
)
from ..faults import as_faults
from ..gradient import Baseline, Findings, GradientRecord
from ..motion import MotionRecord
from ..pulse import PulseRecord, pulse_left
from ..timing import ScannerTiming
from ._grounds import FLAT, Case, verdict_on
from ._saved import complete, measure_power
from ._time import bad_stretches
from ._verdict import Verdict

_REMOVED = 2.0  # times less power in the mean beat than before
_SOME_PULSE = 0.03  # of the power: less goes unnoticed if it is taken for an error
_PULSE_BELOW = 40.0  # Hz
_FAR_LOUDER = "it is far louder than the other channels, as a loose lead is"


class Judged(NamedTuple):
    verdict: Verdict
    budget: ErrorBudget
    warnings: list[str]  # on the result as a whole, and on what was flagged last


def judge_any(fit: Baseline, corrected: mne.io.BaseRaw, picks: Array, n_jobs: int | None) -> Judged:
    """Any program's result, whose `picks` are the channels that were fitted."""
    timing, names = fit.estimate.layout.timing, list(fit.estimate.channels)
    span = _longest_span(corrected, timing)
    before = pulse_left(fit.fitted, names, span)
    after = before and pulse_left(corrected, names, span, before.beats)
    is_removed = bool(
        before
        and after
        and before.share > _SOME_PULSE
        and before.locked.sum() > _REMOVED * after.locked.sum()
    )
    findings, faults = fit.judge(corrected, picks, _PULSE_BELOW * is_removed, n_jobs)
    assert findings._budget is not None
    left = after and after.of([names.index(name) for name in findings._budget.ch_names])
    budget = complete(findings._budget, corrected, left, findings._movements_in(timing), n_jobs)
    faults = [*faults, *_spoilt(budget)]
    bad = _bad_channels(budget, faults, findings, corrected)
    case = Case(corrected, budget, timing, findings, fit.estimate.stimuli, bad, faults, is_removed)
    # The user has asked about these channels alone.
    unasked = [x for x in corrected.ch_names if x not in names]
    verdict, _ = verdict_on(replace(case, unasked=unasked))
    shaken, still = (vibration_shares(raw, span).sum() for raw in (fit.fitted, corrected))
    if still < shaken / 2 and verdict.usable_up_to < USUAL_HZ:
        verdict.reasons.append(
            "Vibration was removed too, and counts here as EEG removed. For a verdict that allows "
            "for correct_motion, use run_pipeline or --motion."
        )
    return Judged(verdict, budget, [])


def judge_own(
    raw: mne.io.BaseRaw,
    corrected: mne.io.BaseRaw,
    records: tuple[GradientRecord | None, PulseRecord | None, MotionRecord | None],
    timing: ScannerTiming | None,
    top: float,
    n_jobs: int | None,
) -> Judged:
    """What this package's steps made of `raw`, up to `top` Hz. What is spoilt is flagged in it."""
    gradient, pulse, motion = records
    findings, timing = (gradient.findings, gradient.timing) if gradient else (None, timing)
    earlier = findings._budget if findings else None
    earlier = earlier or _without_error(raw, timing, n_jobs)
    beats = pulse.beats if pulse and pulse.beats.size else None
    left = pulse_left(corrected, earlier.ch_names, _longest_span(corrected, timing), beats)
    moved = findings._movements_in(timing) if findings and timing else []
    budget = complete(earlier, corrected, left, moved, n_jobs, pulse, motion)._up_to(top)
    faults = _spoilt(budget) + ([] if gradient else _missing(budget))
    bad = _bad_channels(budget, faults, findings, corrected)
    warnings = _flag(corrected, faults, bad, bad_stretches(raw))
    stimuli, beforehand = gradient.stimuli if gradient else (), raw.info["bads"]
    left_out = [x for x in raw.ch_names if x not in gradient.channels] if gradient else []
    case = Case(corrected, budget, timing, findings, stimuli, bad, [], pulse is not None, motion)
    verdict, said = verdict_on(replace(case, bad_beforehand=beforehand, left_out=left_out))
    return Judged(verdict, budget, [*said, *warnings])


def _longest_span(raw: mne.io.BaseRaw, timing: ScannerTiming | None) -> tuple[float, float]:
    whole = [(0.0, raw.n_times / raw.info["sfreq"])]
    return max([scan.gradients for scan in timing.scans] if timing else whole, key=np.ptp)


def _without_error(
    raw: mne.io.BaseRaw, timing: ScannerTiming | None, n_jobs: int | None
) -> ErrorBudget:
    scans = [to_samples(x.gradients, timing.sfreq) for x in timing.scans] if timing else []
    spans = np.array([(one.start, one.stop) for one in scans] or [(0, raw.n_times)])
    names = [raw.ch_names[pick] for pick in voltage_picks(raw.info)]
    budget = measure_power(raw, names, spans, averaging_width(timing), n_jobs)[0]
    # A channel without any signal is flat or missing, and has no say.
    has_signal = budget.eeg.spectrum.sum(axis=1) > FLAT
    return replace(budget, summarised=budget.summarised & (has_signal | ~has_signal.any()))


def _spoilt(budget: ErrorBudget) -> list[Fault]:
    """Once the pulse artefact is gone, an error may stand out that did not before."""
    judges = np.array(budget.ch_names)[budget.summarised]
    faults = spoilt_seconds(budget, OF_THE_GRADIENTS, "residual")
    return [
        x for x in faults + spoilt_seconds(budget, ["movement"], "movement") if x.channel in judges
    ]


def _missing(budget: ErrorBudget) -> list[Fault]:
    """Where a channel has no signal, in a recording that no gradient step has looked at."""
    faults, samples = [], np.round(budget.times * budget.sfreq).astype(int)
    for name, power in zip(budget.ch_names, budget.eeg.cells.sum(axis=1), strict=True):
        found = {"missing": np.isnan(power), "flat": power < FLAT}
        if not found["flat"].all():  # as a reference is
            runs = {kind: samples[true_runs(x) - [0, 1]] for kind, x in found.items()}
            faults += as_faults(runs, 0, budget.sfreq, name)
    return [one for one in faults if one.stop > one.start]


def _bad_channels(
    budget: ErrorBudget, faults: Sequence[Fault], findings: Findings | None, raw: mne.io.BaseRaw
) -> dict[str, str]:
    """With the reason. Those that were marked beforehand are among them only if one was found."""
    names = np.array(budget.ch_names)
    bad = faulty_channels(faults, budget, names[budget.summarised].tolist())
    bad |= findings.bad_channels if findings else {}
    bad |= dict.fromkeys(names[budget.by_hertz(["lead_noise"]).any(axis=1)].tolist(), _FAR_LOUDER)
    return read_bands(budget, [*bad, *raw.info["bads"]]).ruined | bad


def _flag(
    raw: mne.io.BaseRaw, faults: Sequence[Fault], bad: dict[str, str], given: Sequence[Fault]
) -> list[str]:
    """What no step has flagged yet. Return the warnings. The `given` annotations stay."""
    new = {name: reason for name, reason in bad.items() if name not in raw.info["bads"]}
    raw.info["bads"] = [*raw.info["bads"], *new]
    # A bad channel's annotations would cost the others' epochs.
    notes, theirs = raw.annotations, {(one.label, one.channel) for one in given}
    notes.delete(
        [
            number
            for number, (label, names) in enumerate(
                zip(notes.description, notes.ch_names, strict=True)
            )
            if label in FLAGS
            and names
            and all(x in new and (label, x) not in theirs for x in names)
        ]
    )
    is_flagged, sfreq = flagged_samples(raw), raw.info["sfreq"]
    faults = [
        one
        for one in faults
        if one.channel not in raw.info["bads"]
        and np.sum(~is_flagged[to_samples((one.start, one.stop), sfreq)]) > 0.1 * sfreq
    ]
    warnings = [on_bad_channel(name, reason, is_marked=True) for name, reason in new.items()]
    return warnings + flag_faults(raw, faults, join=True)
