"""Judge a correction that any program made, against the prefit of the same recording."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from tempfile import gettempdir
from typing import NamedTuple

import mne
import numpy as np
import scipy

from .._core import (
    Array,
    Chosen,
    Fault,
    covered,
    flagged_samples,
    map_channels,
    samples_of,
    to_samples,
    true_runs,
    writable_raw,
)
from .._signal import bridge, slow_part
from ..timing import Grid, ScannerTiming, Stimuli, scan_grid
from ._error import Error, estimate_error, scanner_off_power, windows_over
from ._faults import KINDS, NO_MEASUREMENT, as_faults
from ._findings import Findings, faulty_channels, judge_band, spoilt_seconds
from ._recipe import Recipe
from ._responses import find_losses, shares_taken
from ._scans import Result, correct_scans, judging_channels
from ._step import Context, Prefit
from .methods import Method
from .model import RESPONSE, SLOW_RESPONSE

_MOST_READ = 2**25  # samples of each recording that are in memory at once
_OF_THE_RECORDING = (*NO_MEASUREMENT, "untimed", "absent", "shifted")


class _PrefitAlone(Method):
    name = "prefit"

    def apply(self, x: Array, context: Context) -> tuple[Array, Chosen]:
        return x, {}


class Judgement(NamedTuple):
    findings: Findings
    faults: list[Fault]
    slow_wave_uv: float  # which it holds, and the prefit does not


class _Compared(NamedTuple):
    """One channel in one scan."""

    error: Error
    doubt: float
    taken: dict[str, float]
    wave_kept: float


@dataclass(frozen=True, eq=False)
class Baseline:
    """A recording, and what the prefit leaves of its channels `indices`."""

    raw: mne.io.BaseRaw
    fitted: mne.io.BaseRaw
    indices: Array
    timing: ScannerTiming
    result: Result
    stimuli: tuple[Stimuli, ...]

    def judge(
        self, corrected: mne.io.BaseRaw, picks: Array, trusted_below: float, n_jobs: int | None
    ) -> Judgement:
        """`picks` are the channels in `corrected`. Up to `trusted_below` Hz it may differ."""
        timing, sfreq = self.timing, self.timing.sfreq
        names = [self.raw.ch_names[index] for index in self.indices]
        flagged = true_runs(flagged_samples(corrected))
        faults = [one for one in self.result.faults if KINDS[one.label] in _OF_THE_RECORDING]
        errors: list[dict[str, Error]] = [{} for _ in timing.scans]
        judges = judging_channels(self.raw.info, self.indices)
        voting: list[_Compared] = []
        step = max(_MOST_READ // self.raw.n_times, 1)
        for group in (slice(first, first + step) for first in range(0, len(names), step)):
            before = self.raw.get_data(self.indices[group], verbose="error")
            after = corrected.get_data(picks[group], verbose="error")
            rows = list(zip(self.indices[group], before, after, strict=True))
            for name, row in zip(names[group], after, strict=True):
                faults += as_faults({"missing": true_runs(~np.isfinite(row))}, 0, sfreq, name)
            judge = partial(self._errors, faults, flagged, trusted_below)
            for name, found in zip(
                names[group], map_channels(judge, rows, n_jobs, "Judging"), strict=True
            ):
                for number, one in found.items():
                    errors[number][name] = one.error
                voting += found.values() if name in judges else ()
        for scan, by_channel in zip(timing.scans, errors, strict=True):
            span = to_samples((scan.start, scan.stop), sfreq)
            faults += spoilt_seconds(by_channel, judges, span, sfreq)
        findings = judge_band(errors, judges, faulty_channels(faults, judges, timing), timing)
        own, doubts = self.result.findings, [one.doubt for one in voting]
        findings = replace(
            findings,
            movements=own.movements,
            movement_by_volume=own.movement_by_volume,
            losses=find_losses(self.stimuli, timing, doubts, [one.taken for one in voting]),
            slow_wave_uv=own.slow_wave_uv,
        )
        return Judgement(findings, faults, float(np.median([one.wave_kept for one in voting] or 0)))

    def _errors(
        self,
        faults: list[Fault],
        flagged: Array,
        trusted_below: float,
        channel: tuple[int, Array, Array],
    ) -> dict[int, _Compared]:
        """By the number of the scan."""
        (index, before, after), sfreq = channel, self.timing.sfreq
        name, fitted = self.raw.ch_names[index], samples_of(self.fitted)[index]
        own = [one for one in faults if one.channel in (name, None)]
        lost = [(one.start, one.stop) for one in own if KINDS[one.label] != "shifted"]
        unknown = np.round(np.reshape(lost, (-1, 2)) * sfreq).astype(int)
        hidden = covered(unknown, before.size)
        quiet = [to_samples(span, sfreq) for span in self.timing.rest_spans()]
        scanner_off, errors = scanner_off_power(before, quiet, sfreq), {}
        for number, scan in enumerate(self.timing.scans):
            span = to_samples((scan.start, scan.stop), sfreq)
            outcome = self.result.outcomes[number][name]
            if hidden[span].all() or not outcome.chosen:
                continue
            x, z, y = (row[span].copy() for row in (before, fitted, after))
            for row in (x, z, y):
                bridge(row, np.flatnonzero(hidden[span]))
            first = round(scan.gradients[0] * sfreq) - span.start
            grid = scan_grid(scan, sfreq)
            wave_kept = _allow_slow_wave(z[first:], y[first:], grid)
            error = estimate_error(
                z,
                x - z,
                y,
                grid,
                unknown=windows_over(unknown - span.start, x.size, sfreq),
                scanner_off=scanner_off,
                flagged=windows_over(flagged - span.start, x.size, sfreq),
                trusted_below=trusted_below,
            )
            taken = shares_taken(z, y, self.stimuli, scan, sfreq)
            errors[number] = _Compared(error, outcome.doubt, taken, wave_kept)
        return errors


def _allow_slow_wave(fitted: Array, judged: Array, grid: Grid) -> float:
    """Give the prefit any slow wave of the volumes that only `judged` has; return its size in µV.

    One of about the EEG's size may be a response, so the prefit has no claim to the truth there.
    """
    volumes, core = grid.volumes, slice(grid.n_times)
    if not volumes.whole.any():
        return 0.0
    own, other = (
        scipy.fft.rfft(volumes.cut(x[core])[volumes.whole].mean(axis=0)) for x in (fitted, judged)
    )
    freqs, spacing = scipy.fft.rfftfreq(volumes.length, 1 / grid.sfreq), grid.slice_frequency
    is_harmonic = np.abs((freqs + spacing / 2) % spacing - spacing / 2) < 0.9 * freqs[1]
    slow = (freqs < SLOW_RESPONSE[0]) & ~is_harmonic & (np.abs(other) > np.abs(own))
    wave = scipy.fft.irfft((other - own) * slow, volumes.length)
    if wave.var() > RESPONSE * np.var(fitted[core] - slow_part(fitted[core], wave.size)):
        return 0.0
    fitted[core] += volumes.paste(np.broadcast_to(wave, (len(volumes), wave.size)))
    return 1e6 * float(np.ptp(wave))


def baseline(
    raw: mne.io.BaseRaw,
    indices: Array,
    timing: ScannerTiming,
    n_jobs: int | None,
    prefit: Prefit = "auto",
    stimuli: tuple[Stimuli, ...] = (),
) -> Baseline:
    """A recording that is not loaded is fitted in a temporary file."""
    with mne.use_log_level("warning"):
        fitted = writable_raw(raw, copy=True, scratch=gettempdir())
        recipe = Recipe(prefit, _PrefitAlone(), (), False, stimuli)
        result = correct_scans(fitted, indices, timing, recipe, None, n_jobs)
    return Baseline(raw, fitted, indices, timing, result, stimuli)
