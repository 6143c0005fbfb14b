"""The slow artefact of each stretch of scanning: its offset, and any wave of the volumes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import mne
import numpy as np

from .._core import Array, Chosen, covered, find_breaks, group_spans, map_channels
from ..timing import ScannerTiming
from .model import (
    NEAR,
    UNDER_RESPONSE,
    Activity,
    Design,
    Steps,
    Trace,
    Wave,
    explains,
    find_offsets,
    fit_offset,
    fit_wave,
)

_PAUSE = 0.3  # seconds without gradients that do not end a stretch of scanning
_SHORTEST = 4.0  # seconds that can show how the EEG is
_SHARED_STEP = 4.0  # deviations, in the median channel
_N_PATTERNS = 4  # among which that of the radio pulses is expected
_UNEVEN = 0.15  # of an offset: the slices' radio pulses differ, and give it such a wave


class _Volumes(NamedTuple):
    """Those of one scan."""

    onsets: Array
    period: float
    span: slice
    pauses: Array  # the share of each block of the span that no slice covers
    drives: Array  # the rest of each block, and that times the patterns of the slices
    has_busy_pauses: bool


@dataclass(frozen=True, eq=False)
class Stretch:
    """Scans that follow each other at once, within an unbroken `part` of a recording's trace.

    All else is counted in blocks from the start of that part.
    """

    part: slice
    scans: dict[int, _Volumes]  # by their number
    activity: Activity
    trust: Array  # in each block: less where a brain response is expected
    seams: Array  # where a scan follows other artefact, and the pulses change


@dataclass(eq=False)
class Slow:
    """What one channel has in one stretch."""

    course: Array
    variance: Array
    jumps: Array = field(default_factory=lambda: np.empty(0, int))  # whose edges are not sure
    chosen: Chosen = field(default_factory=dict)
    removed_wave: float = 0.0  # from peak to peak
    kept_wave: float = 0.0
    doubt: float = 0.0  # the share of the responses that the removed wave may hold

    def add(self, course: Array, variance: Array) -> None:
        self.course += course
        self.variance += variance

    def take(self, wave: Wave, share: float) -> None:
        """Count this `share` of a wave as artefact."""
        self.add(share * wave.course, share * wave.variance)
        self.removed_wave = max(self.removed_wave, share * wave.size)
        self.kept_wave = max(self.kept_wave, (1 - share) * wave.size)
        self.doubt = max(self.doubt, share * wave.doubt)


def fit_slow(
    traces: Sequence[Trace], stretch: Stretch, n_jobs: int | None, *, removes_offset: bool
) -> list[Slow]:
    """For each of the channels' traces of the stretch's part, which lack the other artefact."""
    activity, found = stretch.activity, [Slow(*np.zeros((2, one.y.size), "f4")) for one in traces]
    enough = [k for k, trace in enumerate(traces) if trace.known.sum() > _SHORTEST * trace.rate]

    def measure(channel: int) -> tuple[Steps, list[tuple[_Volumes, Wave]], Trace]:
        trace, scans = traces[channel], stretch.scans.values()
        fits = (
            fit_wave(trace, one.onsets, one.period, one.span, stretch.trust, one.drives)
            for one in scans
        )
        waves = [(scan, wave) for scan, wave in zip(scans, fits, strict=True) if wave and wave.size]
        steady = replace(trace, y=trace.y - sum(wave.course for _, wave in waves))
        return steady.steps(activity.moments), waves, steady

    def fit(number: int) -> None:
        slow, (_, waves, steady) = found[enough[number]], measured[number]
        follows = [explains(x.course[scan.span], scan.pauses, steady.rate) for scan, x in waves]
        size, offset = 0.0, fit_offset(steady, activity, pair, max([shares[number], *follows]))
        # An offset that makes a wave has a step of about that size too.
        least = _UNEVEN * max(wave.size for _, wave in waves) if any(follows) else 0
        if offset and not shares[number] and np.abs(offset.sizes).max() < least:
            offset = fit_offset(steady, activity, pair, 0)
        if offset:
            is_left = replace(steady, y=steady.y - offset.course).jumps(activity.moments)
            # No fit can tell the edge of a step from the EEG under it.
            seams = stretch.seams[: None if offset.sizes.size == 1 else 0]
            slow.jumps = np.r_[slow.jumps, offset.moments, activity.moments[is_left], seams]
            size = np.abs(offset.sizes).max()
        if offset and removes_offset:
            slow.add(offset.course, offset.variance)
            sizes = np.round(1e6 * offset.sizes, 1).tolist()
            slow.chosen = {"offset_uv": sizes[0]} if len(sizes) == 1 else {"steps_uv": sizes}
        for (scan, wave), is_offset in zip(waves, follows, strict=True):
            # Nothing tells when the pulses of a busy pause are played, so its wave is left free.
            is_artefact = is_offset or scan.has_busy_pauses or wave.is_too_large
            paused = scan.pauses.mean()
            uneven = size * (_UNEVEN + np.sqrt(paused / (1 - paused)))
            slow.take(wave, 1.0 if is_artefact else min(uneven**2 / wave.power, 1))

    if measured := map_channels(measure, enough, n_jobs):
        steps = [one for one, *_ in measured]
        pair, shares = find_offsets(steps)
        # A step that most channels take at an end spoils that second, whatever its cause.
        sizes = np.nan_to_num([np.abs(one.at_moments[[0, -1]]) for one in steps])
        for slow in found:
            slow.jumps = activity.moments[[0, -1]][np.median(sizes, axis=0) > _SHARED_STEP]
        map_channels(fit, range(len(enough)), n_jobs)
    return found


def stretches(
    raw: mne.io.BaseRaw,
    timing: ScannerTiming,
    designs: Sequence[Design],
    responses: Sequence[Array],
    block: int,
) -> list[Stretch]:
    """Each takes in the untimed artefact beside its scans. A trace has a mean for each `block`."""
    breaks = np.r_[0, find_breaks(raw), raw.n_times]
    joins = breaks / timing.sfreq

    def is_unbroken(start: float, stop: float) -> bool:
        return not np.any((joins > start + _PAUSE) & (joins < stop - _PAUSE))

    spans = [*(scan.gradients for scan in timing.scans), *timing.untimed]
    found = []
    for start, stop, members in group_spans(spans, _PAUSE, is_unbroken):
        if numbers := [number for number in members if number < len(timing.scans)]:
            low, high = breaks[np.searchsorted(joins, (start + stop) / 2) - 1 :][:2].tolist()
            part = slice(-(-low // block), high // block)
            times = np.array([spans[number] for number in members]) * timing.sfreq
            runs = np.round(times).astype(int) - part.start * block
            scans = {k: (designs[k], responses[k], timing.scans[k].cycle) for k in numbers}
            found.append(_stretch(part, dict(zip(members, runs, strict=True)), scans, block))
    return found


def _stretch(
    part: slice, spans: dict[int, Array], scans: dict[int, tuple[Design, Array, int]], block: int
) -> Stretch:
    """`spans` are the samples of its scans and of the untimed artefact, from the part's start."""
    size, volumes, ends = part.stop - part.start, {}, [at for run in spans.values() for at in run]
    expected = np.zeros(size, bool)
    for number, (design, responses, cycle) in scans.items():
        tiles, first = design.tiles, spans[number][0]
        starts = tiles.starts[tiles.slices]
        stops = np.minimum(starts + tiles.length - 1, np.r_[starts[1:], tiles.n_times])
        # The offset of the last slices is gone only after the pause that would have followed.
        ends.append(last := first + tiles.n_times + tiles.last_pause * (not design.has_busy_pauses))
        span = slice(*np.clip([round(first / block), round(last / block)], 0, size).tolist())
        pauses = 1 - _shares(np.c_[starts, stops].ravel() + first, size, block)[span]
        middles = (np.arange(span.start, span.stop) + 0.5) * block - first
        slots = np.nonzero(tiles.slices)[1][(np.searchsorted(starts, middles) - 1).clip(0)]
        drives = (1 - pauses) * np.c_[np.ones(slots.size), design.patterns[slots, :_N_PATTERNS]].T
        # A row of tiles is a whole cycle of the gradients, but the radio pulses repeat every TR.
        firsts = np.flatnonzero(tiles.is_slice)[:: tiles.is_slice.sum() // cycle]
        onsets = (tiles.starts[:, firsts].ravel() + first) / block
        period = float(np.median(np.diff(onsets))) if len(onsets) > 1 else 0.0
        volumes[number] = _Volumes(onsets, period, span, pauses, drives, design.has_busy_pauses)
        expected |= covered((responses + first) / block, size)
    whole, margin = np.array([min(ends), max(ends)]), 2 * NEAR * tiles.sfreq / block
    playing, (start, stop) = _shares(whole, size, block), np.clip(whole / block, 0, size)
    onsets = np.concatenate([scan.onsets for scan in volumes.values()])
    moments = np.r_[start, onsets[(onsets > start + margin) & (onsets < stop - margin)], stop]
    starts = np.array([scan.span.start for scan in volumes.values()])
    longest = max(volumes.values(), key=lambda scan: scan.pauses.size)
    earlier = playing * (np.arange(size) < longest.span.start - 1)
    activity = Activity(playing, earlier, np.round(moments).astype(int))
    trust = np.where(expected, UNDER_RESPONSE, 1.0)
    return Stretch(part, volumes, activity, trust, starts[starts > start + margin / 10])


def _shares(runs: Array, size: int, block: int) -> Array:
    """How much of each block the `runs` of samples cover: a start, a stop, a start and so on."""
    so_far = np.cumsum(np.diff(runs, prepend=runs[0]) * (np.arange(runs.size) % 2))
    return np.diff(np.interp(np.arange(size + 1) * block, runs, so_far)) / block
