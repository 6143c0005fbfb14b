"""Correct every scan of a recording in place, and judge the result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import mne
import numpy as np

from .._core import Array, Chosen, Fault, good_eeg, map_channels, samples_of, to_samples
from ..timing import Scan, ScannerTiming, scan_grid
from ._channel import ChannelOutcome, ChannelScan, Surroundings, stands_out
from ._error import scanner_off_power
from ._faults import as_faults
from ._findings import Findings, faulty_channels, judge_band, spoilt_seconds
from ._movement import artefact_gains, find_jolts, joined, read_gains, sensor_channels
from ._offsets import remove_offsets
from ._recipe import Recipe
from ._reference import Reference
from .fit import Design
from .methods import Adaptive

_MOST_SURVEYED = 16  # channels: more add time, and little else
_SETTLING = 0.5  # seconds around a fault or a scan's end in which the EEG may jump


@dataclass(frozen=True)
class Result:
    chosen: list[dict[str, dict[str, Chosen]]]
    faults: list[Fault]
    findings: Findings


def correct_scans(
    raw: mne.io.BaseRaw,
    indices: Array,
    timing: ScannerTiming,
    recipe: Recipe,
    rest: Reference | None,
    n_jobs: int | None,
) -> Result:
    sfreq, names = timing.sfreq, [raw.ch_names[index] for index in indices]
    judges = judging_channels(raw.info, indices)
    untimed = np.round(np.reshape(timing.untimed, (-1, 2)) * sfreq)
    faults: list[Fault] = []
    chosen, errors, moved = [], [], []
    for scan in timing.scans:
        found = _correct_scan(raw, indices, timing, scan, recipe, rest, n_jobs)
        outcomes = dict(zip(names, found, strict=True))
        span = to_samples((scan.start, scan.stop), sfreq)
        for name, outcome in outcomes.items():
            faults += as_faults(outcome.faults, span.start, sfreq, name)
        chosen.append({name: outcome.chosen for name, outcome in outcomes.items()})
        errors.append({name: one.error for name, one in outcomes.items() if one.error})
        faults += spoilt_seconds(errors[-1], judges, span, sfreq)
        gains = [outcome.gains for outcome in found if outcome.gains is not None]
        moved.append(read_gains(gains, scan, scan_grid(scan, sfreq)))
    faults += as_faults({"untimed": untimed}, 0, sfreq, None)
    faults += remove_offsets(raw, indices, timing, faults, chosen, recipe.prefit == "auto", n_jobs)
    findings = judge_band(errors, judges, faulty_channels(faults, judges, timing), timing)
    ends = [(at, at) for scan in timing.scans for at in scan.gradients]
    unknown = np.reshape([*timing.untimed, *ends], (-1, 2)) + np.array([-_SETTLING, _SETTLING])
    rows = [samples_of(raw)[index] for index in sensor_channels(raw.info, indices)]
    spans = np.vstack([find_jolts(rows, sfreq, unknown), *(spans for spans, _ in moved)])
    sizes = np.concatenate([sizes for _, sizes in moved]).round(4).tolist()
    by_volume = [size if np.isfinite(size) else None for size in sizes]
    return Result(
        chosen, faults, replace(findings, movements=joined(spans), movement_by_volume=by_volume)
    )


def judging_channels(info: mne.Info, indices: Array) -> list[str]:
    return [info.ch_names[index] for index in indices[good_eeg(info, indices)]]


def _correct_scan(
    raw: mne.io.BaseRaw,
    indices: Array,
    timing: ScannerTiming,
    scan: Scan,
    recipe: Recipe,
    rest: Reference | None,
    n_jobs: int | None,
) -> list[ChannelOutcome]:
    sfreq, data = raw.info["sfreq"], samples_of(raw)
    span, gradients = to_samples((scan.start, scan.stop), sfreq), to_samples(scan.gradients, sfreq)
    core = slice(gradients.start - span.start, gradients.stop - span.start)
    plain = Design(scan_grid(scan, sfreq))
    sensors = sensor_channels(raw.info, indices)
    electrodes = _electrodes(raw.info, indices)
    quiet = [to_samples(one, sfreq) for one in timing.rest_spans()]
    untimed = np.reshape(timing.untimed, (-1, 2)) * sfreq - span.start

    gains: dict[int, Array] = {}

    def survey(measure: Callable[[Array, Array], Array]) -> list[Array]:
        def examine(index: int) -> Array | None:
            channel = ChannelScan(data[index, span], core, plain)
            if not channel.is_usable:
                return None
            remainder, artefact = channel.fit_still()
            if index in sensors:
                gains[index] = artefact_gains(remainder, artefact[core], plain.grid)
            is_telling = stands_out(artefact[core], remainder)
            return measure(remainder, artefact[core]) if is_telling else None

        results = map_channels(examine, _surveyed(raw, indices), n_jobs, "Finding movement")
        return [result for result in results if result is not None]

    design = plain
    shared: Chosen = {}
    if recipe.prefit == "auto":
        # On a grid of its own, so that what the survey caches there is freed with it.
        courses, shared = recipe.method.find_courses(survey, scan_grid(scan, sfreq))
        none = np.empty((len(plain.grid.slices), 0))
        design = replace(plain, courses=none if courses is None else courses)

    def correct(index: int) -> ChannelOutcome:
        around = Surroundings(
            reference=rest.of(raw.ch_names[index]) if rest else (),
            scanner_off=scanner_off_power(data[index], quiet, sfreq),
            untimed=untimed,
            senses_movement=index in sensors and index not in gains,
            is_electrode=index in electrodes,
        )
        outcome = ChannelScan(data[index, span], core, plain).correct(recipe, design, around)
        outcome.gains = gains.get(index, outcome.gains)
        if outcome.chosen and recipe.prefit == "auto":
            outcome.chosen = {"prefit": dict(shared), **outcome.chosen}
            if isinstance(recipe.method, Adaptive):  # whose record has always counted the courses
                outcome.chosen[recipe.method.name].update(shared)
        return outcome

    # From the end, where the ECG lies: it takes the longest, and would be finished alone.
    label = f"Correcting ({recipe.method.name})"
    return map_channels(correct, indices.tolist()[::-1], n_jobs, label)[::-1]


def _electrodes(info: mne.Info, indices: Array) -> list[int]:
    kinds = zip(indices.tolist(), info.get_channel_types(indices), strict=True)
    return [index for index, kind in kinds if kind not in ("misc", "resp", "gsr", "temperature")]


def _surveyed(raw: mne.io.BaseRaw, indices: Array) -> list[int]:
    electrodes = _electrodes(raw.info, indices)
    good = [index for index in electrodes if raw.ch_names[index] not in raw.info["bads"]]
    sensors = sensor_channels(raw.info, indices).tolist()
    return list(dict.fromkeys([*sensors, *good]))[: max(len(sensors), _MOST_SURVEYED)]
