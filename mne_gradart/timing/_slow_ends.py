"""Slow artefact beside a scan, which the fast band that times the scan does not show.

The label of arterial spin labelling comes before the first slices. It may leave only a plateau or
a faint hum.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core import Array
from .._signal import TINY
from ._guide import Guide
from ._model import Scan, Span

_STEP = 0.04  # seconds over which the signal's change is taken
_N_COMPARED = 6  # cycles
_CLEAR = 40.0  # times a usual step's power: EEG shares less with a later stretch of itself
_ALIKE = 0.8
_HUM = 4.0  # times the power of a gap's quietest moment
_SHORTEST = 0.5  # seconds of a gap: a shorter one has too few steps to tell


def slow_ends(guide: Guide, scan: Scan, limit: float) -> tuple[Scan, list[Span]]:
    """The stretches before and after the scan that look like the gaps within it.

    Where its last volume has a whole gap like the others', the scan takes it in, up to `limit`.
    """
    sfreq, period = guide.sfreq, scan.cycle * scan.tr
    width, count = round(_STEP * sfreq), min(_N_COMPARED, scan.n_volumes // scan.cycle - 1)
    if scan.gap < _SHORTEST or count < 2:
        return scan, []
    first, last = scan.slice_onsets.ravel()[[0, -1]] + scan.artefact_delay
    before = max(first - scan.gap, 0), scan.gradients[0]
    after = scan.gradients[1], min(last + scan.slice_period + scan.gap, guide.n_times / sfreq)
    found = []
    for (start, stop), inwards in ((before, 1), (after, -1)):
        if stop - start < _SHORTEST:
            continue
        firsts = ((start + inwards * period * np.arange(count + 1)) * sfreq).astype(int)
        samples = firsts[:, None] + np.arange(int((stop - start) * sfreq) - 1)
        sums = np.cumsum(guide.slopes[:, samples], axis=2)
        steps = (sums[..., width:] - sums[..., :-width])[..., ::-inwards]  # from the scan outwards
        beside, within = steps[:, 0], np.median(steps[:, 1:], axis=1)
        usual = np.median(beside**2, axis=1, keepdims=True) + TINY
        gains = np.cumsum(np.mean((beside**2 - (beside - within) ** 2) / usual, axis=0)) / width
        if gains.max() <= _CLEAR:
            if _hums_alike(guide.slopes[:, samples], width):
                found.append((float(start), float(stop)))
            continue
        # A label in the gap belongs to the next volume, and so is missing from the last.
        own, *others = np.sum(guide.slopes[:, samples] ** 2, axis=(0, 2))
        is_whole = gains[-1] > _ALIKE * gains.max() and own > _ALIKE**2 * np.median(others)
        if inwards < 0 and is_whole and stop + scan.stop - start <= limit:
            stop = round(stop * sfreq) / sfreq
            scan = replace(scan, gradients=(scan.gradients[0], stop), stop=stop + scan.stop - start)
        else:
            found.append((float(start), float(stop)))
    return scan, found


def _hums_alike(slopes: Array, width: int) -> bool:
    """Whether the first stretch is loud for as long as, and where, the later ones are."""
    powers = np.add.reduceat(np.sum(slopes**2, axis=0), np.arange(0, slopes.shape[2], width), 1)
    beside, within = powers[0, :-1], np.median(powers[1:, :-1], axis=0)
    is_loud = (np.minimum(beside, within) > _HUM * within.min()) & (beside > within / 2)
    return bool(is_loud.sum() * _STEP > _SHORTEST)
