"""Search a recording, loudest stretch first, for runs of volumes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Array
from ._activity import Activity
from ._align import Alignment
from ._edges import find_edge
from ._lattice import Lattice, fit_lattice
from ._markers import Lock, Markers, lock_markers
from ._probe import Probe
from ._rhythm import Rhythm, Run, find_rhythm, find_runs, shape_period
from ._slices import find_slices
from ._volumes import Hints, choose_lock, count_slices, split_run

_MOST_ROUNDS = 6
_SHORTEST_STRETCH = 0.6  # seconds
_RINGING = 0.05  # seconds
_FEWEST_SLICES = 4
_UNTIMED_POWER = 0.02  # against a scan's; weaker leftovers are taken for EEG and muscle


@dataclass
class Found:
    """A run of volumes, in samples."""

    lattice: Lattice
    start: int
    stop: int
    tr_source: str
    lock: Lock | None
    first_count: int  # what `lock` counts the lattice's first slice as
    anchored: bool  # whether the signal shows where a volume begins


class Search:
    def __init__(self, probe: Probe, markers: list[Markers], hints: Hints) -> None:
        self.probe, self.markers, self.hints = probe, markers, hints
        self.activity = Activity(probe)
        self.found: list[Found] = []

    def run(self) -> list[Found]:
        """All runs, in order of time."""
        tried: set[tuple[int, int]] = set()
        ceiling = np.inf
        for _ in range(_MOST_ROUNDS):
            top = min(self.activity.loudest(), ceiling)
            stretches = self.activity.stretches(top) if top > 0 else []
            fresh = [
                span
                for span in stretches
                if span.stop - span.start > _SHORTEST_STRETCH * self.probe.sfreq
                and (span.start, span.stop) not in tried
            ]
            n_before = len(self.found)
            for span in sorted(fresh, key=lambda span: span.start - span.stop):
                tried.add((span.start, span.stop))
                self._examine(span, stretches)
            if len(self.found) == n_before:
                ceiling = top / 30
        return sorted(self.found, key=lambda found: found.start)

    def untimed(self) -> list[slice]:
        """What is left, and is nearly as loud as the scans."""
        level = min(self.activity.level(slice(found.start, found.stop)) for found in self.found)
        rest = self.activity.power[self.activity.open]
        floor = min(10 * float(np.quantile(rest, 0.2)), level / 4) if rest.size else 0
        for found in self.found:  # a scan's own ringing is no leftover
            ringing = round(_RINGING * self.probe.sfreq)
            self.activity.close(slice(max(found.start - ringing, 0), found.stop + ringing))
        return self.activity.above(max(_UNTIMED_POWER * level, floor))

    def _examine(self, span: slice, loud: list[slice]) -> None:
        slices = find_slices(self.probe.slopes[:, span], self.probe.sfreq)
        if slices is None:
            return
        onsets = slices.onsets + span.start
        rhythm = find_rhythm(onsets)
        # Slices that scatter are heartbeats, or some other rhythm of the body.
        if rhythm.slack.min() > max(1.5, 5e-4 * self.probe.sfreq):
            return
        by_shape = shape_period(slices, len(rhythm))
        level = float(np.median([self._power(at, at + slices.period) for at in onsets[:50]]))

        def is_silent(start: float, stop: float) -> bool:
            hidden = self.probe.missing[int(start) : int(stop)].any()
            return not hidden and self._power(start, start + slices.period) < level / 4

        runs = find_runs(onsets, rhythm, is_silent)
        for run in sorted(runs, key=lambda run: -len(run.members)):
            if len(run.members) >= max(_FEWEST_SLICES, 0.5 * np.ptp(run.counts)):
                quiet_before = onsets[run.members[0]] > 2 * slices.period and is_silent(
                    onsets[run.members[0]] - 1.25 * slices.period, onsets[run.members[0]]
                )
                locks = self._locks(onsets[run.members], run.counts, rhythm, loud)
                n_slices, source = count_slices(
                    rhythm, by_shape, locks, self.hints, self.probe.sfreq
                )
                self._add(slices, span.start, run, rhythm, locks, n_slices, source, quiet_before)

    def _power(self, start: float, stop: float) -> float:
        return float(np.mean(self.probe.slopes[:, int(start) : int(stop) + 1] ** 2))

    def _locks(self, onsets: Array, counts: Array, rhythm: Rhythm, loud: list[slice]) -> list[Lock]:
        every = np.arange(counts[0], counts[-1] + 1)
        pattern = np.cumsum(rhythm.intervals[(every - 1) % len(rhythm)])
        slices = pattern + np.interp(every, counts, onsets - pattern[counts - counts[0]])
        busy_spans = loud + [slice(found.start, found.stop) for found in self.found]
        locks = []
        for markers in self.markers:
            busy = np.zeros(len(markers.samples), bool)
            for span in busy_spans:
                busy |= (markers.samples >= span.start) & (markers.samples <= span.stop)
            locks.append(
                lock_markers(markers, slices, int(counts[0]), rhythm.intervals.mean(), busy)
            )
        return sorted(filter(None, locks), key=lambda lock: lock.rank, reverse=True)

    def _add(
        self,
        slices: Alignment,
        origin: int,
        run: Run,
        rhythm: Rhythm,
        locks: list[Lock],
        n_slices: int,
        source: str,
        quiet_before: bool,
    ) -> None:
        by_gap = len(rhythm) == n_slices and (rhythm.has_gap or n_slices == 1)
        guide = (
            None if by_gap else choose_lock(locks, n_slices, None, (run.counts[0], run.counts[-1]))
        )
        joins = np.searchsorted(slices.onsets[run.members] + origin, self.hints.boundaries)
        for part in split_run(run.counts, joins, guide, n_slices):
            members, counts = run.members[part], run.counts[part]
            if len(counts) < max(2 * n_slices - 2, _FEWEST_SLICES):
                continue
            onsets = slices.onsets[members] + origin
            after = onsets[-1] + 1.25 * slices.period
            level = self._power(onsets[-1], onsets[-1] + slices.period)
            first = None
            if by_gap:
                first = 0
            elif quiet_before and part.start == 0:
                first = int(counts[0])
            elif after + slices.period < self.probe.n_times and (
                self._power(after, after + slices.period) < level / 4 and guide is None
            ):
                first = int(counts[-1]) + 1
            anchored = first is not None
            lock = choose_lock(locks, n_slices, first, (counts[0], counts[-1]))
            if first is None:
                first = int(counts[0])
                if lock is not None and lock.stride % n_slices == 0:
                    first = int(lock.counts[np.searchsorted(lock.counts, counts[0] - 1)])
            first -= -(-(first - counts[0]) // n_slices) * n_slices
            counts = counts - first
            by_channel = slices.by_channel[:, members] + origin
            lattice = fit_lattice(onsets, by_channel, counts, n_slices, self.probe.sfreq)
            start = find_edge(self.probe, lattice, int(counts[0]), -1)
            stop = find_edge(self.probe, lattice, int(counts[-1]), 1)
            self.found.append(Found(lattice, start, stop, source, lock, int(first), anchored))
            self.activity.close(slice(start, stop))
            if source != "assumed":
                self.hints.earlier.append((lattice.tr / self.probe.sfreq, n_slices))
