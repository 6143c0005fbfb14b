"""What is known before the signal is looked at."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._core import Array
from ._band import Band

SHORTEST_SLICE, LONGEST_SLICE = 0.018, 0.3  # seconds
FEWEST_VOLUMES = 3  # with two, half of the EEG would go with the artefact
LEAD = 0.02  # seconds before a mark at which an epoch is cut: the fat saturation may precede it
SAME_TR = 2e-3  # relative: a TR that was rounded to a millisecond, and a drifting clock
_GATED_TR = 0.15  # relative: a gated scan's TR is only nominal


@dataclass
class Hints:
    """What the caller said, and what earlier scans of the recording showed."""

    tr: float | None = None
    slice_times: Array | None = None
    boundaries: Array = field(default_factory=lambda: np.empty(0, int))  # samples
    earlier: list[float] = field(default_factory=list)  # TRs

    @property
    def excitations(self) -> Array:
        """The distinct slice times; multiband slices share one, to within a sidecar's rounding."""
        times = np.sort(self.slice_times) if self.slice_times is not None else np.empty(0)
        return times[np.diff(times, prepend=-np.inf) > SHORTEST_SLICE / 3]

    def spacing(self, band: Band) -> float | None:
        times = self.excitations
        return float(np.median(np.diff(times))) * band.rate if len(times) > 1 else None


def same_tr(one: float, other: float, gated: bool = False) -> bool:
    return abs(one / other - 1) < (_GATED_TR if gated else SAME_TR)
