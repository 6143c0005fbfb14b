"""From what is known of a corrected recording to its verdict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import mne
import numpy as np

from .._core import Array, Fault, annotation_onsets, covered, in_words, is_bad, some_of, true_runs
from ..faults import KINDS, NO_MEASUREMENT
from ..gradient import (
    LEAST_HZ,
    Baseline,
    Findings,
    after_a_filter,
    averaging_width,
    bands_in_words,
    lost_bands,
    upper_limit,
)
from ..motion import MotionRecord, vibration_shares
from ..pulse import PulseShare, pulse_share
from ..timing import ScannerTiming, Stimuli, repeating_share
from ._probe import has_probe
from ._verdict import Verdict

_OURS = ("BAD_gradient", "BAD_pulse", "BAD_motion")
_ADVICE = "Try correct_motion or --motion."
_STEP = 0.01  # seconds in which the usable time is counted
_LEAST_PERCENT, _GOOD_PERCENT = 50.0, 95.0
_MUCH_PULSE = 0.2  # of the power: a quarter of the EEG's own
_SOME_PULSE = 0.03  # of the power: less goes unnoticed if it is taken for an error
_PULSE_BELOW = 40.0  # Hz
_RESTLESS = 1.0  # abrupt movements a minute
_FEW_MOVEMENTS = 2
_USUAL_BANDS = 70.0  # Hz
_NOTCH = 4.0  # Hz: a narrower hole limits no analysis of bands
_MOST = 0.8  # of the volumes
_SLOW_WAVE = 5.0  # µV from peak to peak: as much as a small evoked response


@dataclass
class _Grounds:
    """Any doubt makes the grade "check"; a remark does not."""

    doubts: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def add(self, text: str | None, is_doubt: bool = True) -> None:
        if text:
            (self.doubts if is_doubt else self.remarks).append(text)


@dataclass(frozen=True, eq=False)
class _Case:
    corrected: mne.io.BaseRaw
    timing: ScannerTiming
    findings: Findings
    stimuli: Sequence[Stimuli]
    pulse: PulseShare | None
    is_pulse_removed: bool
    faults: Sequence[Fault] = ()  # which its annotations may not show
    motion: MotionRecord | None = None


def judge_any(
    fit: Baseline, corrected: mne.io.BaseRaw, picks: Array, n_jobs: int | None
) -> Verdict:
    """The verdict on any program's result, whose `picks` are the channels that were fitted."""
    timing, stimuli = fit.estimate.layout.timing, fit.estimate.stimuli
    span = _longest_scan(timing)
    before = pulse_share(fit.fitted, span)
    after = before and pulse_share(corrected, span, before.beats)
    is_removed = bool(before and after and before.locked > max(_SOME_PULSE, 2 * after.locked))
    findings, faults = fit.judge(corrected, picks, _PULSE_BELOW * is_removed, n_jobs)
    verdict = _verdict(_Case(corrected, timing, findings, stimuli, after, is_removed, faults))
    shaken, left = (vibration_shares(raw, span).sum() for raw in (fit.fitted, corrected))
    if left < shaken / 2 and verdict.usable_up_to < _USUAL_BANDS:
        verdict.reasons.append(
            "Vibration was removed too, and counts here as EEG removed. For a verdict that allows "
            "for correct_motion, use run_pipeline or --motion."
        )
    return verdict


def judge_own(
    findings: Findings,
    corrected: mne.io.BaseRaw,
    timing: ScannerTiming,
    beats: Array | None,
    stimuli: Sequence[Stimuli] = (),
    motion: MotionRecord | None = None,
) -> Verdict:
    """The verdict on this package's result. `beats` is None if the pulse artefact was left in."""
    known = beats if beats is not None and beats.size else None
    share = pulse_share(corrected, _longest_scan(timing), known)
    findings = after_motion(findings, motion, timing)
    is_removed = beats is not None
    return _verdict(_Case(corrected, timing, findings, stimuli, share, is_removed, motion=motion))


def after_motion(
    findings: Findings, motion: MotionRecord | None, timing: ScannerTiming
) -> Findings:
    """The gradient step's findings, with the bands as the motion step has left them."""
    if motion is None or not motion.acted:
        return findings
    return after_a_filter(findings, motion._by_channel, motion.channels, timing)


