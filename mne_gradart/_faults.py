"""Stretches of a channel that no method can put right."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._grid import Grid
from ._spans import true_runs
from ._types import Array

# What each kind of fault means to the user. Its annotation is BAD_gradient_<kind>.
CAUSES = {
    "missing": "samples are NaN or infinite",
    "flat": "the signal is flat, and was left so",
    "clipped": "the amplifier clipped, so the EEG there is lost",
    "residual": "much artefact is left, as after a movement or a fault in the sequence",
    "untimed": "the artefact follows no timing, and may be left in",
}
_BLOCK = 0.25  # seconds
_STRONG_RESIDUAL = 0.02  # of the artefact's power
_RARE_RESIDUAL = 30.0  # times the channel's usual power


@dataclass(frozen=True)
class Fault:
    kind: str
    start: int
    stop: int

    def shifted(self, samples: int) -> Fault:
        return Fault(self.kind, self.start + samples, self.stop + samples)


def find_unusable(x: Array, grid: Grid, limits: tuple[float, float]) -> list[Fault]:
    """NaNs, and flat stretches too long to be a gap. `limits` are the minimum and maximum."""
    faults = []
    if not np.isfinite(limits).all():
        faults += _faults("missing", true_runs(~np.isfinite(x)))
    shortest = grid.volume_period - grid.slice_offsets[-1] + grid.slice_period
    sparse = x[:: max(int(shortest / 6), 1)]
    if np.any(np.diff(true_runs(sparse[1:] == sparse[:-1])) >= 4):
        runs = true_runs((x[1:] == x[:-1]) & np.isfinite(x[1:])) + np.array([0, 1])
        faults += _faults("flat", runs[np.diff(runs)[:, 0] >= shortest])
    return faults


def find_clipping(x: Array, grid: Grid, limits: tuple[float, float]) -> list[Fault]:
    """Where the signal sits at its extreme, in a row or far more often than just inside it."""
    clipped = []
    for limit in limits:
        at = np.flatnonzero(x == limit)
        in_a_row = np.any(at[3:] - at[:-3] == 3)
        if not in_a_row and at.size >= 6:
            distance = np.abs(x - limit)
            nearest = np.min(distance, where=distance > 0, initial=np.inf)
            in_a_row = at.size > 5 * np.count_nonzero(distance == nearest)
        if in_a_row:
            clipped.append(at)
    if not clipped:
        return []
    mask = np.zeros(x.size, bool)
    mask[np.concatenate(clipped)] = True
    return _faults("clipped", true_runs(mask, bridge=round(1.5 * grid.slice_period)))


def find_residual(cleaned: Array, artefact: Array, grid: Grid, offset: int) -> list[Fault]:
    """Blocks whose slopes are far above the channel's usual ones, and near the artefact's."""
    block = min(round(_BLOCK * grid.sfreq), cleaned.size)
    left = _slope_power(cleaned, block, 1)
    removed = np.quantile(_slope_power(artefact, block, 1 + len(left) // 128), 0.9)
    usual = np.median(left)
    if removed < _RARE_RESIDUAL * usual:
        return []
    runs = true_runs(left > max(_STRONG_RESIDUAL * removed, _RARE_RESIDUAL * usual))
    return _faults("residual", runs * block + offset)


def _slope_power(x: Array, block: int, step: int) -> Array:
    slopes = np.diff(x[: x.size // block * block].reshape(-1, block)[::step])
    return np.einsum("bt,bt->b", slopes, slopes)


def _faults(kind: str, runs: Array) -> list[Fault]:
    return [Fault(kind, int(start), int(stop)) for start, stop in runs]
