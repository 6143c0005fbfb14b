"""From a run of epochs to a scan: its ends, where each volume begins, its slices and its cycle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from .._signal import aligned_epochs
from ._band import SMEAR, Band
from ._ends import BEYOND, Ends
from ._guide import Guide
from ._hints import LEAD, SHORTEST_SLICE
from ._markers import Lock, Markers, lock_markers
from ._runs import Run, clock_path, middle
from ._slices import find_slices, regular_offsets, same_interval, to_the_lull

# What speaks for a slice being the volume's first. A start that another sequence blurs may be
# off by a slice or two, so its vote falls by only 1 with each.
_START, _MARKER, _GAP, _END = 3.0, 1.7, 1.5, 0.1


class _Places(NamedTuple):
    """Where volumes are known to begin, in samples from an epoch's onset."""

    begin: float | None  # the scan's
    is_exact: bool
    marker: float | None
    end: float | None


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


def slices_of(band: Band, run: Run, begin: float | None, hinted: float | None) -> Array | None:
    """One volume's slices, from the epochs' onset. One of them may `begin` at that place."""
    period, smear, margin = run.period, SMEAR * band.rate, round(0.05 * band.rate)
    # Two volumes hold every slice whole, wherever the epochs begin.
    first, length = (begin or 0) - smear, run.length + smear if run.gated else 2 * period
    onsets = middle(run.all_onsets)
    whole = onsets[onsets + first + length < run.onsets[0, -1] + period]
    rows = aligned_epochs(band.x, (whole if whole.size else onsets[:1]) + first, int(length))
    mean = Band(np.pad(rows.mean(axis=0), ((0, 0), (margin, margin))), band.step, band.rate)
    found = find_slices(mean, period, None if begin is None else margin, hinted)
    if found is None:
        return None
    found = found + first - margin
    spacing = np.median(np.diff(found))
    if not run.gated and len(found) > 2:
        found = found[1:]
    return found[found < found[0] + period - spacing / 2]


def build(
    guide: Guide,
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
    start, stop, begins, finishes, adjoins = ends
    period, run = period / cycle, run.divided(cycle)
    path = (path[:, None] + period * np.arange(cycle)).ravel()
    begin = start - path[0] if begins or run.gated else None
    places = _Places(
        begin,
        begin is not None and (run.gated or not adjoins),
        LEAD * band.rate if marked else None,
        stop - path[-1] if finishes else None,
    )
    slices, anchor = _volume_of_slices(band, run, period, places, hinted)
    anchor = ("start" if begins else None) if run.gated else anchor
    begins = anchor == "start"
    spacing = np.median(np.diff(slices)) if len(slices) > 1 else SHORTEST_SLICE * band.rate
    origin, smear = slices[0], SMEAR * band.rate
    if begin is not None and (begins or run.gated):
        early, gap = slices[0] - begin, period - np.ptp(slices) - spacing
        # A navigator or a label, or the first part of a slice whose quietest lull comes late.
        # The last lobe of a reference scan would lie a whole gap before.
        if 1.5 * smear < early < (period if places.is_exact else gap / 2):
            origin = begin - smear
        elif places.is_exact and -spacing < early < -smear:  # that lull lies in the silence
            slices = slices - early - smear / 2
            origin = slices[0]
    shift = to_the_lull(guide, (middle(path)[:, None] + slices).ravel() * band.step) / band.step
    slices, origin = slices + shift, origin + shift * (origin == slices[0])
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
        start = float(volumes[np.argmin(np.abs(volumes - path[0] - origin))])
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


def _volume_of_slices(
    band: Band, run: Run, period: float, places: _Places, hinted: float | None
) -> tuple[Array, str | None]:
    """A volume's slices from its first on, and what shows which one that is."""
    cut = places.begin if places.is_exact else None
    slices = slices_of(band, run, cut if cut is None or run.gated else cut % period, hinted)
    if slices is None:
        place = places.marker if places.begin is None else places.begin
        slices = np.array([_quietest(band, run) if place is None else place - SMEAR * band.rate])
    anchor = None
    if not run.gated:
        slices, anchor = _from_first(slices, period, band, places)
    return regular_offsets(slices, period, band), anchor


def _from_first(
    slices: Array, period: float, band: Band, places: _Places
) -> tuple[Array, str | None]:
    """Begin with the slice for which the most speaks."""
    intervals = np.diff(slices, prepend=slices[-1] - period)
    usual, half = np.quantile(intervals, 0.5, method="lower"), intervals.min() / 2
    oddness, numbers = np.abs(intervals - usual), np.arange(len(slices))

    def slices_from(place: float) -> Array:
        """How many slices lie between each and the first one after `place`."""
        apart = np.abs(numbers - np.argmin((slices - place + half) % period))
        return np.minimum(apart, len(slices) - apart)

    votes = {}
    if places.begin is not None:
        fall = _START if places.is_exact else 1
        votes["start"] = np.maximum(_START - fall * slices_from(places.begin), 0)
    if places.marker is not None:
        votes["markers"] = _MARKER * (slices_from(places.marker) == 0)
    if len(slices) == 1 or oddness.max() > 2 * np.sort(oddness)[-2] + same_interval(band):
        votes["gap"] = _GAP * (oddness == oddness.max())
    if places.end is not None:
        votes["end"] = _END * (slices_from(places.end) == 0)
    first = int(np.argmax(sum(votes.values(), 0 * numbers)))
    if "start" in votes and not votes["start"][first]:  # the signal came back within a volume
        del votes["start"]
    turned = np.r_[slices[first:], slices[:first] + period]
    earliest = -half
    if (
        places.begin is not None and "start" in votes
    ):  # a label may lie between it and the first slice
        earliest = places.begin - min(_START * usual, (period - intervals[first] + usual) / 2)
    return turned - period * np.floor((turned[0] - earliest) / period), next(iter(votes), None)
