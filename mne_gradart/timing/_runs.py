"""From a candidate's period to the unbroken runs of volumes that follow it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from .._core import Array, true_runs
from ._band import Band
from ._match import Template

GATED = 0.002  # seconds by which typical steps differ where heartbeats start the volumes
_LONGEST_WAIT = 2.5  # usual steps: a gated scan may skip a heartbeat
_SLIP = 0.3  # samples of the recording by which a step may be off before one counts as lost
_LEAST_SLIP = 6e-5  # seconds by which a movement can seem to delay a volume
_SILENT = 0.02  # of the artefact's usual power
_LONE_CHANNEL_DOUBT = 2e-5  # seconds by which a movement can seem to delay one channel
_ALIAS_DOUBT = 0.015  # samples of the recording by which aliases can seem to delay all channels
_ENVELOPE_DOUBT = 0.2  # samples by which they can seem to delay the envelope
_MOST_EPOCHS = 48  # more add time, and little else
_NEGLIGIBLE = 5e-7  # seconds: a delay that leaves a microvolt


@dataclass(frozen=True, eq=False)
class Run:
    """Epochs that keep step, in samples of a `Band`. An epoch may begin anywhere in a volume."""

    onsets: Array  # shape (1 + n_channels, n_epochs), as `refine` gives them
    numbers: Array  # of the epochs, those that a movement or a hole hid counted too
    length: float  # of what they have in common
    gated: bool
    aliased: bool = False  # so that the envelope timed it

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.onsets[0]) / np.diff(self.numbers)))

    @property
    def duration(self) -> float:
        return float(np.ptp(self.onsets[0])) + self.period

    @property
    def all_onsets(self) -> Array:
        """Those of the hidden epochs too."""
        return np.interp(np.arange(self.numbers[-1] + 1), self.numbers, self.onsets[0])

    def __getitem__(self, part: slice) -> Run:
        numbers = self.numbers[part]
        return replace(self, onsets=self.onsets[:, part], numbers=numbers - numbers[0])

    def divided(self, count: int) -> Run:
        """Each epoch as `count` equal ones."""
        parts = np.arange(count)
        onsets = (self.onsets[..., None] + parts * self.period / count).reshape(
            len(self.onsets), -1
        )
        numbers = (count * self.numbers[:, None] + parts).ravel()
        return replace(self, onsets=onsets, numbers=numbers, length=self.length / count)


def middle(onsets: Array) -> Array:
    """Enough of the epochs, without the outermost, which may hold an end of the scan."""
    skipped = max((len(onsets) - _MOST_EPOCHS) // 2, int(len(onsets) > 4))
    return onsets[skipped : len(onsets) - skipped]


def find_runs(
    band: Band,
    template: Template,
    period: float,
    marks: Array,
    may_be_gated: bool,
    missing: Array,
    joins: Array,
) -> list[Run]:
    """Follow the template, and split where it slips, where the scanner pauses and at `joins`."""
    measured, length = template.onsets(band, period, marks), template.x.shape[1]
    if measured.shape[1] < 2:
        return []
    steps = np.diff(measured[0])
    usual = float(np.quantile(steps, 0.5, method="lower"))
    gated = may_be_gated and np.median(np.abs(steps - usual)) > GATED * band.rate
    counts = np.ones(steps.size, int) if gated else np.maximum(np.round(steps / usual), 1)
    if gated:
        energies = np.diff(
            np.cumsum(band.power, dtype=float)[np.maximum(measured[0], 0).astype(int)]
        )
        hides_a_volume = energies > 1.5 * np.median(energies)
        breaks = (steps > _LONGEST_WAIT * usual) | hides_a_volume
    else:
        breaks = _slips(steps - counts * usual, band) | _pauses(band, measured[0], usual, missing)
    runs = []
    for first, last in true_runs(~breaks):
        numbers = np.r_[0, np.cumsum(counts[first:last])].astype(int)
        run = Run(measured[:, first : last + 1], numbers, length, bool(gated), template.is_aliased)
        runs += _split(run, joins)
    return runs


def _slips(errors: Array, band: Band) -> Array:
    """Steps that are off, unless their neighbours are too: then the clocks' rates have changed."""
    errors = errors - scipy.ndimage.median_filter(errors, 7, mode="constant")
    scatter = 1.5 * np.median(np.abs(errors)) if errors.size > 6 else 0
    # The scatter is that of aliasing, which cannot be a whole sample.
    least = max(_SLIP / band.step, _LEAST_SLIP * band.rate)
    return np.abs(errors) > np.clip(5 * scatter, least, max(least, 0.7 / band.step))


