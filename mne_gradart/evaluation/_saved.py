"""Complete the gradient step's error budget, so that it is true of the EEG as it is saved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import mne
import numpy as np

from .._core import Array, flagged_samples, good_eeg, map_channels, samples_of, true_runs
from .._signal import TINY, bridge, median
from ..budget import (
    EDGES,
    LEAD_BANDS,
    ErrorBudget,
    Part,
    Powers,
    far_louder,
    in_bands,
    lasting_spectrum,
    power_by_window,
    windows_over,
    with_vibration,
)
from ..motion import MotionRecord
from ..pulse import PulseLeft, PulseRecord

_MOST_READ = 2**25  # samples that are in memory at once
_MOST = 0.95  # of a signal's power that an estimate may call artefact
_BY_ITSELF = 3.0  # times its usual power in a band: so much the EEG waxes without a movement
_PULSE_BELOW = 31  # Hz


def measure_power(
    raw: mne.io.BaseRaw,
    names: Sequence[str],
    spans: Array,
    width: int,
    n_jobs: int | None,
    unsteady: Sequence[tuple[float, float]] = (),
) -> tuple[ErrorBudget, Array]:
    """A budget that takes all for EEG, and the lasting spectra. They omit the `unsteady` time."""
    picks, sfreq = np.array([raw.ch_names.index(name) for name in names], int), raw.info["sfreq"]
    unsound = np.vstack([true_runs(flagged_samples(raw)), np.reshape(unsteady, (-1, 2)) * sfreq])
    measure, parts = partial(_parts, spans=spans, unsound=unsound, sfreq=sfreq), []
    step = max(len(picks) if raw.preload else _MOST_READ // raw.n_times, 1)
    for group in (picks[first : first + step] for first in range(0, len(picks), step)):
        rows = (
            [samples_of(raw)[k] for k in group]
            if raw.preload
            else raw.get_data(group, verbose="error")
        )
        parts += map_channels(measure, list(rows), n_jobs)
    judges = np.array(names)[good_eeg(raw.info, picks)].tolist()
    return ErrorBudget.gather(dict(zip(names, parts, strict=True)), judges, sfreq, spans, width)


def _parts(samples: Array, spans: Array, unsound: Array, sfreq: float) -> dict[int, Part]:
    parts = {}
    for number, (start, stop) in enumerate(spans.tolist()):
        x, is_missing = samples[start:stop], np.zeros(0, bool)
        if not np.isfinite(x.sum()):
            x, is_missing = x.copy(), ~np.isfinite(x)
            bridge(x, np.flatnonzero(is_missing))
            x = np.nan_to_num(x, posinf=0, neginf=0)
        with np.errstate(over="ignore", invalid="ignore"):  # in samples that are far out of range
            power = power_by_window(x, sfreq)
            cells = in_bands(power).T
        unknown = windows_over(true_runs(is_missing), x.size, sfreq) | ~np.isfinite(cells).all(0)
        cells[:, unknown] = np.nan
        sound = ~unknown & ~windows_over(unsound - start, x.size, sfreq)
        own = power[sound if sound.mean() > 0.25 else ~unknown]
        own = own if len(own) else np.zeros_like(power[:1])
        parts[number] = Part(Powers(cells, own.mean(axis=0)), {}, len(own), lasting_spectrum(own))
    return parts


def complete(
    earlier: ErrorBudget,
    raw: mne.io.BaseRaw,
    left: PulseLeft | None,
    movements: Sequence[tuple[float, float]],
    n_jobs: int | None,
    pulse: PulseRecord | None = None,
    motion: MotionRecord | None = None,
) -> ErrorBudget:
    """Add to the `earlier` budget what is still in the saved `raw`, and what later steps took."""
    names = earlier.ch_names
    measured, lasting = measure_power(raw, names, earlier.spans, earlier.width, n_jobs, movements)
    saved, errors = measured.eeg, dict(earlier.errors)
    errors.pop("vibration", None)
    before = earlier.eeg.spectrum + earlier.by_hertz(["vibration"]) * earlier.eeg.spectrum
    base = replace(earlier, eeg=replace(earlier.eeg, spectrum=before), errors=errors)
    if motion is not None and motion.acted:
        base = _after_motion(earlier, base, saved)
    budget = _of_the_saved(base, saved)
    budget = _with_pulse(budget, left, pulse, np.maximum(before - saved.spectrum, 0))
    budget = _with_movements(with_vibration(budget, lasting, raw.info["lowpass"]), movements)
    if motion is not None and motion.acted:
        shares = np.zeros_like(before)
        for row, name in zip(shares, names, strict=True):
            own = motion._taken.get(name, row)[: row.size]
            row[: own.size] = np.minimum(own, _MOST)
        budget = _adding(budget, "motion_taken", budget.eeg.spectrum * shares / (1 - shares))
    return _with_loud_leads(budget, saved, np.array(raw.get_channel_types(list(names))) == "eeg")


def _adding(budget: ErrorBudget, cause: str, spectrum: Array) -> ErrorBudget:
    """With a steady error. So far the artefact has passed for EEG, and the EEG taken was missed."""
    error, sign, eeg = Powers.steady(spectrum), 1 if cause.endswith("_taken") else -1, budget.eeg
    factor = np.maximum(1 + sign * error.cells / (in_bands(eeg.spectrum)[..., None] + TINY), 0)
    new = Powers(eeg.cells * factor.astype(np.float32), eeg.spectrum + sign * spectrum + TINY)
    return replace(budget, eeg=new, errors=budget.errors | {cause: error})


def _after_motion(earlier: ErrorBudget, budget: ErrorBudget, saved: Powers) -> ErrorBudget:
    """A filter on the head's patterns also takes what vibration has made of the gradients."""
    if (left := budget.errors.get("gradient_left")) is None:
        return budget
    spectrum, cells, fast = left.spectrum.copy(), left.cells.copy(), EDGES.index(_PULSE_BELOW - 1)
    spectrum[:, _PULSE_BELOW:] = np.clip(saved.spectrum - earlier.eeg.spectrum, 0, spectrum)[
        :, _PULSE_BELOW:
    ]
    cells[:, fast:] = np.fmin(cells, np.maximum(saved.cells - earlier.eeg.cells, 0))[:, fast:]
    return replace(budget, errors=budget.errors | {"gradient_left": Powers(cells, spectrum)})


