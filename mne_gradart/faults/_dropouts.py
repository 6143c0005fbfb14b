"""Time in which the scanner ran and that no scan holds, each part of it under its true cause."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from .._core import Array, Fault, covered, true_runs
from .._signal import held_runs, plausible_range
from ..timing import ScannerTiming
from ._kinds import DEAD, Stretches, as_faults, with_rails

_HELD = 0.05  # seconds for which no live signal keeps one value
_TOUCH = 0.3  # seconds from a scan


def find_dropouts(electrodes: Mapping[str, Array], timing: ScannerTiming) -> list[Fault]:
    """From the uncorrected samples of each electrode that has a signal."""
    sfreq = timing.sfreq

    def mask(spans: Sequence[tuple[float, float]], margin: float = 0.0) -> Array:
        seconds = np.reshape(spans, (-1, 2)) + np.array([-margin, margin])
        return covered(seconds * sfreq, timing.n_times)

    scans = [scan.gradients for scan in timing.scans]
    untimed, announced = mask(timing.untimed), mask(timing.announced)
    # A scan that ends where the signal does may well have gone on.
    suspect = untimed | announced | mask(scans, _TOUCH)
    faults: list[Fault] = []
    n_lost = np.zeros(timing.n_times, np.int16)
    for start, stop in true_runs(~mask(scans)).tolist():
        for name, x in electrodes.items():
            for kind, runs in _lost(x, start, stop, sfreq).items():
                own = runs[np.array([suspect[slice(*run)].any() for run in runs], bool)]
                faults += as_faults({kind: own}, 0, sfreq, name)
                for run in own:
                    n_lost[slice(*run)] += 1
    is_live = n_lost < max(len(electrodes), 1)
    # A gap, or a trigger sent ahead of its volume, is announced and has no artefact either.
    absent = true_runs(announced & is_live & ~untimed & ~mask(scans))
    longest = 2 * max(scan.tr * scan.cycle for scan in timing.scans) * sfreq
    shared = {
        "untimed": true_runs(untimed & is_live),
        "absent": absent[np.diff(absent)[:, 0] > longest],
    }
    return as_faults(shared, 0, sfreq, None) + faults


def _lost(x: Array, start: int, stop: int, sfreq: float) -> Stretches:
    """Where the samples from `start` to `stop` are no measurement."""
    piece, (low, high) = x[start:stop], plausible_range(x)
    missing = ~((piece >= low) & (piece <= high))
    dead, width = covered(held_runs(piece, _HELD * sfreq), piece.size), round(sfreq / 4)
    with np.errstate(invalid="ignore"):
        still = np.ptp(piece[: piece.size // width * width].reshape(-1, width), axis=1) < DEAD
    if still.any():
        lasting = scipy.ndimage.binary_opening(still, np.ones(4))
        dead |= covered((true_runs(lasting) + np.array([-1, 1])) * width, piece.size)
    flat = true_runs(dead & ~missing) + start
    return with_rails({"missing": true_runs(missing) + start, "flat": flat}, x)
