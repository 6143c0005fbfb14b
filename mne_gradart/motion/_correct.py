"""correct_motion: Raw in, Raw out."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .._core import (
    Array,
    Fault,
    Verbose,
    check_n_jobs,
    check_raw,
    flag_faults,
    last_time,
    one_blas_thread,
    true_runs,
    writable_raw,
)
from .._signal import TINY
from ..budget import vibration_shares
from ..pulse import PulseRecord, type_sensors
from ..timing import ScannerTiming
from ._apply import apply_model
from ._effect import Effect, measure_effect
from ._excerpt import read_excerpt
from ._frames import BINS_A_HERTZ, Reader
from ._inputs import (
    Spans,
    check_recording,
    checked_movements,
    choose_channels,
    pulse_patterns,
    without_failing,
)
from ._model import FEWEST_CHANNELS, Model, learn
from ._record import Cost, Line, MotionRecord

_FEWEST_FRAMES = 8
_MUCH_LOST = 0.2  # of the EEG's power
_MUCH_LEFT = 20.0  # times the EEG's power in one hertz


@mne.verbose
def correct_motion(
    raw: mne.io.BaseRaw,
    picks: Any = None,
    timing: ScannerTiming | None = None,
    *,
    pulse: PulseRecord | None = None,
    movements: Spans | None = None,
    copy: bool = True,
    memmap: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Remove vibration, the lines of pump and fan, and head movements from EEG in a scanner.

    Correct the gradient and the pulse artefact first. The step learns the few spatial patterns in
    which the leads move, and removes what these carry beyond the EEG's own level. It needs no
    electrode positions. Where it finds no such pattern, the signal stays exactly as it is.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, preloaded or not. Carbon-wire loops named like ``CWL1`` are used.
    picks : str | array-like | slice | None
        The channels to learn from and to correct; by default the EEG. Bad channels, the ECG and
        the loops always stay as they are. Without loops it takes 12 channels.
    timing : ScannerTiming | None
        When the scanner ran, as in the gradient correction's record. Any time that is far
        quieter than the rest counts as time without scanning too.
    pulse : PulseRecord | None
        The pulse correction's record. The heartbeat moves the head in the same patterns, so weaker
        artefacts are recognised with it.
    movements : list of (float, float) | None
        Head movements that are known from other evidence than the EEG, in seconds as in
        ``raw.times``, such as ``record.findings.movements`` of the gradient correction.
    copy : bool
        If False, load and change `raw` itself.
    memmap : path-like | None
        A new file to hold the result in place of memory, for a `raw` that is not preloaded.
    n_jobs : int | None
        The number of threads that work on channels. The result does not depend on it.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    raw : mne.io.Raw
        The corrected recording. It has the rank and the reference of `raw`.

    Notes
    -----
    The method is this project's own, and unpublished, and it has met one real recording. It takes
    some EEG wherever it acts; `correct_motion_with_record` says how much.

    Examples
    --------
    >>> from mne_gradart import correct_motion, simulate_recording
    >>> simulated = simulate_recording(sfreq=500, n_channels=32, n_slices=8, vibration=4e-5)
    >>> raw = simulated.without_gradient
    >>> error = correct_motion(raw).get_data() - simulated.brain.get_data()
    >>> bool(error.std() < 5e-6)
    True
    """
    return correct_motion_with_record(
        raw,
        picks,
        timing,
        pulse=pulse,
        movements=movements,
        copy=copy,
        memmap=memmap,
        n_jobs=n_jobs,
    )[0]


