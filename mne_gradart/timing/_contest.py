"""Score every hypothesis on a stretch of the signal, and choose the best."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core import Array
from ._band import Band
from ._hints import FEWEST_VOLUMES, LONGEST_SLICE, SAME_TR, SHORTEST_SLICE, Hints, same_tr
from ._hypotheses import GUESS, Hypothesis, by_its_slices, hinted, own_periods
from ._mains import Mains
from ._markers import Markers
from ._match import periods
from ._score import ALIKE, Cells, score
from ._trial import Trial, follow

_CYCLE = 0.4  # the prior against a cycle of e times as many volumes
_PRICE = 0.04  # and against a period e times as long: about the scatter of a score by chance
_ALIKE_ENOUGH = -0.5  # the score of volumes against each other that earns a hint its whole prior
_NO_SCAN = -0.5  # the score to beat, which noise does not
_LONGEST_CYCLE = 12  # volumes
_JITTER = 0.002  # seconds by which the mean step of markers may be off


class Contest:
    """On a `band` that begins at the recording's sample `first`."""

    def __init__(self, band: Band, first: int, missing: Array) -> None:
        self.band, self.first, self.missing, self.mains = band, first, missing, Mains(band)
        self.cells = Cells(band if self.mains.are_most() else self.mains.without())
        limits = SHORTEST_SLICE * band.rate / 2, band.n_times / 1.9
        self.lags, self.likeness = periods(band.with_loudness, *limits)
        self.scores: dict[Hypothesis, float] = {}
        self._trials: dict[tuple[float, Markers | None, bool], Trial | None] = {}

    def winner(self, markers: list[Markers], hints: Hints, is_steady: bool) -> Trial | None:
        """The best hypothesis; None if only the mains repeat, or nothing does.

        `is_steady` tells that the rest of the recording is about as loud as this band.
        """
        if not self.lags.size:
            return None
        for hint in hinted(self.band, self.first, markers, hints):
            self._enter(hint)
        is_marked = any(one.trusted and one.markers for one in self.scores)
        if self.mains.are_most() and (is_steady or not is_marked):
            return None
        if self._may_win(self.cells.perfect):
            self._enter_own(hints)
        for best in sorted(self.scores, key=self.scores.__getitem__):
            if self.scores[best] < _NO_SCAN and (trial := self._follow(best)):
                return trial
        return None

    def _may_win(self, total: float) -> bool:
        return total < min(self.scores.values(), default=np.inf)

    def _score(self, one: Hypothesis, cells: tuple[Array, Array] | None = None) -> float:
        """The signal's score under this hypothesis, with its priors."""
        cells = cells or self.cells.after(one.period)
        fit, prior = score(*cells, self.cells.exact), one.prior
        if one.trusted:  # as far as its volumes are alike, as the parts of a wrong TR are not
            volumes = self.cells.after(one.period / one.cycle) if one.cycle > 1 else cells
            prior *= min(score(*volumes, ALIKE) / _ALIKE_ENOUGH, 1)
        length = one.period / self.band.rate / LONGEST_SLICE
        return float(fit + prior + _CYCLE * np.log(one.cycle) + _PRICE * np.log(length))

    def _enter(self, volume: Hypothesis) -> None:
        """Score it with every cycle that might win."""
        if volume.gated:
            if (trial := self._follow(volume)) and trial.run.gated:
                cells = self.cells.beside(trial.predicted(self.cells.band))
                self.scores[volume] = self._score(volume, cells)
        elif tr := self._measured(volume.period):
            longest = np.clip(self.band.n_times / tr / FEWEST_VOLUMES, 1, _LONGEST_CYCLE)
            for cycle in range(1, int(longest) + 1):
                one = replace(volume, period=cycle * tr, cycle=cycle)
                at_best = self.cells.perfect + one.prior + _CYCLE * np.log(cycle)
                if cycle == 1 or self._may_win(at_best):
                    self.scores[one] = self._score(one)

    def _enter_own(self, hints: Hints) -> None:
        lags = own_periods(self.band, self.lags, self.likeness)
        rivals = [Hypothesis(self._measured(lag) or lag) for lag in lags]
        best = min(rivals, key=self._score, default=None)
        # The slices take time to find, and can improve their period's score only a little.
        if not best or not self._may_win(self._score(best) - GUESS):
            return
        # A multiple of the volume may be ahead by chance, and shows its slices less clearly.
        counts = {one: round(best.period / one.period) for one in rivals}
        parts = [one for one, n in counts.items() if n and same_tr(n * one.period, best.period)]
        own = min(parts, key=lambda one: self._score(one) - 2 * _PRICE * np.log(counts[one]))
        if trial := self._follow(own):
            for volume in by_its_slices(own, self.band, trial.run, hints):
                self._enter(volume)

    def _measured(self, period: float) -> float | None:
        """The lag near `period` at which the signal resembles itself.

        Aliases bias a lag unless it is a whole number of samples, so its best multiple gives it.
        """
        misses = np.abs(self.lags - period)
        if misses.min() > SAME_TR * period + _JITTER * self.band.rate:
            return None
        counts = np.maximum(np.round(self.lags / self.lags[misses.argmin()]), 1)
        near = np.abs(self.lags / counts - self.lags[misses.argmin()]) < 0.5 / self.band.step
        return float((self.lags / counts)[near][0])

    def _follow(self, one: Hypothesis) -> Trial | None:
        key = one.period, one.markers, one.gated
        if key not in self._trials:
            self._trials[key] = follow(one, self.band, self.first, self.missing)
        trial = self._trials[key]
        return trial and trial._replace(hypothesis=one)
