"""Stretches of a channel that no method can put right."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .._core import Array, Fault, Grid, plausible_range, true_runs

# What each kind of fault means to the user. Its annotation is BAD_gradient_<kind>.
CAUSES = {
    "missing": "samples are NaN, infinite or far out of range",
    "flat": "the signal is flat, and was left so",
    "clipped": "the amplifier clipped, so the EEG there is lost",
    "residual": "much artefact is left or much EEG was removed, as after a movement",
    "offset": "the signal jumps where the scanner starts or stops, and some or all of that is left",
    "untimed": "the artefact follows no timing, and may be left in",
}
_BLOCK = 0.25  # seconds


# Start and stop of each stretch in samples, shape (n, 2), by the kind of fault.
Stretches: TypeAlias = dict[str, Array]


def as_faults(found: Stretches, first: int, sfreq: float, channel: str | None) -> list[Fault]:
    """The faults of stretches that are counted from the recording's sample `first`."""
    return [
        Fault(f"BAD_gradient_{kind}", CAUSES[kind], start / sfreq, stop / sfreq, channel)
        for kind, runs in found.items()
        for start, stop in (runs + first).tolist()
    ]


def find_unusable(x: Array, grid: Grid, limits: tuple[float, float]) -> Stretches:
    """NaNs, wild samples, and flat stretches too long to be a gap. `limits` are the extremes."""
    faults = {}
    low, high = plausible_range(x)
    if not low <= limits[0] <= limits[1] <= high:
        faults["missing"] = true_runs(~((x >= low) & (x <= high)))
    shortest = grid.volume_period - grid.slice_offsets[-1] + grid.slice_period
    sparse = x[:: max(int(shortest / 6), 1)]
    if np.any(np.diff(true_runs(sparse[1:] == sparse[:-1])) >= 4):
        runs = true_runs((x[1:] == x[:-1]) & np.isfinite(x[1:])) + np.array([0, 1])
        faults["flat"] = runs[np.diff(runs)[:, 0] >= shortest]
    return {kind: runs for kind, runs in faults.items() if len(runs)}


def flat_ends(x: Array, grid: Grid) -> list[tuple[int, int]]:
    """Constant stretches at either end, where a dropout reaches into a scan's margin."""
    reach = min(round(_BLOCK * grid.sfreq), x.size)
    head, tail = (int(np.argmax(end[:reach] != end[0])) for end in (x, x[::-1]))
    spans = (0, head), (x.size - tail, x.size)
    return [(start, stop) for start, stop in spans if stop - start > max(0.02 * grid.sfreq, 8)]


def find_clipping(x: Array, grid: Grid, limits: tuple[float, float]) -> Stretches:
    """Where the signal sits at its extreme, in a row or far more often than just inside it."""
    clipped = [at for limit in limits if _is_rail(x, limit, at := np.flatnonzero(x == limit))]
    if not clipped:
        return {}
    mask = np.zeros(x.size, bool)
    mask[np.concatenate(clipped)] = True
    return {"clipped": true_runs(mask, bridge=round(1.5 * grid.slice_period))}


def _is_rail(x: Array, limit: float, at: Array) -> bool:
    if np.any(at[3:] - at[:-3] == 3):
        return True
    if at.size < 6:
        return False
    distance = np.abs(x - limit)
    nearest = np.min(distance, where=distance > 0, initial=np.inf)
    return bool(at.size > 5 * np.count_nonzero(distance == nearest))


def is_stepwise(x: Array) -> bool:
    """Whether nearly every sample repeats the last, as in a trigger line. No artefact does that."""
    return bool(np.mean(x[1:] == x[:-1]) > 0.8) if x.size > 1 else True
