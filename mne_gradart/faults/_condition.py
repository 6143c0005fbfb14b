"""Which of a channel's samples during a scan are a measurement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import Array, samples_in, true_runs
from .._signal import clipped_samples, held_runs, is_constant, plausible_range
from ..timing import Grid
from ._kinds import Stretches, with_rails

_FLAT_END = (0.02, 0.25)  # seconds for which a dropout may reach into a scan's margin


class Condition(NamedTuple):
    """Samples count from the scan's start."""

    faults: Stretches
    spared: Array  # the stretches that have no true value, and are left as they are
    centre: float | None  # of the other samples; None if they are too few for a fit


def examine(x: Array, core: slice, grid: Grid, *, is_electrode: bool) -> Condition:
    """`x` is the scan with its margins, and `core` is where the gradients ran."""
    limits, (low, high) = (float(x.min()), float(x.max())), plausible_range(x)
    faults = {}
    if not low <= limits[0] <= limits[1] <= high:
        faults["missing"] = true_runs(~((x >= low) & (x <= high)))
    # A shorter flat stretch may be the gap between two volumes.
    faults["flat"] = held_runs(x, grid.volume_period - grid.slice_offsets[-1] + grid.slice_period)
    faults = {kind: runs for kind, runs in faults.items() if len(runs)}
    spared = np.vstack([_flat_ends(x, grid.sfreq), *faults.values()])
    known = np.delete(x, samples_in(spared)) if len(spared) else x
    # A flat channel, or a trigger line among the misc ones, has no artefact to remove.
    is_inert = set(faults) == {"flat"} and is_stepwise(known)
    if is_inert or known.size <= 1.5 * grid.volume_period:
        if not is_electrode or (is_inert and not is_constant(x[core])):
            return Condition({}, spared, None)
        left_in = {"residual": np.array([[0, x.size]])} if known.size else {}
        return Condition(with_rails(faults, x) | left_in, spared, None)
    limits = (float(known.min()), float(known.max())) if len(spared) else limits
    if (clipped := clipped_samples(x, limits)).any():
        faults["clipped"] = true_runs(clipped, bridge=round(1.5 * grid.slice_period))
    return Condition(with_rails(faults, x), spared, sum(limits) / 2)


def is_stepwise(x: Array) -> bool:
    """Whether nearly every sample repeats the last, as in a trigger line. No artefact does that."""
    return bool(np.mean(x[1:] == x[:-1]) > 0.8) if x.size > 1 else True


def _flat_ends(x: Array, sfreq: float) -> Array:
    reach = min(round(_FLAT_END[1] * sfreq), x.size)
    head, tail = (int(np.argmax(end[:reach] != end[0])) for end in (x, x[::-1]))
    spans = np.array([(0, head), (x.size - tail, x.size)])
    return spans[np.diff(spans)[:, 0] > max(_FLAT_END[0] * sfreq, 8)]
