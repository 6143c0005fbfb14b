"""The verdict's figures, and its reasons in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import mne
import numpy as np

from .._core import Fault, in_words, of_the_brain, on_bad_channel, some_of
from ..budget import (
    CAUSES,
    LEAST_HZ,
    USUAL_HZ,
    Bands,
    ErrorBudget,
    bands_in_words,
    main_cause,
    on_the_limit,
    read_bands,
)
from ..gradient import LOOKED_AT, Findings
from ..motion import MotionRecord
from ..timing import ScannerTiming, Stimuli, repeating_share
from ._time import judge_time
from ._verdict import Verdict

FLAT = 1e-6  # µV²: any electrode's own noise is more
_ADVICE = "Try correct_motion or --motion."
_LEAST_PERCENT, _GOOD_PERCENT = 50.0, 95.0
_MUCH_PULSE = 0.2  # of the power: a quarter of the EEG's own
_PULSE_BAND = slice(1, 31)  # Hz
_RESTLESS, _FEW_MOVEMENTS = 1.0, 2  # abrupt movements a minute, and in all
_NOTCH = 4.0  # Hz: above the alpha band, a narrower hole limits no analysis
_MOST = 0.8  # of the volumes
_SLOW_WAVE = 5.0  # µV from peak to peak: as much as a small evoked response


@dataclass(frozen=True, eq=False)
class Case:
    corrected: mne.io.BaseRaw
    budget: ErrorBudget
    timing: ScannerTiming | None
    findings: Findings | None  # of the gradient step
    stimuli: Sequence[Stimuli]
    bad_channels: dict[str, str]  # with the reason
    faults: Sequence[Fault]  # which its annotations may not show
    is_pulse_removed: bool
    motion: MotionRecord | None = None
    bad_beforehand: Sequence[str] = ()
    left_out: Sequence[str] = ()  # the channels that were not corrected
    unasked: Sequence[str] = ()  # those that are not to be judged

    @property
    def covers(self) -> str:
        return "scan" if self.timing else "recording"


@dataclass
class _Grounds:
    """Any doubt makes the grade "check"; a remark does not."""

    doubts: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def add(self, text: str | None, is_doubt: bool = True) -> None:
        if text:
            (self.doubts if is_doubt else self.remarks).append(text)


def verdict_on(case: Case) -> tuple[Verdict, list[str]]:
    """Also those of its reasons that are worth a warning, and that no step has given."""
    budget, findings = case.budget, case.findings
    grounds, marked = _Grounds(), case.corrected.info["bads"]
    eeg = np.array(case.corrected.ch_names)[of_the_brain(case.corrected.info)].tolist()
    bad = list(
        dict.fromkeys([*case.bad_channels, *(x for x in marked if x in (*eeg, *budget.ch_names))])
    )
    judges = np.array(budget.ch_names)[budget.summarised].tolist()
    bands = read_bands(budget, bad)
    asked = [name for name in eeg if name not in case.unasked]
    if not {*judges} & {*(asked or judges)} - {*bad}:
        return _without_eeg(case, bands, bad), []
    share = _pulse_share(budget, bad)
    is_in = (share or 0) > _MUCH_PULSE
    limit = _judge_bands(case, bands, is_in, grounds)
    time = judge_time(case.corrected, case.timing, case.faults, set(judges) - set(bad))
    grounds.add(time.untold)
    for text in time.told:
        grounds.add(text, time.usable_percent < _GOOD_PERCENT)
    _judge_channels(case, bands, bad, grounds)
    restless = (
        _judge_brain(case, findings, case.timing, grounds) if findings and case.timing else None
    )
    grounds.add(_on_pulse(share, case.is_pulse_removed), is_in)
    if case.motion is not None:
        grounds.remarks.append(_on_motion(case.motion))
    if findings is None:
        grounds.remarks.append(
            "No gradient artefact was corrected here. If another program did that, "
            "evaluate_correction can tell what it left and took."
        )
    has_signal = np.array(budget.ch_names)[budget.eeg.spectrum.sum(axis=1) > FLAT]
    is_lost = time.usable_percent < _LEAST_PERCENT or bands.usable_up_to < LEAST_HZ
    verdict = Verdict(
        grade="unusable" if is_lost else "check" if grounds.doubts else "good",
        usable_up_to=bands.usable_up_to,
        usable_percent=time.usable_percent,
        bad_channels=bad,
        reasons=grounds.doubts + grounds.remarks,
        spoilt=time.spoilt,
        movements=findings.movements
        if findings
        else list(case.motion.movements if case.motion else ()),
        still_in=["the pulse artefact"] * is_in,
        lost_bands=bands.lost_bands,
        by_channel={x: hz for x, hz in bands.by_channel.items() if x in has_signal},
        lost_responses={loss.name: loss.share for loss in findings.losses} if findings else {},
        pulse_share=share,
        covers=case.covers,
    )
    return verdict, list(filter(None, [limit, restless]))


def _without_eeg(case: Case, bands: Bands, bad: list[str]) -> Verdict:
    grounds = _Grounds(
        ["No good EEG channel is left to judge. Check the bad and the picked channels."]
    )
    _judge_channels(case, bands, bad, grounds)
    time = judge_time(case.corrected, case.timing, case.faults, case.corrected.ch_names)
    reasons = [*grounds.doubts, *time.told, *grounds.remarks]
    return Verdict("unusable", 0.0, 0.0, bad, reasons, time.spoilt, covers=case.covers)


def _judge_bands(case: Case, bands: Bands, is_told: bool, grounds: _Grounds) -> str | None:
    """Return the sentence on a limit that is too low. The pulse artefact `is_told` by itself."""
    budget, limit = case.budget, bands.usable_up_to
    grounds.add(sentence := on_the_limit(limit, bands.limited_by, bands.lost_bands))
    by_cause: dict[str, list[tuple[float, float]]] = {}
    for band in bands.lost_bands:
        if band[0] < limit or not sentence:
            by_cause.setdefault(main_cause(budget, band), []).append(band)
    for cause, holes in by_cause.items():
        if cause == "pulse_left" and is_told:
            continue
        grounds.add(
            f"The EEG is not usable at {bands_in_words(holes)}, mostly because of "
            f"{CAUSES[cause]}. Leave {'that band' if len(holes) == 1 else 'these bands'} out of "
            "your analysis.",
            any(low < (USUAL_HZ if high - low > _NOTCH else LEAST_HZ) for low, high in holes),
        )
    ends_by = bands.limited_by and main_cause(budget, (limit, limit + 2 * budget.width))
    if "vibration" in (*by_cause, ends_by):
        shaken = np.median(budget.by_hertz(["vibration"])[budget.summarised], axis=0)
        grounds.add(
            f"Vibration or interference is still in, with up to {shaken.max():.0f} times the "
            f"EEG's power at {shaken.argmax()} Hz. {'' if case.motion else f'{_ADVICE} '}Where it "
            "comes from the helium pump or the fan, record with these off."
            + " A steady response of the brain would look the same."
            * (ends_by != "vibration"),
            bool(sentence),
        )
    return sentence


def _judge_channels(case: Case, bands: Bands, bad: Sequence[str], grounds: _Grounds) -> None:
    judges = np.array(case.budget.ch_names)[case.budget.summarised]
    is_eeg = dict(zip(case.corrected.ch_names, of_the_brain(case.corrected.info), strict=True))
    for name, why in case.bad_channels.items():
        text = on_bad_channel(name, why, is_marked=name in case.corrected.info["bads"])
        grounds.add(
            text, bool(name in judges or (is_eeg[name] and name not in case.bad_beforehand))
        )
    if theirs := [name for name in bad if name not in case.bad_channels]:
        grounds.remarks.append(f"Marked as bad beforehand, and left out here: {', '.join(theirs)}.")
    unjudged = [x for x in is_eeg if is_eeg[x] and x not in (*judges, *bad, *case.unasked)]
    if left_out := [name for name in unjudged if name in case.left_out]:
        grounds.add(
            "These EEG channels were not picked, and may hold all of the artefact: "
            f"{', '.join(left_out)}."
        )
    if flat := [name for name in unjudged if name not in left_out]:
        grounds.add(
            f"These channels are flat: {', '.join(flat)}. Mark them as bad, unless one is the "
            "reference.",
            len(flat) > 1,
        )
    if weak := [f"{name} is {what}" for name, what in bands.weak_channels.items()]:
        grounds.add(f"{', '.join(weak)}. Leave a channel out of the bands that it lacks.")


def _judge_brain(
    case: Case, findings: Findings, timing: ScannerTiming, grounds: _Grounds
) -> str | None:
    """Its responses and its movements. Return the sentence on a restless head."""
    losses, removed, left = findings.losses, findings.slow_wave_uv, findings.kept_wave_uv
    grounds.doubts += map(str, losses)
    if kept := [one for one in case.stimuli if one.name not in {loss.name for loss in losses}]:
        is_inseparable = bool(sum(repeating_share(one, timing, "volume") for one in kept) > _MOST)
        grounds.remarks.append(
            f"No loss was found in the mean response to {some_of([repr(x.name) for x in kept])}, "
            f"which was checked {LOOKED_AT}."
            + " A small, slow artefact of each volume would pass for a part of it."
            * is_inseparable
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
    if not (count := len(findings.movements)):
        return None
    minutes = sum(np.ptp(scan.gradients) for scan in timing.scans) / 60
    is_restless = count > max(_RESTLESS * minutes, _FEW_MOVEMENTS)
    often = {1: "once", 2: "twice"}.get(count, f"{count} times")
    text = f"The head moved abruptly {often}, at {in_words(findings.movements)}."
    if is_restless:
        text += " Put the movements into the fMRI's model." if case.motion else f" {_ADVICE}"
    grounds.add(text, is_restless)
    return text if is_restless else None


def _pulse_share(budget: ErrorBudget, bad: Sequence[str]) -> float | None:
    if "pulse_left" not in budget.errors:
        return None
    good = budget.summarised & ~np.isin(budget.ch_names, bad)
    left, eeg = (
        x.spectrum[good if good.any() else budget.summarised, _PULSE_BAND].sum(axis=1)
        for x in (budget.errors["pulse_left"], budget.eeg)
    )
    return round(float(np.median(left / (left + eeg))), 3)


def _on_pulse(share: float | None, is_removed: bool) -> str:
    if share is None:
        return "No pulse artefact was corrected, and none was found."
    size = f"{share:.0%} of the power at 1–30 Hz"
    if is_removed and share > _MUCH_PULSE:
        return (
            f"The pulse artefact was corrected, but what varies from beat to beat is left, with "
            f"{size}. Removing that takes the method 'joint' on 16 channels or more, or "
            "carbon-wire loops."
        )
    if is_removed:
        return "The pulse artefact was corrected."
    if share > _MUCH_PULSE:
        return (
            f"The pulse artefact is still in, with {size}. Remove it with correct_pulse. In the "
            "commands, leave out --no-pulse, or follow the warning that says why the step failed."
        )
    return f"The pulse artefact was not corrected, and has {size}."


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
