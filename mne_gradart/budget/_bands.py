"""From a budget to the bands that can be used, in the recording and in each channel."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from .._core import Array, some_of, true_runs
from .._signal import median
from ..faults import CAUSES
from ..timing import ScannerTiming
from ._budget import ErrorBudget

Band = tuple[float, float]
LEAST_HZ = 13.0  # without the alpha band, no usual analysis is left
USUAL_HZ = 70.0  # below which most analyses lie
WELL_UNDER = 0.22  # of the EEG's power: half-way, in dB, between a half and a tenth
_LOST = 0.5  # of the EEG's power
_NARROWEST, _WIDEST = 8, 30  # Hz over which the error is averaged; an octave's half if that is more
_FEWEST_BINS = 3  # a line fills as many
_NOTCH = 0.05  # of its frequency: above the usual bands, a narrower hole changes no analysis
_WEAKER = 0.8  # of the median channel's band, or of the usual one
_OF_THE_PULSE = ("pulse_left", "pulse_taken")  # which spoil the lowest bands, not the highest
# Hz. A band that is lost below them is worth a warning; EEG is often filtered away on purpose.
_EXPECTED = {"artefact": USUAL_HZ, "filter": 45}


class Bands(NamedTuple):
    """As the attributes of `Findings`. The `ruined` channels have none of the bands."""

    usable_up_to: float
    limited_by: str | None
    by_channel: dict[str, float]
    lost_bands: list[Band]
    weak_channels: dict[str, str]
    ruined: dict[str, str]  # with the reason


def averaging_width(timing: ScannerTiming | None) -> int:
    """In Hz: from one slice harmonic to the next."""
    longest = max(timing.scans, key=lambda scan: scan.stop - scan.start) if timing else None
    return int(np.clip(1 / longest.slice_period, _NARROWEST, _WIDEST)) if longest else _NARROWEST


def read_bands(budget: ErrorBudget, bad: Collection[str]) -> Bands:
    """The recording's limit is the median of the channels' that are summarised and not `bad`."""
    names = np.array(budget.ch_names)
    shares = budget.by_hertz(x for x in budget.causes if x not in _OF_THE_PULSE)
    limits = np.array([_upper_limit(own, budget.width) for own in shares])
    by_channel = dict(zip(budget.ch_names, limits.tolist(), strict=True))
    if not (voting := budget.summarised & ~np.isin(names, list(bad))).any():
        return Bands(0.0, "artefact", by_channel, [], {}, {})
    # A steady residual passes for that channel's EEG in each second, but shows in its spectrum.
    is_ruined = voting & (limits < LEAST_HZ) & (np.median(limits[voting]) >= USUAL_HZ)
    voting &= ~is_ruined
    limit = float(np.quantile(limits[voting], 0.5, method="higher"))
    total, top = np.median(budget.by_hertz()[voting], axis=0), shares.shape[1] - 1
    taken, left = (
        np.median(np.minimum(budget.by_hertz(causes), 1)[voting], axis=0)[int(limit) :]
        for causes in _taken_and_left(budget.causes)
    )
    is_artefact = left[: budget.width].sum() > taken[: budget.width].sum()
    cause = None if limit == top else "artefact" if is_artefact else "filter"
    weak, expected = {}, _WEAKER * min(USUAL_HZ, limit)
    for name, own in zip(names[voting].tolist(), shares[voting], strict=True):
        # What all channels lack is told once.
        holes = _lost_bands(own * (total < WELL_UNDER), by_channel[name])
        if holes := [(low, high) for low, high in holes if low < expected]:
            weak[name] = f"not usable at {bands_in_words(holes)}"
        elif by_channel[name] < expected:
            weak[name] = f"usable only up to {by_channel[name]:g} Hz"
    holes = _lost_bands(total, limit)
    ruined = dict.fromkeys(names[is_ruined].tolist(), f"throughout the scan, {CAUSES['residual']}")
    return Bands(limit, cause, by_channel, holes, weak, ruined)


def main_cause(budget: ErrorBudget, band: Band) -> str:
    """That with the largest error in this band, in the median channel."""
    bins = slice(int(band[0]), int(band[1]) + 1)
    return max(
        budget.causes,
        key=lambda cause: median(budget.by_hertz([cause])[budget.summarised, bins].mean(axis=1)),
    )


def _taken_and_left(causes: Sequence[str]) -> tuple[list[str], list[str]]:
    taken = [cause for cause in causes if cause.endswith("_taken")]
    return taken, [cause for cause in causes if cause not in taken]


def _upper_limit(shares: Array, width: int) -> float:
    """The frequency below the first band whose error is not well under the EEG."""
    shares = np.r_[0, shares[1:]]  # bin 0 is the offset
    sums, tops = np.cumsum(shares), np.arange(shares.size)
    widths = np.maximum(width, 0.3 * tops).astype(int)
    means = (sums - sums[np.maximum(tops - widths, 0)]) / np.clip(tops, _NARROWEST, widths)
    if not (means > WELL_UNDER).any():
        return float(tops[-1])
    return float(np.flatnonzero(shares[: np.argmax(means > WELL_UNDER) + 1] <= WELL_UNDER)[-1])


def _lost_bands(shares: Array, limit: float) -> list[Band]:
    """Those below the `limit`, and the one from there on if a wide band above it is sound."""
    runs = true_runs(shares[1 : int(limit) + 1] > _LOST, bridge=1) + 1
    bands = [
        (low - 1.0, float(high))
        for low, high in runs.tolist()
        if high - low >= max(_FEWEST_BINS, _NOTCH * low * (low > USUAL_HZ))
    ]
    sound = true_runs(shares[int(limit) + 1 :] <= WELL_UNDER) + int(limit) + 1
    again = [low for low, high in sound.tolist() if high - low >= max(2 * _WIDEST, low / 2)]
    return [*bands, (limit, float(again[0]))] if again and again[0] > limit + 1 else bands


def bands_in_words(bands: Sequence[Band]) -> str:
    return some_of([f"{low:g}–{high:g}" for low, high in bands]) + " Hz"


def on_the_limit(limit: float, limited_by: str | None, holes: Sequence[Band]) -> str | None:
    """A sentence on the band that cannot be used, if a user would expect to have it."""
    if limited_by is None or limit >= _EXPECTED[limited_by]:
        return None
    cause = "artefact is left" if limited_by == "artefact" else "the correction removed EEG"
    if not limit:
        return f"No frequency band is usable: {cause} throughout. Check the scanner's timing."
    if holes and holes[-1][0] == limit:
        return (
            f"At {bands_in_words(holes[-1:])}, {cause} throughout the scan, so that band is not "
            "usable. Keep your analysis below or above it."
        )
    return (
        f"Above {limit:g} Hz, {cause} throughout the scan, so that band is not usable. Keep your "
        "analysis below it."
    )
