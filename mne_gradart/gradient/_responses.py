"""Where brain responses are expected in a scan, and how much of them a correction may have lost."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from .._core import Array, covered, to_samples, true_runs
from .._signal import TINY, Epochs, decimate
from ..timing import Scan, ScannerTiming, Stimuli, repeating_share

_WINDOW = np.array([-0.15, 1.0])  # seconds around a stimulus in which the brain responds
_NEARLY_ALL = 0.8  # of a scan
_RATE = 100.0  # Hz at which mean responses are compared
LOOKED_AT = f"for {_WINDOW[1]:g} s after each event and up to {0.35 * _RATE:g} Hz"
_NOTICEABLE = 0.15  # of a response
_CAUSES = {
    "slices": (
        "it comes at the slice frequency, where nothing tells it from the artefact",
        "Stimulate at another rate",
    ),
    "slow artefact": (
        "too few volumes lack a stimulus to tell it from a slow artefact, which may be left",
        "Compare conditions with each other, and not with zero",
    ),
    "correction": (
        "the correction removed it with the artefact",
        "Correct with this package's default method and prefit, which keep it",
    ),
}


@dataclass(frozen=True)
class Loss:
    """The `share` of the response to the events called `name` that may be lost, and why."""

    name: str
    share: float
    cause: str

    def __str__(self) -> str:
        why, remedy = _CAUSES[self.cause]
        return (
            f"Up to {self.share:.0%} of the brain's response to {self.name!r} may be lost: {why}. "
            f"{remedy}."
        )


def response_windows(stimuli: Sequence[Stimuli], scan: Scan, sfreq: float) -> Array:
    """The stretches, shape (n, 2), in samples from the start of the scan's gradients."""
    span = to_samples(scan.gradients, sfreq)
    onsets, durations = (
        np.array([time for one in stimuli for time in getattr(one, name)])
        for name in ("onsets", "durations")
    )
    # Durations that fill the scan are those of states, such as sleep stages.
    for ends in (onsets + durations, onsets):
        windows = (np.c_[onsets, ends] + _WINDOW) * sfreq - span.start
        expected = covered(windows, span.stop - span.start)
        if expected.mean() < _NEARLY_ALL:
            break
    return true_runs(expected)


def shares_taken(
    before: Array, change: Array, stimuli: Sequence[Stimuli], scan: Scan, sfreq: float
) -> dict[str, float]:
    """How much of each mean response in a scan's samples is taken by adding `change` to them."""
    if not stimuli or not change.any():
        return {}
    factor = max(int(sfreq / _RATE), 1)
    rate, shares = sfreq / factor, {}
    slow = [decimate(x, factor) for x in (before, -change)]
    for one in stimuli:
        # A lasting stimulus counts once in each volume.
        times = [
            np.arange(onset, onset + max(min(duration, scan.stop) - 1, 0) + 1e-6, scan.tr)
            for onset, duration in zip(one.onsets, one.durations, strict=True)
        ]
        onsets = np.round((np.concatenate([[], *times]) - scan.start) * rate)
        epochs = Epochs(onsets, round(_WINDOW[1] * rate), slow[0].size)
        if onsets.size and (count := epochs.whole.sum()) > 1:
            was, lost = (scipy.signal.detrend(epochs.cut(x)[epochs.whole]) for x in slow)
            mean = was.mean(axis=0)
            # Each trial against the others, so that removing its noise counts for nothing.
            taken = np.sum(lost * (count * mean - was)) / (count * (count - 1))
            shares[one.name] = float(np.clip(taken / (mean @ mean + TINY), 0, 1))
    return shares


def find_losses(
    stimuli: Sequence[Stimuli],
    timing: ScannerTiming,
    doubts: Iterable[float],
    taken: Iterable[Mapping[str, float]],
) -> list[Loss]:
    """`doubts` and `taken` have an item for each judging channel and scan."""
    doubt, taken = float(np.quantile([*doubts] or [0], 0.75)), list(taken)
    windows = [response_windows(stimuli, scan, timing.sfreq) for scan in timing.scans]
    seconds = sum(np.diff(one).sum() for one in windows) / timing.sfreq
    is_filled = seconds > _NEARLY_ALL * sum(np.ptp(scan.gradients) for scan in timing.scans)
    losses = []
    for one in stimuli:
        shares = {
            # Slices between the responses would show the artefact alone.
            "slices": repeating_share(one, timing, "slice") * is_filled,
            "slow artefact": doubt,
            "correction": np.median([own[one.name] for own in taken if one.name in own] or [0]),
        }
        share = 1 - float(np.prod([1 - part for part in shares.values()]))
        if share > _NOTICEABLE:
            losses.append(Loss(one.name, round(share, 2), max(shares, key=shares.__getitem__)))
    return losses