def restlessness(findings: Findings, timing: ScannerTiming) -> str | None:
    """A warning, if the head moved more often than a usual analysis can ignore."""
    count, seconds = len(findings.movements), sum(np.ptp(scan.gradients) for scan in timing.scans)
    if count <= max(_RESTLESS * seconds / 60, _FEW_MOVEMENTS):
        return None
    return f"The head moved abruptly {count} times."


def _longest_scan(timing: ScannerTiming) -> tuple[float, float]:
    return max((scan.gradients for scan in timing.scans), key=lambda span: span[1] - span[0])


def _verdict(case: _Case) -> Verdict:
    findings, grounds = case.findings, _Grounds()
    limit, holes = _judge_bands(case, grounds)
    percent, spoilt = _judge_time(case, grounds)
    for name, why in findings.bad_channels.items():
        grounds.add(f"{name} is bad: {why}.")
    bads = case.corrected.info["bads"]
    if weak := [
        f"{name} is {what}" for name, what in findings.weak_channels.items() if name not in bads
    ]:
        grounds.add(f"{some_of(weak)}.")
    _judge_responses(case, grounds)
    if restless := restlessness(findings, case.timing):
        grounds.add(restless + ("" if case.motion else f" {_ADVICE}"))
    elif count := len(findings.movements):
        grounds.add(f"The head moved abruptly {'once' if count == 1 else f'{count} times'}.", False)
    if case.motion is not None:
        grounds.remarks.append(_on_motion(case.motion))
    if not has_probe(case.corrected, case.timing):
        grounds.remarks.append(
            "The recording has no EEG with the scanner off, so weak vibration over a wide band "
            "would go unseen."
        )
    share = case.pulse.locked + case.pulse.varying if case.pulse else 0.0
    grounds.add(_on_pulse(case.pulse, share, case.is_pulse_removed), share > _MUCH_PULSE)
    is_lost = percent < _LEAST_PERCENT or limit < LEAST_HZ
    return Verdict(
        grade="unusable" if is_lost else "check" if grounds.doubts else "good",
        usable_up_to=limit,
        usable_percent=percent,
        bad_channels=list(findings.bad_channels),
        reasons=grounds.doubts + grounds.remarks,
        spoilt=spoilt,
        movements=findings.movements,
        still_in=["the pulse artefact"] if share > _MUCH_PULSE else [],
        lost_bands=holes,
        by_channel=findings.by_channel,
        lost_responses={loss.name: loss.share for loss in findings.losses},
        pulse_share=round(float(share), 3) if case.pulse else None,
    )


def _judge_bands(case: _Case, grounds: _Grounds) -> tuple[float, list[tuple[float, float]]]:
    limit, holes = case.findings.usable_up_to, case.findings.lost_bands
    grounds.add(case.findings.lost_band)
    if below := [band for band in holes if band[0] < limit or not case.findings.lost_band]:
        grounds.add(
            f"At {bands_in_words(below)}, artefact is left or the correction removed EEG.",
            any(low < _USUAL_BANDS and high - low > _NOTCH for low, high in below),
        )
    shaken = vibration_shares(case.corrected, _longest_scan(case.timing))
    shares = shaken[: int(limit) + 1].copy()
    for low, high in holes:
        shares[int(low) : int(high) + 1] = 0
    own = upper_limit(shares, averaging_width(case.timing))
    peaks, is_limiting = lost_bands(shares, shares.size), own < shares.size - 1
    # It may be the artefact that has ended the band already.
    is_beyond = case.findings.limited_by == "artefact" and shaken[int(limit) :].sum() > _NOTCH
    limit = own if is_limiting else limit
    if is_limiting or peaks or is_beyond:
        grounds.add(
            f"Vibration or interference is still in, with up to {shaken.max():.0f} times the "
            f"EEG's power at {shaken.argmax()} Hz. {'' if case.motion else f'{_ADVICE} '}Where it "
            "comes from the helium pump or the fan, record with these off.",
            min([limit, *(low for low, _ in peaks)]) < _USUAL_BANDS,
        )
    return limit, sorted([*holes, *(band for band in peaks if band[0] < limit)])


def _on_motion(record: MotionRecord) -> str:
    if not record.acted:
        return "The motion step removed nothing."
    worst = max(record.bands, key=lambda band: band.lost)
    if worst.lost < 0.005:
        return "Motion artefact was removed, at no measurable cost in EEG."
    return (
        f"Motion artefact was removed. That took at most {worst.lost:.0%} of the EEG's power, at "
        f"{worst.low:g}–{worst.high:g} Hz."
    )


