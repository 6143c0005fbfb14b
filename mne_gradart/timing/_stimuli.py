"""The events whose responses repeat with the scanner, and so could be taken for its artefact."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import scipy

from .._core import Array
from ._equipment import is_of_the_equipment
from ._events import Responses, Stimuli, checked_responses
from ._model import ScannerTiming
from ._names import called

_AT_ONCE = 0.01  # seconds within which two responses are as good as in phase
_BY_CHANCE = 1e-3
_FEW = 8  # events of one name: too few to show by themselves that they keep time


def choose_stimuli(
    events: Sequence[Stimuli], timing: ScannerTiming, responses: Responses
) -> tuple[Stimuli, ...]:
    """Those of the `events` that `responses` names, or that keep time with the scanner."""
    responses = checked_responses(responses)
    if responses == "auto":
        others = [one for one in events if not is_of_the_equipment(one, timing)]
        # Each picture of a set may have a code of its own.
        rare = [one for one in others if len(one.onsets) < _FEW]
        together = rare if _keep_time([t for one in rare for t in one.onsets], timing) else []
        return tuple(one for one in others if one in together or _keep_time(one.onsets, timing))
    chosen: list[Stimuli] = []
    for wanted in responses or ():
        if isinstance(wanted, Stimuli):
            chosen.append(wanted)
            continue
        names = called(wanted, [one.name for one in events], 'give responses="auto"')
        chosen += [one for one in events if one.name in names]
    return tuple(dict.fromkeys(chosen))


def repeating_share(stimuli: Stimuli, timing: ScannerTiming, per: str) -> float:
    """How much of a brief response to them the mean ``"volume"`` or ``"slice"`` takes."""
    taken = count = 0
    for phases, period, n_periods in _phases(stimuli.onsets, timing, per):
        at_once = _followers(phases, period, min(_AT_ONCE, period / 4)).sum()
        taken += min((2 * at_once - phases.size) / n_periods, phases.size)
        count += phases.size
    return taken / max(count, 1)


def _keep_time(onsets: Sequence[float], timing: ScannerTiming) -> bool:
    """Whether more fall on one part of the volumes or slices than chance would put there."""
    for per in ("volume", "slice"):
        for phases, period, _ in _phases(onsets, timing, per):
            for parts in 2 ** np.arange(1, max(np.log2(period / _AT_ONCE), 2)):
                most = _followers(phases, period, period / parts).max()
                chance = scipy.special.bdtrc(most - 2, phases.size - 1, 1 / parts)
                if most > 2 and phases.size * chance < _BY_CHANCE:
                    return True
    return False


def _phases(
    onsets: Sequence[float], timing: ScannerTiming, per: str
) -> Iterable[tuple[Array, float, int]]:
    """For each scan: the sorted times since a period began, its length, and the periods' count."""
    times = np.unique(onsets)
    for scan in timing.scans:
        starts, period = scan.volume_onsets, scan.tr
        if per == "slice":
            starts, period = scan.slice_onsets.ravel(), scan.slice_period
        own = times[(times >= starts[0]) & (times < scan.gradients[1])]
        phases = own - starts[np.searchsorted(starts, own, "right") - 1]
        if (inside := np.sort(phases[phases < period])).size:
            yield inside, period, len(starts)


def _followers(phases: Array, period: float, width: float) -> Array:
    """For each phase, how many lie within `width` after it, itself among them."""
    return np.searchsorted(np.r_[phases, phases + period], phases + width) - np.arange(phases.size)
