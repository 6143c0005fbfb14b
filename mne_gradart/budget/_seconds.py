"""From a budget to the seconds that are spoilt, and from faults to the channels that are bad."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._core import Array, Fault, true_runs
from ..faults import CAUSES, KINDS, as_faults
from ._budget import ErrorBudget
from ._windows import HOP, count_windows

SPOILT = 0.2  # of the EEG's power: a quarter, less a margin for the estimate
OF_THE_GRADIENTS = ("gradient_left", "gradient_taken")
_SPOILT_ALONE = 1.0  # of the EEG's power: one channel's estimate is rougher than the median's
_MUCH_OF_THE_RUN = 0.25  # of its seconds
_AS_CAUSE = {"residual": 1, "shifted": 100}  # what clips, is missing or slips spoils much else


def spoilt_seconds(budget: ErrorBudget, causes: Sequence[str], kind: str) -> list[Fault]:
    """Where these `causes` are too large in the median channel, or in any one channel by far."""
    shares, hop = budget.by_second(causes), round(HOP * budget.sfreq)
    edges = np.cumsum([count_windows(stop - start, budget.sfreq) for start, stop in budget.spans])
    faults = []
    for (start, stop), own in zip(budget.spans, np.split(shares, edges[:-1], 1), strict=True):
        voting = own[budget.summarised & np.isfinite(own).any(axis=1)]
        votes, count = np.sum(voting > SPOILT, axis=0), len(voting)
        in_most = (votes >= count / 2) & (count > 2) | (votes == max(count, 1))
        for name, share in zip(budget.ch_names, own, strict=True):
            runs = true_runs((share > _SPOILT_ALONE) | (in_most & (share > SPOILT)), bridge=1)
            samples = np.clip((runs - 0.5) * hop, 0, stop - start)
            faults += as_faults({kind: samples}, int(start), budget.sfreq, name)
    return faults


def faulty_channels(
    faults: Sequence[Fault], budget: ErrorBudget, judges: Sequence[str]
) -> dict[str, str]:
    """Those at fault in many of the seconds in which most `judges` are not, with the reason."""
    spans = budget.spans / budget.sfreq
    scanned = np.zeros(int(spans.max()) + 1, bool)
    for start, stop in spans:
        scanned[int(start) : int(np.ceil(stop))] = True
    touched: dict[str, dict[str, Array]] = defaultdict(dict)
    for fault in faults:
        if fault.channel is not None:
            seconds = touched[fault.channel].setdefault(KINDS[fault.label], np.zeros_like(scanned))
            seconds[int(fault.start) : int(np.ceil(fault.stop))] = True
    at_fault = {name: np.any([*own.values()], axis=0) for name, own in touched.items()}
    shared = sum((at_fault[name] for name in judges if name in at_fault), 0 * scanned)
    alone, reasons = scanned & (shared <= len(judges) / 2), {}
    for name, own in touched.items():
        if (share := np.sum(at_fault[name] & alone) / scanned.sum()) > _MUCH_OF_THE_RUN:
            kind = max(own, key=lambda kind: np.sum(alone & own[kind]) * _AS_CAUSE.get(kind, 3))
            reasons[name] = f"in {share:.0%} of the seconds, {CAUSES[kind]}"
    return reasons