def _of_the_saved(budget: ErrorBudget, saved: Powers) -> ErrorBudget:
    """No more artefact can be left than is saved, and no more EEG than is saved or was taken."""
    nothing = Powers.steady(np.zeros_like(saved.spectrum))
    left, taken = (budget.errors.get(x, nothing) for x in ("gradient_left", "gradient_taken"))

    def bounded(eeg: Array, left: Array, taken: Array, saved: Array) -> tuple[Array, Array]:
        left = np.fmin(left, saved)
        rest = np.maximum(saved - left, (1 - _MOST) * np.minimum(saved, eeg))
        # A filter takes amplitude. The few percent that a fit takes are no reason to allow more.
        is_filtered = taken > (1 - _MOST) * eeg
        return np.minimum(eeg, (np.sqrt(rest) + np.sqrt(taken) * is_filtered) ** 2) + TINY, left

    four = budget.eeg, left, taken, saved
    cells, spectra = bounded(*(x.cells for x in four)), bounded(*(x.spectrum for x in four))
    eeg, left = map(Powers, cells, spectra)
    own = {"gradient_left": left} if "gradient_left" in budget.errors else {}
    return replace(budget, eeg=eeg, errors=budget.errors | own)


def _with_pulse(
    budget: ErrorBudget, left: PulseLeft | None, record: PulseRecord | None, removed: Array
) -> ErrorBudget:
    """What varies from beat to beat has the beats' spectrum, whether `removed` or still in."""
    eeg = budget.eeg.spectrum
    errors = np.zeros_like(eeg)
    if left is not None:
        low = np.s_[:, 1 : min(_PULSE_BELOW, eeg.shape[1])]
        locked = left.locked[low]
        shape = removed[low] + locked + 1e-3 * eeg[low]
        sizes = left.varying(shape.sum(axis=1), eeg[low].sum(axis=1)) / shape.sum(axis=1)
        errors[low] = locked + sizes[:, None] * shape
    if record is not None:
        known, taken = record._errors(budget.ch_names, np.maximum(eeg - errors, 0))
        errors = np.maximum(errors, known)
    if left is not None or record is not None:
        budget = _adding(budget, "pulse_left", np.minimum(errors, _MOST * eeg))
    return budget if record is None else _adding(budget, "pulse_taken", taken)


def _with_movements(budget: ErrorBudget, movements: Sequence[tuple[float, float]]) -> ErrorBudget:
    """Where the artefact shows that the head moved, what is far beyond the usual EEG is no EEG."""
    starts, stops = np.reshape(movements, (-1, 2)).T
    times, eeg = budget.times[:, None], budget.eeg
    if not (moving := np.any((times > starts - 1) & (times < stops + 1), axis=1)).any():
        return budget
    usual = median(eeg.cells, axis=2)[..., None]
    cells = np.where(moving & (eeg.cells > _BY_ITSELF * usual), eeg.cells - _BY_ITSELF * usual, 0)
    errors = budget.errors | {"movement": Powers(cells, np.zeros_like(eeg.spectrum))}
    return replace(budget, eeg=replace(eeg, cells=eeg.cells - cells), errors=errors)


def _with_loud_leads(budget: ErrorBudget, saved: Powers, is_scalp: Array) -> ErrorBudget:
    rows, eeg = np.flatnonzero(budget.summarised & is_scalp), budget.eeg
    slow, fast = (
        saved.cells[rows, EDGES.index(low) : EDGES.index(high)].sum(axis=1)
        for low, high in LEAD_BANDS
    )
    if not (loud := rows[far_louder(slow, fast)]).size:
        return budget
    noise = np.zeros_like(eeg.spectrum)
    noise[loud] = np.maximum(eeg.spectrum[loud] - np.median(eeg.spectrum[rows], axis=0), 0)
    return _adding(budget, "lead_noise", noise)
