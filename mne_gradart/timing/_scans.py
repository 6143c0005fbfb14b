"""From a run of epochs to a scan: its ends, where each volume begins, its slices and its cycle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from .._core import Array
from .._signal import aligned_epochs
from ._band import SMEAR, Band
from ._ends import BEYOND, Ends
from ._markers import Lock, Markers, lock_markers
from ._runs import Run, clock_path, middle
from ._slices import find_slices, regular_offsets, same_interval


@dataclass(eq=False)
class Found:
    """A scan in samples of the recording, before it meets its neighbours."""

    volumes: Array  # the start of every volume, and of some beyond the scan's ends
    offsets: Array  # from a volume's start to the quiet instant before each slice
    tr: float
    cycle: int
    start: float
    stop: float
    kept: tuple[float, float]  # what certainly belongs to it
    clock: str  # "steady", "wandering" or "gated"
    anchor: str | None  # what shows where a volume begins: "start", "gap", "markers" or "end"
    lock: Lock | None
    band: Band
    tr_source: str = "signal"
    sure: bool = True  # of the TR

    @property
    def slice_period(self) -> float:
        return float(np.quantile(np.diff(self.offsets, append=self.tr), 0.5, method="lower"))


def slices_of(band: Band, run: Run, origin: float | None, hinted: float | None) -> Array | None:
    """The slices of one epoch, from its onset or, if a volume begins there, from `origin` on."""
    period, smear = run.period, SMEAR * band.rate
    onsets = middle(run.all_onsets)
    length = run.length if run.gated else period * (2 if origin is None else 1)
    first = (origin or 0) - smear
    whole = onsets[onsets + first + length < run.onsets[0, -1] + period]
    rows = aligned_epochs(
        band.x, (whole if whole.size else onsets[:1]) + first, int(length + smear)
    )
    margin = round(0.05 * band.rate)
    mean = np.pad(rows.mean(axis=0), ((0, 0), (margin, margin)))
    found = find_slices(Band(mean, band.step, band.rate), period, margin, hinted)
    if found is None:
        return None
    found = found + first - margin
    spacing = np.median(np.diff(found))
    if origin is None:  # from those that the mean holds whole
        skipped = found[0] + spacing / 2 if len(found) > 2 else found[0] - spacing / 2
        found = found[found > skipped]
    turn = found[found < found[0] + period - spacing / 2]
    if origin is not None and 1 < len(turn) < len(found):
        # The first slice was found twice, cut off at either end. The more regular one is true.
        turn[0] = min(
            turn[0], found[len(turn)] - period, key=lambda at: abs(turn[1] - at - spacing)
        )
    return turn


def build(
    band: Band,
    run: Run,
    cycle: int,
    ends: Ends,
    marked: bool,
    markers: list[Markers],
    hinted: float | None,
) -> Found:
    """Each epoch holds `cycle` volumes, and begins at a marker if `marked`."""
    path, steady = clock_path(run, band)
    period = run.period if run.gated else float(np.polyfit(np.arange(len(path)), path, 1)[0])
    start, stop, begins, finishes = ends
    period, run = period / cycle, run.divided(cycle)
    path = (path[:, None] + period * np.arange(cycle)).ravel()
    origin = start - path[0] if begins or run.gated else None
    anchor = "start" if begins else None
    slices = slices_of(
        band, run, origin if origin is None or run.gated else origin % period, hinted
    )
    if slices is None:
        slices = np.array([_quietest(band, run) if origin is None else origin - SMEAR * band.rate])
    elif origin is not None and not run.gated:
        slices = slices - origin % period + origin
    if origin is None:
        slices, anchor = _from_first(
            slices, period, band, marked, stop - path[-1] if finishes else None
        )
    slices = regular_offsets(slices, period, band)
    spacing = np.median(np.diff(slices)) if len(slices) > 1 else period
    if origin is not None:  # any earlier quiet instant would put the start into the silence
        slices = slices + max(origin - SMEAR * band.rate - slices[0], 0)
    # A navigator or a label may come before the slices.
    origin = (
        slices[0]
        if origin is None or slices[0] - origin < min(spacing / 8, SMEAR * band.rate)
        else origin - SMEAR * band.rate
    )
    volumes = _volumes(path, origin, period, cycle, stretched=not steady and not run.gated)
    step = band.step
    offsets = (slices - origin) * step
    lock = lock_markers(markers, volumes * step, offsets, (start * step, stop * step), anchor)
    if lock and not lock.per_slice:
        lead, last = lock.lead / step, np.searchsorted(volumes, stop - spacing / 2) - 1
        if lead < -spacing / 2 and finishes and not run.gated and lock.places[-1] == last - 1:
            lead += period  # a marker late in every volume but the last is the next volume's
        if lead > spacing / 2:
            # What the scanner does between its trigger and the first slice may be too faint to see.
            origin, start, volumes = origin - lead, start - lead * begins, volumes - lead
            offsets, span = (slices - origin) * step, (start * step, stop * step)
            lock = lock_markers([lock.markers], volumes * step, offsets, span, anchor)
    if begins:
        start = float(volumes[np.argmin(np.abs(volumes - start))])
    return Found(
        volumes=volumes * step,
        offsets=offsets,
        tr=period * step,
        cycle=cycle,
        start=max(start, 0) * step,
        stop=(_whole_volume(stop, volumes, slices[-1] - origin, spacing) if finishes else stop)
        * step,
        kept=(path[0] * step, path[-1] * step),
        clock="gated" if run.gated else "steady" if steady else "wandering",
        anchor=anchor,
        lock=lock,
        band=band,
    )


def _volumes(path: Array, origin: float, period: float, cycle: int, *, stretched: bool) -> Array:
    """The volumes' starts, `origin` after the epochs' onsets, and continued beyond the run."""
    index = np.arange(len(path))
    beyond = cycle * (BEYOND + 2)
    wanted = np.arange(-beyond, len(path) + beyond)
    # An epoch's onset was measured at its middle, which a stretching clock moves.
    at = wanted + (origin / period - cycle / 2 if stretched else 0)
    drift = scipy.interpolate.make_interp_spline(index, path - period * index, 1)
    return period * wanted + origin + drift(at if stretched else np.clip(at, 0, index[-1]))


def _whole_volume(stop: float, volumes: Array, last_slice: float, spacing: float) -> float:
    """The end of the volume, if the artefact stops in its last slice or later."""
    index = int(np.clip(np.searchsorted(volumes, stop - spacing / 2) - 1, 0, len(volumes) - 2))
    end = volumes[index] + last_slice + spacing
    if stop < volumes[index] + last_slice + spacing / 8:
        return stop
    return float(volumes[index + 1] if volumes[index + 1] - end < spacing else max(end, stop))


def _quietest(band: Band, run: Run) -> float:
    rows = aligned_epochs(band.x, middle(run.all_onsets), int(run.length))
    power = np.sum(rows.mean(axis=0) ** 2, axis=0)
    return float(
        np.argmin(scipy.ndimage.uniform_filter1d(power, len(power) // 25 + 1, mode="wrap"))
    )


def _from_first(
    slices: Array, period: float, band: Band, marked: bool, stop: float | None
) -> tuple[Array, str | None]:
    """Begin the slices with a volume's first, in a scan whose own start was not recorded."""
    intervals = np.diff(slices, append=slices[0] + period)
    oddness = np.abs(intervals - np.quantile(intervals, 0.5, method="lower"))
    runner_up = np.sort(oddness)[-2] if len(slices) > 1 else -np.inf
    half, anchor = intervals.min() / 2, None
    if marked:  # the first after the marker: a label may lie between them
        first, anchor = int(np.argmin((slices + half) % period)), "markers"
    elif oddness.max() > 2 * runner_up + same_interval(band):
        first, anchor = (int(np.argmax(oddness)) + 1) % len(slices), "gap"
    elif stop is not None:
        first, anchor = int(np.argmin((slices - stop + half) % period)), "end"
    else:
        first = 0
    turned = np.r_[slices[first:], slices[:first] + period]
    return turned - period * np.floor((turned[0] + half) / period), anchor
