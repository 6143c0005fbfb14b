"""Leads that are far louder than the rest, as a loose one is."""

from __future__ import annotations

import numpy as np

from .._core import Array

LEAD_BANDS = ((4, 13), (13, 45))  # Hz
_FEWEST = 4  # channels
# Times the median channel's power. Rhythms and blinks are slow and muscle is fast; a lead is both.
_SLOW, _FAST = 3.0, 10.0


def far_louder(slow: Array, fast: Array) -> Array:
    """Which channels are, by their power in the two `LEAD_BANDS` in each window."""
    is_loud = np.full(len(slow), len(slow) >= _FEWEST and slow.size > 0)
    for power, limit in ((slow, _SLOW), (fast, _FAST)) if is_loud.any() else ():
        level = np.quantile(np.nan_to_num(power, posinf=0), 0.75, axis=1)
        is_loud &= level > limit * np.median(level)
    return is_loud
