"""correct_pulse: Raw in, Raw out."""

from __future__ import annotations

import operator
import os
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import mne
import numpy as np
from mne.utils import logger, warn

from .._core import (
    Array,
    Origin,
    Verbose,
    check_n_jobs,
    check_raw,
    flag_faults,
    keeping_the_reference,
    last_time,
    map_channels,
    one_blas_thread,
    resolve_step,
    samples_of,
    writable_raw,
)
from ._base import PulseMethod
from ._channels import type_sensors
from ._faults import as_faults, unusable_samples, without_beats
from ._operators import SpatialOperators
from ._problem import read_problem
from ._record import PulseRecord
from ._working import subtract
from .beats import (
    Changes,
    Heartbeats,
    HeartRate,
    beatless_stretches,
    check_recording,
    checked_heart_rate,
    checked_heartbeats,
    given_beats,
    search_heartbeats,
)
from .measures import PulseSnapshot
from .methods import PULSE_METHODS

_N_SAMPLED = 20_000  # samples that show the artefact's patterns
_MAIN = 0.005  # of its power
_MOST_PATTERNS = 6  # a head has only as many ways to move

Beats: TypeAlias = Sequence[float] | Array | str | PulseRecord | None


@mne.verbose
def correct_pulse(
    raw: mne.io.BaseRaw,
    method: str | PulseMethod = "joint",
    *,
    beats: Beats = None,
    heart_rate: HeartRate = None,
    picks: Any = None,
    copy: bool = True,
    memmap: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Remove the pulse artefact (ballistocardiogram) from EEG recorded in a scanner.

    Correct the gradient artefact first. Stretches that could not be corrected get an annotation
    that begins with ``BAD_pulse_``, and a warning.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, preloaded or not.
    method : str | PulseMethod
        ``"joint"``, ``"obs"``, ``"mean"``, ``"median"`` or ``"cwl"``; or, to set parameters,
        `JointFit`, `OptimalBasis`, `MeanBeat`, `MedianBeat` or `CarbonWireLoops`.
    beats : array-like | str | PulseRecord | None
        The heartbeats in seconds, as in ``raw.times``, or the name of the annotations that mark
        them. Any fixed point of the cardiac cycle will do. By default, `find_heartbeats`. Marks
        that the ECG or the artefact contradict are mended, with a warning. The beats of a record
        are taken as they are.
    heart_rate : tuple of float | None
        For an animal, the lowest and the highest rate in beats a minute, as in `find_heartbeats`.
    picks : str | array-like | slice | None
        The channels to correct; by default all that carry a voltage. ECG, pulse-oximeter and
        carbon-wire loop channels, known by type or by name, always stay as they are.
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
        The corrected recording.

    Notes
    -----
    Brain activity that is locked to the heartbeat is removed with the artefact, in whole or in
    part, by every method. The default method is this project's own, and unpublished.

    References
    ----------
    Allen, P. J., Polizzi, G., Krakow, K., Fish, D. R., & Lemieux, L. (1998). Identification of EEG
    events in the MR scanner: the problem of pulse artifact and a method for its subtraction.
    NeuroImage, 8, 229-239.

    Niazy, R. K., Beckmann, C. F., Iannetti, G. D., Brady, J. M., & Smith, S. M. (2005). Removal of
    FMRI environment artifacts from EEG data using optimal basis sets. NeuroImage, 28, 720-737.

    Examples
    --------
    >>> from mne_gradart import correct_pulse, simulate_recording
    >>> simulated = simulate_recording(sfreq=500, n_slices=8, pulse=True)
    >>> raw = simulated.without_gradient
    >>> error = correct_pulse(raw).get_data("eeg") - simulated.brain.get_data("eeg")
    >>> bool(error.std() < 10e-6)
    True
    """
    return correct_pulse_with_record(
        raw,
        method,
        beats=beats,
        heart_rate=heart_rate,
        picks=picks,
        copy=copy,
        memmap=memmap,
        n_jobs=n_jobs,
    )[0]


@mne.verbose
def correct_pulse_with_record(
    raw: mne.io.BaseRaw,
    method: str | PulseMethod = "joint",
    *,
    beats: Beats = None,
    heart_rate: HeartRate = None,
    picks: Any = None,
    copy: bool = True,
    memmap: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> tuple[mne.io.BaseRaw, PulseRecord]:
    """Do as `correct_pulse`, with the same parameters, and say what was done.

    Returns
    -------
    raw : mne.io.Raw
        The corrected recording.
    record : PulseRecord
        The beats, the parameters and the warnings.
    """
    return correct_after_snapshot(
        raw, None, method, beats, heart_rate, picks, n_jobs, copy=copy, memmap=memmap
    )


def correct_after_snapshot(
    raw: mne.io.BaseRaw,
    snapshot: PulseSnapshot | None,
    method: str | PulseMethod,
    beats: Beats,
    heart_rate: HeartRate,
    picks: Any,
    n_jobs: int | None,
    *,
    ecg: str | None = None,
    copy: bool = False,
    memmap: str | os.PathLike[str] | None = None,
) -> tuple[mne.io.BaseRaw, PulseRecord]:
    """A `snapshot` that was made with the same arguments spares reading the channels again."""
    check_raw(raw)
    step = resolve_step(PULSE_METHODS, "pulse method", method)
    check_n_jobs(n_jobs)
    heart_rate = checked_heart_rate(heart_rate)
    found = _as_given(raw, beats, heart_rate)
    check_recording(raw, step.needs_beats)
    problem = snapshot._problem if snapshot else read_problem(raw, step, picks, n_jobs, heart_rate)
    notes, faults = list(problem.notes), unusable_samples(raw, problem)
    if step.needs_beats:
        search = n_jobs, heart_rate, problem.beating(raw.info)
        if beats is None:
            found = search_heartbeats(raw, ecg, *search)
        elif not isinstance(beats, PulseRecord):
            found = checked_heartbeats(raw, found.beats, found.source, *search)
        notes += found.notes
        gaps = beatless_stretches(found.beats, last_time(raw), problem.eeg.breaks)
        faults += as_faults("unsure", found.doubtful) + without_beats(gaps, problem)
    times = found.beats
    # The estimate takes one thread, so another can make the copy meanwhile.
    tasks = [partial(problem.estimate, times), raw.copy if copy else lambda: raw]
    (artefact, chosen, operators), target = map_channels(operator.call, tasks, n_jobs)
    n_sources = chosen.get("n_sources")
    patterns = _main_patterns(artefact, problem.rows)
    if n_sources == 0 or (n_sources is None and step.needs_beats and not problem.is_locked(times)):
        patterns = patterns[:0]
        removed = "nothing was removed" if n_sources == 0 else "what was removed is EEG"
        notes.append(
            f"No pulse artefact is locked to these heartbeats, so {removed}. Check that the "
            "beats belong to this recording, and that it is not corrected already."
        )
    logger.info("The pulse artefact is removed by %s.", step.summary)

    corrected = writable_raw(target, copy=False, memmap=memmap)
    samples, eeg = samples_of(corrected), problem.eeg

    def correct_row(row: int) -> None:
        pick = eeg.picks[row]
        subtract(samples[pick], artefact[row], eeg.factor, eeg.unusable.get(pick))

    type_sensors(corrected)
    with keeping_the_reference(corrected, eeg.picks[problem.rows]):
        map_channels(correct_row, problem.rows.tolist(), n_jobs, "Pulse artefact")
    notes += flag_faults(corrected, faults, join=False)
    for note in notes:
        warn(note)
    channels = tuple(raw.ch_names[pick] for pick in eeg.picks[problem.rows])
    record = PulseRecord(
        times,
        found.source,
        step,
        channels,
        chosen,
        tuple(notes),
        Origin.of(raw),
        patterns,
        found.origin,
        found.changes,
        SpatialOperators(tuple(raw.ch_names[pick] for pick in eeg.picks if operators), operators),
    )
    return corrected, record


def _as_given(raw: mne.io.BaseRaw, beats: Beats, heart_rate: HeartRate) -> Heartbeats:
    if isinstance(beats, PulseRecord):
        times = given_beats(raw, beats.beats, heart_rate)
        return Heartbeats(times, beats.beats_origin, beats.beats_from, beats.changed_beats, [], [])
    times = np.empty(0) if beats is None else given_beats(raw, beats, heart_rate)
    source = "" if beats is None else "annotations" if isinstance(beats, str) else "the caller"
    return Heartbeats(times, "given", source, Changes(), [], [])


def _main_patterns(artefact: Array, rows: Array) -> Array:
    some = artefact[rows, :: artefact.shape[1] // _N_SAMPLED + 1].astype(float)
    with one_blas_thread():
        powers, patterns = np.linalg.eigh(some @ some.T)
    return patterns.T[powers > _MAIN * powers.sum()][::-1][:_MOST_PATTERNS].round(5)
