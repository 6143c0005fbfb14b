"""Search a recording for scans, one sequence after another."""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array, true_runs
from ._band import Band, Lines, flatten, flattening_filters
from ._contest import Contest
from ._ends import find_ends, without_unlike_ends
from ._guide import BLOCK, Guide
from ._hints import FEWEST_VOLUMES, Hints
from ._markers import Markers
from ._model import ASSUMED
from ._runs import find_runs
from ._scans import Found, build
from ._trial import Trial
from ._untimed import outside

_SEED = 60.0  # seconds in which a sequence is learnt: three of the longest volumes
_SHORTEST_SEED = 0.6  # seconds
_DYNAMIC_RANGE = 50  # in power: what is this much weaker than a seed's loud parts is a silence
_MOST_FAILURES = 4  # seeds in a row without a sequence, after which the rest is taken for EEG


class Search:
    def __init__(self, guide: Guide, markers: list[Markers], hints: Hints) -> None:
        self.guide, self.markers, self.hints = guide, markers, hints
        self.block, self.power = guide.block, guide.power
        self.found: list[Found] = []
        self.fragments: list[slice] = []  # what repeats, whether or not it makes a scan

    def run(self) -> list[Found]:
        """All scans, in order of time."""
        untried, failures = np.full(self.power.size, self.power.size * BLOCK > _SHORTEST_SEED), 0
        while failures < _MOST_FAILURES and (seed := self._seed(untried)):
            n_before = len(self.found)
            self._examine(slice(seed.start * self.block, seed.stop * self.block))
            untried &= outside(self.guide, self.found)
            failures = 0 if len(self.found) > n_before else failures + 1
            untried[seed] &= untried[seed].sum() < seed.stop - seed.start and not failures
        return sorted(self.found, key=lambda found: found.start)

    def _seed(self, untried: Array) -> slice | None:
        """The untried blocks that are the most evenly loud, less the silence at their ends."""
        best, most = None, 0.0
        for start, stop in true_runs(untried):
            width = min(round(_SEED / BLOCK), stop - start)
            sums = np.cumsum(np.r_[0, np.sqrt(self.power[start:stop])])
            first = int(np.argmax(sums[width:] - sums[:-width]))
            power = self.power[start + first :][:width]
            sustained = scipy.ndimage.median_filter(scipy.ndimage.maximum_filter1d(power, 3), 9)
            loud = np.flatnonzero(power > sustained.max() / _DYNAMIC_RANGE)
            merit = sums[first + width] - sums[first]
            if loud.size and np.ptp(loud) * BLOCK > _SHORTEST_SEED and merit > most:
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
        is_steady = self._is_steady(seed)
        if not (trial := self._winner(band, seed.start, is_steady)):
            return
        run = trial.run
        if trial.hypothesis.cycle > 1 and run.duration + 2 * run.period < band.n_times:
            # Two sequences whose TRs have a common multiple pass for one with a cycle.
            first = max(int(run.onsets[0, 0]), 0)
            part = band[first : first + int(run.duration) + 2]
            again = self._winner(part, seed.start + first * band.step, is_steady)
            trial = again if again and run.duration > FEWEST_VOLUMES * run.period - 1 else trial
        if (trial.hypothesis.trusted and not is_steady) or not lines.are_slow(self.guide):
            stop = min(seed.stop - 2 * self.block, self.guide.n_times)
            self.fragments.append(slice(seed.start + 2 * self.block, stop))
            self._follow(flatten(self.guide, filters), trial)

    def _winner(self, band: Band, first: int, is_steady: bool) -> Trial | None:
        missing = self.guide.missing[first :: band.step][: band.n_times]
        return Contest(band, first, missing).winner(self.markers, self.hints, is_steady)

    def _is_steady(self, seed: slice) -> bool:
        """Whether no second of the recording is far quieter, as a pump's or a hum's are not."""
        peaks = scipy.ndimage.maximum_filter1d(self.power, round(1 / BLOCK))
        own = peaks[seed.start // self.block : seed.stop // self.block]
        return bool(np.median(own) < _DYNAMIC_RANGE * peaks.min())

    def _follow(self, band: Band, trial: Trial) -> None:
        """Find every scan of the sequence, in all that is still open."""
        hypothesis, step = trial.hypothesis, band.step
        missing = self.guide.missing[::step].copy()
        for start, stop in self.guide.long_holes // step:
            missing[start:stop] = False
        for other in self.found:
            band.x[:, int(other.start) // step : int(other.stop) // step] = 0
        marks = hypothesis.marks(band)
        period, joins = trial.run.period, self.hints.boundaries / step
        runs = find_runs(band, trial.template, period, marks, hypothesis.gated, missing, joins)
        cuts = (
            np.r_[0, self.guide.n_times, self.hints.boundaries, self.guide.long_holes.ravel()]
            / step
        )
        sent = marks if hypothesis.markers else marks[:0]
        trimmed = [without_unlike_ends(band, run, trial.template, sent) for run in runs]
        runs = [run for run in trimmed if run]
        marked, spacing = hypothesis.markers is not None, self.hints.spacing(band)
        for run, ends in zip(runs, find_ends(band, runs, cuts), strict=True):
            found = build(
                self.guide, band, run, hypothesis.cycle, ends, marked, self.markers, spacing
            )
            found.tr_source, found.sure = hypothesis.source, hypothesis.sure
            self.found.append(found)
        if runs and hypothesis.source != ASSUMED:
            self.hints.earlier.append(period / hypothesis.cycle / band.rate)
