"""Search a recording for scans, one sequence after another, and for what follows no timing."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array, true_runs
from .._signal import aligned_epochs, without_aliases
from ._band import Band, Lines, flatten, flattening_filters
from ._ends import find_ends, without_unlike_ends
from ._guide import Guide
from ._hints import Hints
from ._hypotheses import Contest, Trial
from ._markers import Markers
from ._model import ASSUMED
from ._muscle import is_like_muscle
from ._runs import find_runs, middle
from ._scans import Found, build

_BLOCK = 0.05  # seconds
_SEED = 60.0  # seconds in which a sequence is learnt: three of the longest volumes
_SHORTEST_SEED = 0.6  # seconds
_DYNAMIC_RANGE = 50  # in power: what is this much weaker than a seed's loud parts is a silence
_MOST_FAILURES = 4  # seeds in a row without a sequence, after which the rest is taken for EEG
_LONGEST_HOLE = 2.0  # seconds of missing samples across which a scan is followed
_LULL = 0.3  # seconds of quiet that do not end an untimed stretch
_RINGING = 0.05  # seconds for which a scan's ends ring
_WORSE = 10.0  # times the power that the main scan leaves: more than a restless head adds
_ROUGH = 0.02  # of a scan's own power: more than breathing and aliases leave
_SLOWEST_BEAT = 2.0  # seconds
_ABOVE_HEART = 4.0  # in power: QRS complexes differ, and a block may hold half of one
_BEYOND_MUSCLE = 0.3  # of a scan's power
_UNTIMED_MARGIN = 0.15  # seconds
_UNTIMED_POWER = 0.006  # against a scan's; weaker leftovers are taken for EEG and muscle


class Search:
    def __init__(self, guide: Guide, markers: list[Markers], hints: Hints) -> None:
        self.guide, self.markers, self.hints = guide, markers, hints
        self.block = max(round(_BLOCK * guide.sfreq), 1)
        starts = np.arange(0, guide.n_times, self.block)
        self.power = np.median([np.add.reduceat(row**2, starts) for row in guide.slopes], axis=0)
        holes = true_runs(guide.missing)
        self.holes = holes[np.diff(holes)[:, 0] > _LONGEST_HOLE * guide.sfreq]
        self.found: list[Found] = []
        self.fragments: list[slice] = []  # what repeats, whether or not it makes a scan

    def run(self) -> list[Found]:
        """All scans, in order of time."""
        untried, failures = np.full(self.power.size, self.power.size * _BLOCK > _SHORTEST_SEED), 0
        while failures < _MOST_FAILURES and (seed := self._seed(untried)):
            n_before = len(self.found)
            self._examine(slice(seed.start * self.block, seed.stop * self.block))
            untried &= self._open()
            failures = 0 if len(self.found) > n_before else failures + 1
            untried[seed] &= untried[seed].sum() < seed.stop - seed.start and not failures
        return sorted(self.found, key=lambda found: found.start)

    def _open(self, margin: float = 0.0) -> Array:
        """The blocks that no scan has taken."""
        free, reach = np.ones(self.power.size, bool), margin * self.guide.sfreq
        for found in self.found:
            free[
                max(int((found.start - reach) // self.block), 0) : int(
                    (found.stop + reach) // self.block
                )
                + 1
            ] = False
        return free

    def _seed(self, untried: Array) -> slice | None:
        """The untried blocks that are the most evenly loud, less the silence at their ends."""
        best, most = None, 0.0
        for start, stop in true_runs(untried):
            width = min(round(_SEED / _BLOCK), stop - start)
            sums = np.cumsum(np.r_[0, np.sqrt(self.power[start:stop])])
            first = int(np.argmax(sums[width:] - sums[:-width]))
            power = self.power[start + first :][:width]
            sustained = scipy.ndimage.median_filter(scipy.ndimage.maximum_filter1d(power, 3), 9)
            loud = np.flatnonzero(power > sustained.max() / _DYNAMIC_RANGE)
            merit = sums[first + width] - sums[first]
            if loud.size and np.ptp(loud) * _BLOCK > _SHORTEST_SEED and merit > most:
                span = (
                    np.clip([loud[0] - 2, loud[-1] + 3], -first, stop - start - first)
                    + start
                    + first
                )
                best, most = slice(int(span[0]), int(span[1])), merit
        return best

    def _examine(self, seed: slice) -> None:
        lines = Lines.of(self.guide, seed)
        filters = flattening_filters(lines, self.guide.sfreq)
        if filters is None:
            return
        band = flatten(self.guide, filters, seed)
        contest = Contest(band, seed.start, self.guide.missing[seed][:: band.step])
        seconds = scipy.ndimage.maximum_filter1d(self.power, round(1 / _BLOCK))
        own = np.median(seconds[seed.start // self.block : seed.stop // self.block])
        is_steady = own < _DYNAMIC_RANGE * seconds.min()
        trial = contest.winner(self.markers, self.hints, is_steady)
        if trial is not None and (
            trial.hypothesis.trusted and not is_steady or not lines.are_slow(self.guide)
        ):
            self.fragments.append(
                slice(
                    seed.start + 2 * self.block, min(seed.stop - 2 * self.block, self.guide.n_times)
                )
            )
            self._follow(flatten(self.guide, filters), trial)

    def _follow(self, band: Band, trial: Trial) -> None:
        """Find every scan of the sequence, in all that is still open."""
        candidate, step = trial.hypothesis, band.step
        missing = self.guide.missing[::step].copy()
        for start, stop in self.holes // step:
            missing[start:stop] = False
        for other in self.found:
            band.x[:, int(other.start) // step : int(other.stop) // step] = 0
        marks = candidate.marks(band)
        period, joins = trial.run.period, self.hints.boundaries / step
        runs = find_runs(band, trial.template, period, marks, candidate.gated, missing, joins)
        cuts = np.r_[0, self.guide.n_times, self.hints.boundaries, self.holes.ravel()] / step
        sent = marks if candidate.markers else None
        trimmed = [without_unlike_ends(band, run, trial.template, sent) for run in runs]
        runs = [run for run in trimmed if run]
        marked, spacing = candidate.markers is not None, self.hints.spacing(band)
        for run, ends in zip(runs, find_ends(band, runs, cuts), strict=True):
            found = build(band, run, candidate.cycle, ends, marked, self.markers, spacing)
            found.tr_source, found.sure = candidate.source, candidate.sure
            self.found.append(found)
        if runs and candidate.source != ASSUMED:
            self.hints.earlier.append(period / candidate.cycle / band.rate)

    def _left(self, scan: Found) -> Array:
        """By block, the power that the scan's mean volume leaves of the others."""
        period = scan.cycle * scan.tr
        onsets = scan.volumes[(scan.volumes >= scan.start) & (scan.volumes <= scan.stop - period)]
        if len(onsets := middle(onsets[:: scan.cycle])) < 2:
            return np.zeros(1)
        rows = without_aliases(aligned_epochs(self.guide.slopes, onsets, int(period)), onsets)
        left = np.hstack(list(rows)) ** 2
        return np.median(np.add.reduceat(left, np.arange(0, left.shape[1], self.block), 1), axis=0)

    def _power(self, scan: Found) -> Array:
        return self.power[int(scan.start) // self.block : int(scan.stop) // self.block]

    def repeating(self, scans: list[Found]) -> list[Found]:
        """Without the scans of other sequences that repeat far worse than the longest one does."""
        main = max(scans, key=lambda scan: scan.stop - scan.start)

        def repeats(scan: Found) -> bool:
            least = _WORSE * np.mean(self._left(main))
            return bool(np.mean(self._left(scan)) < max(least, _ROUGH * np.mean(self._power(scan))))

        return [scan for scan in scans if scan.band is main.band or repeats(scan)]

    def untimed(self, scans: list[Found]) -> list[slice]:
        """What is louder than the body's own signals and in no scan; and holes beside a scan."""
        self.found = scans
        sfreq, free = self.guide.sfreq, self._open(_RINGING)
        level = min(float(np.quantile(self._power(scan), 0.9)) for scan in scans)
        floor = min(10 * float(np.quantile(self.power[free], 0.2)), level / 4) if free.any() else 0
        # Peaks that keep coming and follow no volume are the heart's; aliases leave a steady rest.
        left = self._left(max(scans, key=lambda scan: scan.stop - scan.start))
        peaks = np.median(scipy.ndimage.maximum_filter1d(left, round(_SLOWEST_BEAT / _BLOCK)))
        heart = peaks - _ABOVE_HEART * np.median(left)
        least = max(_UNTIMED_POWER * level, floor, _ABOVE_HEART * heart)
        runs = true_runs(free & (self.power > least), round(_LULL / _BLOCK)) * self.block
        # A jump in one sample is no artefact of the scanner's.
        kept = [
            (start, stop)
            for start, stop in runs
            if np.median(np.sort(self.guide.slopes[:, start:stop] ** 2)[:, :-1].sum(axis=1)) > least
        ]
        loud = _BEYOND_MUSCLE * min(float(np.quantile(self._power(scan), 0.98)) for scan in scans)
        kept = [
            (start, stop)
            for start, stop in kept
            if self.power[start // self.block : stop // self.block].max() > loud
            or not is_like_muscle(self.guide.slopes[:, start:stop], sfreq)
        ]
        # A long hole beside a scan hides volumes, which a count against the images would miss.
        reach = round(_UNTIMED_MARGIN * sfreq)
        kept += [
            (start, stop)
            for start, stop in self.holes
            if any(start - reach < scan.stop and scan.start < stop + reach for scan in scans)
        ]
        return [
            slice(max(int(a) - reach, 0), min(int(b) + reach, self.guide.n_times)) for a, b in kept
        ]