@mne.verbose
def correct_motion_with_record(
    raw: mne.io.BaseRaw,
    picks: Any = None,
    timing: ScannerTiming | None = None,
    *,
    pulse: PulseRecord | None = None,
    movements: Spans | None = None,
    copy: bool = True,
    memmap: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> tuple[mne.io.BaseRaw, MotionRecord]:
    """Do as `correct_motion`, with the same parameters, and say what was done.

    Returns
    -------
    raw : mne.io.Raw
        The corrected recording.
    record : MotionRecord
        The patterns, the lines, the movements, and the share of the EEG lost in each band.
    """
    check_raw(raw)
    check_n_jobs(n_jobs)
    spans = checked_movements(raw, movements)
    eeg, loops = choose_channels(raw, picks)
    check_recording(raw, eeg, timing, pulse)
    corrected = writable_raw(raw, copy=copy, memmap=memmap)
    type_sensors(corrected)
    reader, notes = without_failing(Reader(corrected, eeg, loops, n_jobs))
    # One BLAS thread: the sums, and so the result, are then the same on any number of cores.
    with one_blas_thread():
        record = _correct(reader, timing, pulse, spans)
    record = replace(record, warnings=(*notes, *record.warnings))
    logger.info("%r", record)
    for text in record.warnings:
        warn(text)
    return corrected, record


def _correct(
    reader: Reader, timing: ScannerTiming | None, pulse: PulseRecord | None, movements: Spans
) -> MotionRecord:
    raw = reader.raw
    names = tuple(raw.ch_names[pick] for pick in reader.picks)
    excerpt = read_excerpt(reader, timing, movements) if names else None
    if excerpt is None or excerpt.scanning.sum() < _FEWEST_FRAMES:
        note = (
            f"Motion was not corrected: that takes {_FEWEST_FRAMES} s of scanning in which every "
            "channel has a signal. Mark the failing channels as bad, and correct before cropping."
        )
        return MotionRecord(names, warnings=(note,))
    model = learn(excerpt, reader.bands, pulse_patterns(pulse, names))
    effect = measure_effect(model, excerpt, reader.bands)
    del excerpt
    record, notes = _record(reader, names, model, effect), []
    if not model.is_idle:
        moving, left = apply_model(reader, model)
        record = replace(record, movements=tuple(_seconds(reader, moving, 0.5)))
        faults = [Fault("BAD_motion_no_signal", *span) for span in _seconds(reader, left, 1)]
        notes = flag_faults(raw, faults, join=True)
    return replace(record, warnings=(*_doubts(raw, timing, model, record), *notes))


def _seconds(reader: Reader, frames: Array, reach: float) -> list[tuple[float, float]]:
    spans = (true_runs(frames) + np.array([-reach, reach - 1])) * reader.seconds
    return [(start, stop) for start, stop in spans.clip(0, last_time(reader.raw)).round(2).tolist()]


def _record(reader: Reader, names: tuple[str, ...], model: Model, effect: Effect) -> MotionRecord:
    hz, bins = 1 / (BINS_A_HERTZ * reader.seconds), reader.bands
    to_density = 1e-12 / (reader.hop * hz)

    def fall(band: slice) -> float:
        before, after = (x[:, band].sum(axis=1) + TINY for x in (effect.before, effect.after))
        return round(float(10 * np.log10(np.median(before / after))), 1) + 0.0

    lost = np.repeat(effect.lost, [band.stop - band.start for band in bins], axis=1)
    is_used = model.responses is not None and model.responses.any()
    return MotionRecord(
        channels=names,
        loops=tuple(reader.raw.ch_names[pick] for pick in reader.loops) if is_used else (),
        patterns=effect.patterns.round(5),
        learnt_from=model.patterns.sources if model.patterns and model.removal else (),
        lines=tuple(
            Line(round(at * hz, 1), round(np.sqrt(size / reader.hop).item(), 2))
            for at, size in effect.lines
        ),
        bands=tuple(
            Cost(round(band.start * hz), round(band.stop * hz), fall(band), round(float(share), 3))
            for band, share in zip(bins, np.median(effect.lost, axis=0), strict=True)
        ),
        freqs=np.arange(effect.before.shape[1]) * hz,
        psd_before=np.median(effect.before, axis=0).astype(float) * to_density + TINY,
        psd_after=np.median(effect.after, axis=0).astype(float) * to_density + TINY,
        _taken=dict(zip(names, lost[:, ::BINS_A_HERTZ], strict=True)),
    )


def _doubts(
    raw: mne.io.BaseRaw, timing: ScannerTiming | None, model: Model, record: MotionRecord
) -> Sequence[str]:
    notes = []
    if model.patterns is None:
        outcome = (
            "Only what the loops record was removed" if record.loops else "Nothing was removed"
        )
        notes.append(
            f"Telling motion from EEG by its spatial patterns takes {FEWEST_CHANNELS} independent "
            f"good channels, and there are {model.channels.shape[1]}. {outcome}."
        )
    spans = [scan.gradients for scan in timing.scans] if timing else [(0.0, last_time(raw))]
    left = vibration_shares(raw, max(spans, key=np.ptp), list(record.channels))
    if model.patterns is not None and left.sum() > _MUCH_LEFT:
        notes.append(
            f"Vibration or interference is left, with up to {left.max():.0f} times the EEG's power "
            f"at {left.argmax()} Hz. The leads shake each on their own, or in patterns that the "
            "brain could give too, so it cannot be removed without the EEG. Fix the cables in "
            "place, and record with the helium pump off if that is allowed."
        )
    if costly := [band for band in record.bands if band.lost > _MUCH_LOST]:
        notes.append(
            f"With the motion artefact, up to {max(band.lost for band in costly):.0%} of the EEG's "
            f"power was removed between {costly[0].low} and {costly[-1].high} Hz. Do not compare "
            "its size there with recordings that did not need this step."
        )
    return notes
