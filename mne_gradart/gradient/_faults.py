"""Stretches of a channel that no method can put right."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import mne
import numpy as np

from .._core import Array, Fault, covered, true_runs
from .._signal import clipped_samples, held_runs, plausible_range, slow_part
from ..timing import Grid

# What each kind of fault means to the user. Its annotation is BAD_gradient_<kind>.
CAUSES = {
    "missing": "samples are NaN, infinite or far out of range",
    "flat": "the signal is flat, and was left so",
    "clipped": "the amplifier clipped, so the EEG there is lost",
    "residual": "much artefact is left or much EEG was removed, as after a movement",
    "offset": "the signal jumps where the scanner starts or stops, and some of that may be left",
    "untimed": "the artefact follows no timing, and may be left in",
    "absent": "the scanner's markers go on but its artefact does not, as when a lead is unplugged",
    "shifted": "the signal is out of step with other channels, as when an amplifier loses samples",
}
_LABELS = {kind: f"BAD_gradient_{kind}" for kind in CAUSES}
KINDS = {label: kind for kind, label in _LABELS.items()}
NO_MEASUREMENT = ("missing", "flat", "clipped")
DEAD = 2e-6  # volts from peak to peak: any electrode's own noise is more
_BLOCK = 0.25  # seconds
LOWEST_RAIL = 1e-3  # volts
_SPOILING_STEP = 2.5  # times the EEG's deviation within a second


# Start and stop of each stretch in samples, shape (n, 2), by the kind of fault.
Stretches: TypeAlias = dict[str, Array]


def as_faults(found: Stretches, first: int, sfreq: float, channel: str | None) -> list[Fault]:
    """The faults of stretches that are counted from the recording's sample `first`."""
    return [
        Fault(_LABELS[kind], CAUSES[kind], start / sfreq, stop / sfreq, channel)
        for kind, runs in found.items()
        for start, stop in (runs + first).tolist()
    ]


def samples_at_fault(
    faults: Iterable[Fault], channel: str, kinds: tuple[str, ...], raw: mne.io.BaseRaw
) -> Array:
    """Which of a channel's samples have a fault of these kinds."""
    own = [one for one in faults if one.channel in (channel, None) and KINDS[one.label] in kinds]
    return covered(
        np.array([(one.start, one.stop) for one in own]) * raw.info["sfreq"], raw.n_times
    )


def find_unusable(x: Array, grid: Grid, limits: tuple[float, float]) -> Stretches:
    """NaNs, wild samples, and flat stretches too long to be a gap. `limits` are the extremes."""
    faults = {}
    low, high = plausible_range(x)
    if not low <= limits[0] <= limits[1] <= high:
        faults["missing"] = true_runs(~((x >= low) & (x <= high)))
    shortest = grid.volume_period - grid.slice_offsets[-1] + grid.slice_period
    faults["flat"] = held_runs(x, shortest)
    return {kind: runs for kind, runs in faults.items() if len(runs)}


def with_rails(faults: Stretches, x: Array) -> Stretches:
    """A flat stretch at the highest or lowest of the samples `x` is one at the amplifier's rail."""
    flat = faults.get("flat", np.empty((0, 2), int))
    if not len(flat):
        return faults
    held = x[flat.sum(axis=1) // 2]
    at_rail = (np.abs(held) > LOWEST_RAIL) & np.isin(held, (np.nanmin(x), np.nanmax(x)))
    clipped = np.vstack([faults.get("clipped", flat[:0]), flat[at_rail]])
    found = faults | {"flat": flat[~at_rail], "clipped": clipped}
    return {kind: runs for kind, runs in found.items() if len(runs)}


def flat_ends(x: Array, grid: Grid) -> Array:
    """Constant stretches at either end, where a dropout reaches into a scan's margin."""
    reach = min(round(_BLOCK * grid.sfreq), x.size)
    head, tail = (int(np.argmax(end[:reach] != end[0])) for end in (x, x[::-1]))
    spans = np.array([(0, head), (x.size - tail, x.size)])
    return spans[np.diff(spans)[:, 0] > max(0.02 * grid.sfreq, 8)]


def find_clipping(x: Array, grid: Grid, limits: tuple[float, float]) -> Stretches:
    runs = true_runs(clipped_samples(x, limits), bridge=round(1.5 * grid.slice_period))
    return {"clipped": runs} if len(runs) else {}


def is_stepwise(x: Array) -> bool:
    """Whether nearly every sample repeats the last, as in a trigger line. No artefact does that."""
    return bool(np.mean(x[1:] == x[:-1]) > 0.8) if x.size > 1 else True


def find_first_step(artefact: Array, left: Array, core: slice, grid: Grid) -> Stretches:
    """The artefact has no mean, so in a long gap it is not zero; before the scan, it is.

    Where the slices carry an offset, the corrected signal steps by that difference.
    """
    width, period = round(_BLOCK * grid.sfreq), round(grid.volume_period)
    gap = grid.volume_period - grid.slice_offsets[-1] - grid.slice_period
    if gap < width or not core.start or grid.n_times < 2 * period:
        return {}
    level = artefact[core][period - width : period - width // 4].mean()
    eeg = left[core][period : period + 40 * width]
    if abs(level) < _SPOILING_STEP * np.std(eeg - slow_part(eeg, 2 * width)):
        return {}
    return {"offset": np.array([[0, core.start + 2 * width]])}
