"""check_correction: the user's chain and the published one, on the recording with added signals."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import mne
import numpy as np

from .._core import (
    Array,
    NoGradientArtefactError,
    check_n_jobs,
    check_raw,
    good_eeg,
    to_samples,
    voltage_picks,
)
from ..evaluation import Head, KnownSignals, OngoingEEG, Trial, rest_samples, task_events
from ..pipeline import (
    EDF_PADDING,
    Chain,
    Settings,
    check_same_eeg,
    collected_warnings,
    settled_beats,
    with_roles,
)
from ..pulse import PulseRecord, eeg_picks, find_heartbeats, loop_picks, without_bads
from ..timing import ScannerTiming, Stimuli, choose_stimuli, find_scanner_timing
from ._excerpt import cut_out, excerpt_span, listed_events
from ._left import Scene
from ._result import Check, Measured
from ._table import AGAINST, OURS, PUBLISHED

_TOP = 100.0  # Hz


def check_correction(
    raw: mne.io.BaseRaw,
    settings: Settings | None = None,
    *,
    events: Sequence[str | Stimuli] | str | None = None,
    against: mne.io.BaseRaw | None = None,
    timing: ScannerTiming | None = None,
    beats: Sequence[float] | Array | None = None,
    n_jobs: int | None = None,
) -> Check:
    """Measure what a correction keeps and leaves on your recording, beside the published chain.

    That is average artefact subtraction and then optimal basis sets. Each chain runs twice on up
    to two minutes of the longest scan: as recorded, and with known signals added.

    Parameters
    ----------
    raw : mne.io.Raw
        The uncorrected recording. It is not changed.
    settings : Settings | None
        Yours. By default they are those of ``gradart correct``. Nothing is resampled.
    events : str | list of str | None
        The events after which a response is added. By default they are all of the task's. If
        there are none, it follows every volume, which is the hardest case.
    against : mne.io.Raw | None
        Another program's result for the whole of `raw`, at any rate. Nothing can be added to what
        that program saw, so only what it has left is measured.
    timing : ScannerTiming | None
        By default found in `raw`.
    beats : array-like | None
        The heartbeats in seconds, which are taken as they are. By default they are found too.
    n_jobs : int | None
        The number of threads.

    Returns
    -------
    check : Check

    Examples
    --------
    >>> from mne_gradart import simulate_recording
    >>> from mne_gradart.check import check_correction
    >>> raw = simulate_recording(sfreq=1000, n_volumes=20, pulse=True).raw
    >>> kept = check_correction(raw).table.loc["response_percent"]
    >>> bool(kept["ours"] > 80 > 20 > kept["published"])
    True
    """
    check_raw(raw)
    check_n_jobs(n_jobs)
    settings = replace(settings or Settings(pulse="joint"), resample=None)
    raw, seconds = with_roles(raw, settings), raw.n_times / raw.info["sfreq"]
    if against is not None:
        _check_same_recording(against, raw)
    with collected_warnings([]):  # the correction itself gives them
        if timing is None and settings.method:
            with suppress(NoGradientArtefactError):  # the chain tells whether it is a rest
                timing = find_scanner_timing(raw, event=settings.event, tr=settings.tr)
        span, listed = excerpt_span(seconds, timing), listed_events(raw, events)
        trials, part = task_events(listed, events, timing, span), cut_out(raw, *span)
        stimuli = (
            [_from(x, span[0]) for x in choose_stimuli(listed, timing, settings.responses)]
            if timing
            else []
        )
        if timing and part.n_times < raw.n_times:
            timing = find_scanner_timing(part, tr=max(timing.scans, key=lambda x: x.n_volumes).tr)
        inside = np.array(
            [at for at in (() if beats is None else beats) if span[0] <= at < span[1]]
        )
        record = settled_beats(part, inside - span[0], "the correction", settings)
        ours = Chain(settings, timing, stimuli, n_jobs, record)
        result = ours(part.copy())
        if against is not None:
            against = cut_out(against, *span)
            check_same_eeg(result, against, "the other program's result")
        picks = _measured_picks(result, settings, against)
        scene = _scene(part, result, picks, timing, ours.beats, against)
        head, sfreq = Head(part.info, picks, result), part.info["sfreq"]
        spans = [to_samples(one, sfreq) for one in scene.scans]
        ongoing = OngoingEEG(head, part.n_times, sfreq)
        trial = Trial(
            part, picks, spans, ongoing, KnownSignals(head, spans, trials.onsets * sfreq, sfreq)
        )
        found, notes = {OURS: _measured(trial, ours, result, scene, ongoing)}, []
        del result
        try:
            published = _published(ours)
            found[PUBLISHED] = _measured(
                trial, published, trial.corrected(published), scene, ongoing
            )
            if ours.beats and not published.outcome.pulse:
                notes.append("Optimal basis sets could not run on what the subtraction had left.")
        except ValueError as error:
            notes.append(f"The published chain could not run. {error}")
        if against is not None:
            found[AGAINST] = Measured(None, scene.left_in(against))
    steps = [name for name in ("gradient", "pulse", "motion") if getattr(ours.outcome, name)]
    return Check(found, span, scene.top, len(picks), trials.names, head.has_dipoles, steps, notes)


def _published(ours: Chain) -> Chain:
    """It has the same timing and the same heartbeats, and no motion step."""
    own, pulse = ours.settings, "obs" if ours.beats else None
    gradient = {"method": "aas", "prefit": None} if ours.outcome.gradient else {"method": None}
    settings = Settings(
        **gradient, pulse=pulse, picks=own.picks, heart_rate=own.heart_rate if pulse else None
    )
    return Chain(settings, ours.timing, (), ours.n_jobs, ours.beats)


def _measured(
    trial: Trial, chain: Chain, result: mne.io.BaseRaw, scene: Scene, ongoing: OngoingEEG
) -> Measured:
    error = trial.error(chain, result)
    added = np.array([ongoing.channel(row) for row in range(len(error))])
    left, outcome = scene.left_in(result, (added, np.nan_to_num(error))), chain.outcome
    counts = {
        "volumes": outcome.gradient.timing.volume_onsets.size if outcome.gradient else 0,
        "heartbeats": outcome.beats.size,
    }
    return Measured(trial.measured(error), left._replace(measures=left.measures | counts))


def _measured_picks(
    result: mne.io.BaseRaw, settings: Settings, against: mne.io.BaseRaw | None
) -> Array:
    """The good EEG channels that have a signal and were corrected, and that every result has."""
    picks = voltage_picks(result.info, settings.picks and list(settings.picks))
    eeg = np.intersect1d(picks, eeg_picks(result.info))
    picks = eeg if eeg.size else picks[good_eeg(result.info, picks)]
    picks = picks[[np.ptp(np.nan_to_num(result.get_data([pick]))) > 0 for pick in picks]]
    shared = picks[np.isin(np.array(result.ch_names)[picks], (against or result).ch_names)]
    if not shared.size:
        raise ValueError(
            "The other program's result has none of the EEG's channels. Keep their names."
        )
    return shared


def _scene(
    part: mne.io.BaseRaw,
    result: mne.io.BaseRaw,
    picks: Array,
    timing: ScannerTiming | None,
    record: PulseRecord | None,
    against: mne.io.BaseRaw | None,
) -> Scene:
    sfreq, beats = part.info["sfreq"], np.empty(0) if record is None else record.beats
    if not beats.size:
        with suppress(ValueError):
            beats = find_heartbeats(result)
    scans = timing.scans if timing else ()
    rests = (
        [(x.start / sfreq, x.stop / sfreq) for x in rest_samples(part, timing)] if timing else []
    )
    loops = without_bads(result.info, loop_picks(result.info))
    return Scene(
        names=[part.ch_names[pick] for pick in picks],
        top=min(_TOP, 0.4 * min(sfreq, (against or part).info["sfreq"])),
        scans=np.array([scan.gradients for scan in scans] or [(0, part.n_times / sfreq)]),
        rests=np.reshape(rests, (-1, 2)),
        slices=np.concatenate([np.empty(0), *(scan.slice_onsets.ravel() for scan in scans)]),
        beats=beats,
        loops=result.copy().pick(loops) if loops.size else None,
    )


def _from(events: Stimuli, start: float) -> Stimuli:
    return Stimuli.of(events.name, np.array(events.onsets) - start, np.array(events.durations))


def _check_same_recording(against: mne.io.BaseRaw, raw: mne.io.BaseRaw) -> None:
    check_raw(against, "against")
    theirs, ours = (one.n_times / one.info["sfreq"] for one in (against, raw))
    if abs(theirs - ours) > EDF_PADDING:
        raise ValueError(
            f"The other program's result lasts {theirs:.1f} s, and the recording {ours:.1f} s. "
            "Export it whole, without cutting anything out. Its rate may be lower."
        )
