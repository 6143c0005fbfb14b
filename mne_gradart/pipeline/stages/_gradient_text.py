"""The methods paragraph's sentences on the gradient correction of one run or of several."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ..._core import capital
from ...gradient import GradientRecord
from ...gradient.methods import OMA, Adaptive
from ...timing import played_series
from .._account import Account, accounts, n_fitted, n_movement_signals, n_with_own_movement
from .._bibliography import TRANSIENTS
from .._words import (
    OURS,
    counts,
    departure_sentences,
    departures,
    in_runs,
    in_words,
    joined,
    phrase,
    share_of,
    spanned,
)

_COMBS = {
    "n_iterations": "a comb at the slice harmonics in {channels}, with {n_iterations} iterations "
    "and a cascade order of {n_cascades}",
    "volume_iterations": "a comb at the volume harmonics in {channels}, with {volume_iterations} "
    "iterations, a cascade order of {volume_cascades} and an exponent of {volume_exponent}",
}


def gradient_sentences(records: Sequence[GradientRecord]) -> list[str]:
    """The records have the same steps."""
    prefit, sentences = records[0].prefit, [_timing_sentence(records)]
    if records[0].protect_transients:
        sentences.append(
            "A spline through the slice means was set aside during the correction, to protect "
            f"movement transients ({TRANSIENTS})."
        )
    sentences += _prefit_sentences(records) if prefit else []
    by_run = zip(*(accounts([record]) for record in records), strict=True)
    for number, (account, each) in enumerate(zip(accounts(records), by_run, strict=True)):
        step, values = account.step, account.values
        if type(step) is Adaptive:  # which is the prefit alone
            continue
        if not account.n_acted:
            # Uncited: the paper is not to be credited with what its method did not do.
            sentences.append(f"{capital(step.summary)} was considered, and changed no channel.")
            continue
        is_first = not number and not prefit
        opening = "The gradient artefact was removed" if is_first else "What remained was reduced"
        share = share_of([one.n_acted for one in each], [one.n_channels for one in each])
        combs = _combs(account, each) if type(step) is OMA else ()
        sentences.append(f"{opening} in {share} by {phrase(step, values, combs)}.")
        clauses = departures(step, values, not prefit)
        if prefit and not number and step.citation:
            clauses = ("it acted on what the fit had left, not on the raw signal", *clauses)
        sentences += departure_sentences(clauses)
    return sentences + _response_sentences(records)


def _timing_sentence(records: Sequence[GradientRecord]) -> str:
    series = [one for record in records for one in played_series(record.timing)]
    scans, lost = [one.first for one in series], [one.n_lost for one in series if one.n_lost]
    is_measured = {bool(scan.sources) for scan in scans}
    sources = [f"measured from the artefact by {OURS} method"] * (True in is_measured)
    sources += ["supplied by the user"] * (False in is_measured)
    dummies = [scan.n_dummies for scan in scans]
    among = counts(dummies, "dummy volume") if any(dummies) else "any dummy volumes"
    of_them = f" in {len(lost)} of the scans" * (len(scans) > 1)
    each = "The scan" if len(scans) == 1 else f"Each of the {len(scans)} scans"
    return (
        f"The scanner's timing was {' or '.join(sources)}. {each} had "
        f"{counts((one.n_volumes for one in series), 'volume')}, including {among}, with a "
        f"repetition time of {spanned((scan.tr for scan in scans), '.3f')} s and "
        f"{counts((scan.n_slices for scan in scans), 'excitation')} per volume."
    ) + (f" The EEG dropped out for {counts(lost, 'volume')}{of_them}." if lost else "")


def _prefit_sentences(records: Sequence[GradientRecord]) -> list[str]:
    share = share_of([n_fitted([one]) for one in records], [len(one.channels) for one in records])
    sentences = [
        f"The gradient artefact was removed from {share} by {OURS} fit: in each channel, the part "
        "that repeats with every slice and volume was regressed on the slices' sub-sample timing."
    ]
    if moved := [one for one in records if n_movement_signals([one])]:
        count = n_movement_signals(moved)
        signals = counts(count if isinstance(count, list) else [count], "signal")
        sentences.append(
            f"Its change was regressed{in_runs(moved, records)} on {signals} of head movement, "
            "estimated from the artefact itself."
        )
    elif records[0].prefit == "auto":
        sentences.append("No head movement was clear enough to be fitted.")
    if loose := list(filter(None, (n_with_own_movement([one]) for one in records))):
        sentences.append(
            "A slow change of its own, as from a loose lead, was fitted in "
            f"{counts(loose, 'channel')}{in_runs(loose, records)}."
        )
    if stepped := list(filter(None, map(_n_with_offset, records))):
        sentences.append(
            "An offset that set in with the scan and decayed through the amplifier's high-pass "
            f"filter was removed from {counts(stepped, 'channel')}{in_runs(stepped, records)}."
        )
    return sentences


def _n_with_offset(record: GradientRecord) -> int:
    return sum(
        any(
            {"offset_uv", "steps_uv"} & scan[name].get("prefit", {}).keys()
            for scan in record.chosen
        )
        for name in record.channels
    )


def _combs(account: Account, each: Sequence[Account]) -> list[str]:
    values = {key: in_words(value) for key, value in account.values.items()}
    return [
        text.format(channels=counts((one.n_using(key) for one in each), "channel"), **values)
        for key, text in _COMBS.items()
        if account.n_using(key)
    ]


def _response_sentences(records: Sequence[GradientRecord]) -> list[str]:
    kept, lost, sentences = defaultdict(list), defaultdict(list), []
    for record in records:
        for one in record.stimuli if record.prefit else ():
            kept[one.name].append(len(one.onsets))
        for loss in record.findings.losses if record.findings else ():
            lost[loss.name].append(loss.share)
    if kept:
        events = [f'"{name}" (n = {spanned(n)}{in_runs(n, records)})' for name, n in kept.items()]
        sentences.append(
            f"The brain was expected to respond to the events {joined(events)}, so the time after "
            "them counted less in the fit."
        )
    return sentences + [
        f'Up to {max(shares):.0%} of the response to "{name}" may have been lost with the '
        f"artefact{in_runs(shares, records)}."
        for name, shares in lost.items()
    ]
