"""One recording through every stage that the settings ask for."""

from __future__ import annotations

import logging
import shutil
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._core import (
    Array,
    NoGradientArtefactError,
    annotation_onsets,
    check_raw,
    set_channel_roles,
    writable_raw,
)
from ..pulse import PulseRecord
from ..timing import ScannerTiming, Stimuli, is_scanner_name
from ._channel_types import check_named
from ._outcome import Outcome, untouched
from ._records import Records
from ._resample import Resampling
from ._settings import Settings
from ._views import Watch
from .stages import CORRECTIONS, STAGES, Given, Stage

_FEWEST_TRIGGERS = 3
_AT_REST = "No gradient artefact was found, so this is taken for a recording without scanning."


@contextmanager
def collected_warnings(messages: list[str]) -> Iterator[None]:
    """Append each warning about the data to `messages`, once, instead of showing it."""

    def keep(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, RuntimeWarning | UserWarning) and str(message) not in messages:
            messages.append(str(message))

    # MNE gives no warning at a level above that, and a log level must not change a result.
    level = min(mne.utils.logger.getEffectiveLevel(), logging.WARNING)
    with warnings.catch_warnings(), mne.use_log_level(level):
        warnings.simplefilter("always", RuntimeWarning)
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = keep
        yield


def check_space(
    scratch: Path,
    raw: mne.io.BaseRaw,
    settings: Settings,
    *,
    single: bool = False,
    with_result: bool = False,
    remedy: str = "use another disk",
) -> None:
    """Raise an OSError if `run_pipeline` would fill the disk, which kills a process unannounced.

    Parameters
    ----------
    scratch, raw, settings, single
        As they will be given to `run_pipeline`. The folder must exist.
    with_result : bool
        Whether the corrected recording will be written to the same disk.
    remedy : str
        What the message advises beside freeing space.
    """
    resampled = min(1, (settings.resample or 0) / raw.info["sfreq"])
    bytes_a_sample = (4 if single else 8) + 8 * resampled + 4 * with_result * (resampled or 1)
    needed = bytes_a_sample * len(raw.ch_names) * int(raw.n_times)
    if needed > (free := shutil.disk_usage(scratch).free):
        place = scratch.parent if scratch.name.startswith(".") else scratch
        raise OSError(
            f"The correction needs {needed / 1e9:.2g} GB in {place}, where "
            f"{free / 1e9:.2g} GB are free. Make room, or {remedy}."
        )