def _judge_time(case: _Case, grounds: _Grounds) -> tuple[float, list[tuple[float, float]]]:
    """The percentage of the scanning time that is usable, and the stretches that are not."""
    raw, timing = case.corrected, case.timing
    ignored, length = {*case.findings.bad_channels, *raw.info["bads"]}, raw.n_times / timing.sfreq
    notes, starts = raw.annotations, annotation_onsets(raw)
    marks = list(zip(starts, starts + notes.duration, notes.description, strict=True))
    faults = [(one.start, one.stop, one.label) for one in case.faults if one.channel not in ignored]

    def mask(spans: Sequence[Sequence[float | str]]) -> Array:
        return covered(np.array([span[:2] for span in spans]) / _STEP, round(length / _STEP))

    def where(steps: Array) -> str:
        return f"{steps.sum() * _STEP:.3g} s, at {in_words((true_runs(steps) * _STEP).tolist())}"

    ours = faults + [mark for mark in marks if mark[2].startswith(_OURS)]
    scans = [scan.gradients for scan in timing.scans]
    # Where no marker tells, the scanner is taken to have run on through a fault.
    dropouts = [one for one in ours if KINDS.get(one[2]) in NO_MEASUREMENT]
    between = [span for span in timing.untimed if scans[0][0] < span[0] < span[1] < scans[-1][1]]
    scanned = mask([*scans, *(timing.announced or [*dropouts, *between])])
    unrecorded = sum(max(-start, 0) + max(stop - length, 0) for start, stop in timing.announced)
    spoilt = mask(ours)
    unmarked = mask(faults) & ~mask([mark for mark in marks if is_bad(mark[2])])
    percent = round(
        float(100 * np.sum(scanned & ~spoilt) / (scanned.sum() + unrecorded / _STEP)), 1
    )
    if unmarked.sum() * _STEP > 0.5:
        grounds.add(f"For {where(unmarked)}, the EEG is spoilt and no annotation says so.")
    if (marked := spoilt & scanned & ~unmarked).any():
        label = max(
            {one[2] for one in ours},
            key=lambda label: (
                np.sum(mask([one for one in ours if one[2] == label]) & marked),
                label,
            ),
        )
        grounds.add(
            f"For {where(marked)}, the EEG is spoilt and annotated as bad, most of it as {label}.",
            percent < _GOOD_PERCENT,
        )
    if unrecorded:
        grounds.add(
            f"For {unrecorded:.3g} s of the BOLD run, no EEG was recorded.", percent < _GOOD_PERCENT
        )
    return percent, [(start, stop) for start, stop in (true_runs(spoilt) * _STEP).round(2).tolist()]


def _judge_responses(case: _Case, grounds: _Grounds) -> None:
    findings = case.findings
    losses, removed, left = findings.losses, findings.slow_wave_uv, findings.kept_wave_uv
    grounds.doubts += map(str, losses)
    if kept := [one for one in case.stimuli if one.name not in {loss.name for loss in losses}]:
        is_inseparable = sum(repeating_share(one, case.timing, "volume") for one in kept) > _MOST
        grounds.remarks.append(
            f"The brain's responses to {some_of([repr(one.name) for one in kept])} were kept"
            + (
                ", with any small, slow artefact that repeats as they do."
                if is_inseparable
                else "."
            )
        )
    wave = "A slow wave of {:.0f} µV that repeats with each volume"
    if left > _SLOW_WAVE and not case.stimuli:
        grounds.doubts.append(
            f"{wave.format(left)} is still in. It is artefact, unless stimuli kept "
            "time with the scanner: then annotate them."
        )
    elif removed > _SLOW_WAVE and not case.stimuli:
        grounds.remarks.append(
            f"{wave.format(removed)} was removed. If stimuli kept time with the scanner, their "
            "response went with it: annotate them, and correct again."
        )


def _on_pulse(pulse: PulseShare | None, share: float, is_removed: bool) -> str:
    size = f"{share:.0%} of the power at 1–30 Hz"
    if is_removed:
        left = f", but {size} still follows the heartbeat" if share > _MUCH_PULSE else ""
        return f"The pulse artefact was corrected{left}."
    if pulse is None:
        return "No pulse artefact was corrected, and none was found."
    if share > _MUCH_PULSE:
        return (
            f"The pulse artefact is still in, with {size}. Remove it with correct_pulse, or leave "
            "out --no-pulse."
        )
    return f"The pulse artefact was not corrected, and has {size}."