def _pauses(band: Band, onsets: Array, period: float, missing: Array) -> Array:
    """Steps with more silence than the others: a pause can last just a whole number of volumes."""
    power = scipy.ndimage.uniform_filter1d(band.power, max(round(0.05 * band.rate), 1))
    starts = np.clip(onsets, 0, band.n_times - 1).astype(int)
    quiet = (power < _SILENT * np.quantile(power[starts[0] : starts[-1] + 1], 0.9)) & ~missing
    silence = np.diff(np.cumsum(quiet)[starts])
    counts = np.maximum(np.round(np.diff(onsets) / period), 1)
    return silence - counts * np.median(silence / counts) > 0.4 * (
        period - np.median(silence / counts)
    )


def _split(run: Run, joins: Array) -> list[Run]:
    """Cut at the recording's joins, unless that would leave too little on one side to time."""
    cuts = [0]
    for index in np.searchsorted(run.onsets[0], joins).tolist():
        if min(index - cuts[-1], len(run.numbers) - index) >= 3:
            cuts.append(index)
    parts = [slice(*pair) for pair in pairwise([*cuts, len(run.numbers)])]
    return [run[part] for part in parts]


def clock_path(run: Run, band: Band) -> tuple[Array, bool]:
    """Every epoch's onset on the simplest path that the channels do not agree in refuting.

    Also whether that is a straight line. A clock delays all channels alike, whereas a moving head
    only seems to delay each its own way.
    """
    if run.gated:
        return run.onsets[0], False
    index, known, onsets = np.arange(run.numbers[-1] + 1), run.numbers, run.onsets
    if len(known) > 4:  # the outermost epochs may hold an end of the scan
        known, onsets = known[1:-1], onsets[:, 1:-1]
    synchronised = round(run.period * band.step) / band.step * index
    shifts = onsets - synchronised[known]
    models = [np.tile(shifts.mean(axis=1, keepdims=True), len(index))]
    for degree in (1, *range(2, min(len(known) // 8, 8) + 1, 3)):
        models.append(np.array([Polynomial.fit(known, row, degree)(index) for row in shifts]))
    line = scipy.interpolate.make_interp_spline(known, shifts, 1, axis=1)
    models.append(line(index))
    chosen = next(
        number
        for number, model in enumerate(models)
        if not any(_agreed(finer - model, band, run.aliased) for finer in models[number + 1 :])
    )
    return synchronised + models[chosen][0], chosen <= 1


def _agreed(gains: Array, band: Band, is_aliased: bool) -> bool:
    """Whether the channels (rows 1 on) show the same departure as their blend (row 0)."""
    common = float(np.sqrt(np.mean(gains[0] ** 2)))
    # A slope is a clock's doing, however small.
    is_slope = np.ptp(gains[0]) > 0.01 / band.step and np.allclose(
        np.diff(gains[0], 2), 0, atol=1e-9
    )
    if len(gains) == 2:
        return bool(
            is_slope or common > _LONE_CHANNEL_DOUBT * band.rate + _ENVELOPE_DOUBT * is_aliased
        )
    doubt = np.sqrt(np.median(np.mean((gains[1:] - gains[0]) ** 2, axis=1)))
    is_large = is_slope or common > _ALIAS_DOUBT / band.step
    return bool(is_large and common > max(3 * doubt, _NEGLIGIBLE * band.rate))