def run_pipeline(
    raw: mne.io.BaseRaw,
    settings: Settings,
    *,
    timing: ScannerTiming | None = None,
    beats: Array | PulseRecord | None = None,
    stimuli: Sequence[Stimuli] | None = None,
    reference: mne.io.BaseRaw | None = None,
    scratch: Path | None = None,
    single: bool = False,
    evaluate: bool = False,
    n_jobs: int | None = None,
) -> Outcome:
    """Correct a copy of `raw`. Warnings are not shown, but returned in the outcome.

    If `raw` has no gradient artefact and no scanner's triggers, it gets the other steps. If those
    find nothing to remove either, `NoGradientArtefactError` is raised.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording; it stays as it is.
    settings : Settings
        What to do.
    timing, beats : ScannerTiming | None, ndarray | PulseRecord | None
        The scanner timing and the heartbeats, if they are known already. The beats are checked,
        unless they come as a record.
    stimuli : sequence | None
        The events whose responses are kept, as `GradientRecord` lists them, if they are known.
    reference : mne.io.Raw | None
        A recording without scanning, for the cleanups that need one.
    scratch : Path | None
        A folder on the disk that is to back the result in place of memory. The files there have
        no name, and go with the result.
    single : bool
        Whether to load `raw`, if it is not loaded yet, in single precision. That takes half the
        space, and is as much as a written file keeps. MNE's own filters refuse such a result.
    evaluate : bool
        Whether to measure the correction, for a report.
    n_jobs : int | None
        The number of threads.

    Examples
    --------
    >>> from mne_gradart import simulate_recording
    >>> from mne_gradart.pipeline import Settings, run_pipeline
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15).raw
    >>> run_pipeline(raw, Settings(resample=250)).verdict.usable_up_to
    100.0
    """
    check_raw(raw)
    raw = with_roles(raw, settings)
    sfreq = float(raw.info["sfreq"])
    resampling = Resampling.between(sfreq, settings.resample) if settings.resample else None
    if beats is None and settings.beats is not None:
        beats = marked_beats(raw, settings.beats)
    given = Given(raw, timing, beats, reference, resampling, scratch, evaluate, n_jobs, stimuli)
    messages: list[str] = []
    with collected_warnings(messages):
        first = untouched(writable_raw(raw, copy=True, scratch=scratch, single=single), settings)
        watch = None
        for stage, outcome in staged(first, given, STAGES):
            record = getattr(outcome, stage.artefact, None)
            if evaluate and record and (watch is None or getattr(record, "acted", True)):
                timing = outcome.gradient.timing if outcome.gradient else timing
                watch = watch or Watch(raw, outcome.raw, timing)
                watch.after(stage.artefact, outcome.raw)
        if watch and outcome.verdict:
            views = watch.views(outcome.raw, outcome.marks, outcome.verdict.movements)
            outcome = replace(outcome, _views=views)
    # The verdict tells the band of the result, which later steps may have moved.
    findings = outcome.gradient.findings if outcome.gradient else None
    warned = [text for text in messages if not findings or text != findings.lost_band]
    return replace(outcome, warnings=tuple(dict.fromkeys([*warned, *outcome.warnings])))


def staged(
    outcome: Outcome, given: Given, stages: Sequence[Stage]
) -> Iterator[tuple[Stage, Outcome]]:
    """Each stage, with what there is after it.

    A recording without the gradient artefact gets the other steps, if it has their artefacts.
    """
    absent = None
    for stage in stages:
        try:
            outcome = stage.run(outcome, given)
        except NoGradientArtefactError as error:
            # Where a scanner has sent its triggers, the artefact may be there, and not be found.
            names = given.raw.annotations.description.tolist()
            if given.timing or sum(map(is_scanner_name, names)) >= _FEWEST_TRIGGERS:
                raise
            absent = error
            mne.utils.warn(_AT_REST)
        if (
            absent
            and stage is CORRECTIONS[-1]
            and Records.of(outcome).idle_steps >= {"pulse", "motion"}
        ):
            raise absent
        yield stage, outcome


def marked_beats(raw: mne.io.BaseRaw, name: str) -> Array:
    """The times of the annotations called `name`, in seconds as in ``raw.times``."""
    descriptions = raw.annotations.description
    if name not in descriptions:
        known = ", ".join(map(repr, sorted(set(map(str, descriptions)))[:20])) or "none"
        raise ValueError(
            f"beats={name!r} names no marker. The markers are: {known}. Choose one, or leave "
            "beats out to have the heartbeats found."
        )
    return np.unique(annotation_onsets(raw)[descriptions == name])


def with_roles(raw: mne.io.BaseRaw, settings: Settings) -> mne.io.BaseRaw:
    """With the types and the bad channels of the `settings`; a copy, if that changes anything."""
    if settings.ecg is not None and settings.ecg not in raw.ch_names:
        raise ValueError(f"ecg={settings.ecg!r} is no channel. Choose from: {raw.ch_names}.")
    types = ({settings.ecg: "ecg"} if settings.ecg else {}) | dict(settings.channel_types)
    check_named(raw, types)
    if absent := [name for name in settings.bad_channels if name not in raw.ch_names]:
        raise ValueError(
            f"{absent[0]!r} is given as a bad channel, and is no channel. Choose from: "
            f"{', '.join(raw.ch_names)}."
        )
    bads = list(dict.fromkeys([*raw.info["bads"], *settings.bad_channels]))
    present = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    if bads != raw.info["bads"] or present | types != present:
        set_channel_roles(raw := raw.copy(), types, bads)
    return raw
