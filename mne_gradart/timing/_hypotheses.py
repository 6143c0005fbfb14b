"""What a volume might be, by the markers, the user's hints or the signal; and which it is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._core import Array, true_runs
from .._signal import Epochs, aligned_epochs, nearest, without_aliases
from ._band import Band
from ._hints import FEWEST_VOLUMES, LEAD, LONGEST_SLICE, SAME_TR, SHORTEST_SLICE, Hints
from ._mains import Mains
from ._markers import Markers
from ._match import Template, chain, periods, typical_window
from ._model import ASSUMED
from ._pattern import CHANCE, SURE, volume_by_slices
from ._runs import GATED, Run, find_runs
from ._scans import slices_of
from ._score import ALIKE, Cells, score
from ._slices import same_interval

# The priors, which are added to the score. The slices' own pattern has 0.
_MARKERS = -2.4  # that have a scanner's name
_GIVEN = -1.8
_GUESS = 0.5  # other markers, an earlier scan, or the count of the given slice times
_STAND_IN = 1.0  # any group of slices
_CYCLE = 0.4  # for a cycle of volumes that is e times as long
_ALIKE_ENOUGH = (
    -0.5
)  # the score of the volumes against each other that earns a hint its whole prior
_RARE = FEWEST_VOLUMES - 0.2  # repeats: with fewer, two scans could pass for two volumes
_PRICE = 0.04  # of a period e times as long: about the scatter of a score by chance

_LONGEST_CYCLE = 12  # volumes
_N_PERIODS = 6  # of the signal's own that are tried, beside the best one's fractions
_JITTER = 0.002  # seconds by which the mean step of markers may be off
_FEWEST_EVEN = 4  # steps that are equal to a fraction of a millisecond
_MOST_UNEXPLAINED = 0.6  # of the power, beyond which nothing repeats


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """That the artefact repeats after `period` samples of a `Band`, which hold `cycle` volumes."""

    period: float
    source: str = "signal"
    prior: float = 0.0
    markers: Markers | None = None
    cycle: int = 1
    gated: bool = False  # its volumes begin at the markers, or else after each silence
    sure: bool = True

    @property
    def trusted(self) -> bool:
        return self.prior < 0

    def marks(self, band: Band, first: float = 0) -> Array | None:
        """Where its epochs begin in a band that begins at the recording's sample `first`."""
        if self.markers:
            return (self.markers.samples - first) / band.step - LEAD * band.rate
        return _burst_marks(band) if self.gated else None


@dataclass(frozen=True, eq=False)
class Trial:
    """A hypothesis that has been followed through a stretch of the signal."""

    hypothesis: Hypothesis
    template: Template
    run: Run  # the longest


class Contest:
    """The hypotheses on a `band` that begins at the recording's sample `first`."""

    def __init__(self, band: Band, first: int, missing: Array) -> None:
        self.mains = Mains(band)
        self.band, self.first, self.missing, self.cells = (
            band,
            first,
            missing,
            Cells(band if self.mains.are_most() else self.mains.without()),
        )
        limits = SHORTEST_SLICE * band.rate / 2, band.n_times / 1.9
        self.lags, self.likeness = periods(band.with_loudness, *limits)
        self.scores: dict[Hypothesis, float] = {}
        self._trials: dict[tuple[float, Markers | None, bool], Trial | None] = {}

    def winner(self, markers: list[Markers], hints: Hints, is_steady: bool) -> Trial | None:
        """The best hypothesis; None if that is the mains', or if nothing repeats.

        `is_steady` tells that the rest of the recording is about as loud as this band.
        """
        if not self.lags.size:
            return None
        for hint in self._hinted(markers, hints):
            self._enter(hint)
        is_marked = any(one.trusted and one.markers for one in self.scores)
        if self.mains.are_most() and (is_steady or not is_marked):
            return None
        own = self._own_periods() if self._may_win(self.cells.perfect) else []
        # The slices take time to find, and can improve their period's score only a little.
        if own and self._may_win(self._score(best := min(own, key=self._score)) - _GUESS):
            for volume in self._by_its_slices(best, hints):
                self._enter(volume)
        for best in sorted(self.scores, key=self.scores.__getitem__):
            if trial := self._follow(best):
                return trial if self._is_a_scanner(trial, hints) else None
        return None

    def _may_win(self, total: float) -> bool:
        return total < min(self.scores.values(), default=np.inf)

    def _score(self, one: Hypothesis, cells: tuple[Array, Array] | None = None) -> float:
        """The signal's score under this hypothesis, with its prior."""
        cells = cells or self.cells.after(one.period)
        fit, prior = score(*cells, self.cells.exact), one.prior
        if one.trusted:  # as far as its volumes are alike, as the parts of a wrong TR are not
            volumes = self.cells.after(one.period / one.cycle) if one.cycle > 1 else cells
            prior *= min(score(*volumes, ALIKE) / _ALIKE_ENOUGH, 1)
        if _RARE * one.period > self.band.n_times:
            fit /= 2
        return (
            fit
            + prior
            + _CYCLE * np.log(one.cycle)
            + _PRICE * np.log(one.period / self.band.rate / LONGEST_SLICE)
        )

    def _enter(self, volume: Hypothesis) -> None:
        """Score it with each cycle at which the signal resembles itself."""
        if volume.gated:
            if (trial := self._follow(volume)) and trial.run.gated:
                cells = self.cells.beside(self._by_the_last(trial.run))
                self.scores[volume] = self._score(volume, cells)
            return
        if tr := self._measured(volume.period):
            longest = np.clip(self.band.n_times / tr / FEWEST_VOLUMES, 1, _LONGEST_CYCLE)
            for cycle in range(1, int(longest) + 1):
                one = replace(volume, period=cycle * tr, cycle=cycle)
                if cycle == 1 or self._may_win(
                    self.cells.perfect + one.prior + _CYCLE * np.log(cycle)
                ):
                    self.scores[one] = self._score(one)

    def _by_the_last(self, run: Run) -> Array:
        """The signal with each epoch of the run replaced by the one before it."""
        epochs = Epochs(run.onsets[0, 1:], int(run.length), self.band.n_times)
        rows = aligned_epochs(self.cells.band.x, run.onsets[0, :-1] + epochs.lags, epochs.length)
        return np.array([epochs.paste(one) for one in rows.swapaxes(0, 1)])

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

    def _hinted(self, markers: list[Markers], hints: Hints) -> Iterator[Hypothesis]:
        for named in markers:
            prior = _MARKERS if named.credit == 1 else _GUESS
            yield from self._by_marks(
                Hypothesis(0, "markers, confirmed by the signal", prior, named)
            )
        if hints.tr is not None:
            source = "the given TR, confirmed by the signal"
            yield Hypothesis(hints.tr * self.band.rate, source, _GIVEN)
        yield from (
            Hypothesis(tr * self.band.rate, "an earlier scan", _GUESS) for tr in hints.earlier
        )
        yield from (one for one in self._by_marks(Hypothesis(0, gated=True)) if one.gated)

    def _by_marks(self, one: Hypothesis) -> Iterator[Hypothesis]:
        """With the usual step of its marks as the period; and as gated, if they are uneven."""
        steps, rate = np.diff(self._marks(one)), self.band.rate
        steps = steps[steps > SHORTEST_SLICE * rate]  # not those of doubled markers
        if len(steps) < 2 or np.median(steps) < LONGEST_SLICE * rate:
            return
        usual = np.quantile(steps, 0.5, method="lower")
        period = float(steps[np.abs(steps / usual - 1) < 0.01].mean())
        yield replace(one, period=period, gated=False)
        if one.prior <= 0 and np.median(np.abs(steps - usual)) > GATED * rate:
            yield replace(one, period=period, gated=True)

    def _marks(self, one: Hypothesis) -> Array:
        marks = one.marks(self.band, self.first)
        marks = np.empty(0) if marks is None else marks
        return marks[(marks > -LEAD * self.band.rate) & (marks < self.band.n_times)]

    def _own_periods(self) -> list[Hypothesis]:
        long = self.lags >= LONGEST_SLICE * self.band.rate
        lags, likeness = self.lags[long], self.likeness[long]
        if not lags.size:
            return []
        fractions = [np.abs(lags * count / lags[0] - 1) < SAME_TR for count in range(2, 40)]
        chosen = [*lags[:_N_PERIODS], *lags[np.any(fractions, axis=0)][:_N_PERIODS]]
        chosen.append(lags[likeness > 0.95 * likeness[0]].min())
        return [Hypothesis(self._measured(lag) or lag) for lag in sorted(set(chosen))]

    def _by_its_slices(self, own: Hypothesis, hints: Hints) -> Iterator[Hypothesis]:
        """The volumes that the slices of the signal's best period allow."""
        if not (trial := self._follow(own)):
            return
        slices = slices_of(self.band, trial.run, None, hints.spacing(self.band))
        if slices is None:
            yield own
            return
        volume, clarity = volume_by_slices(self.band, trial.run, slices)
        if clarity > CHANCE:
            yield Hypothesis(volume, sure=clarity > SURE)
        else:
            yield Hypothesis(volume, ASSUMED, _STAND_IN)
            if count := len(hints.excitations):
                yield Hypothesis(count * own.period / len(slices), "the given slice times", _GUESS)
        yield replace(own, prior=_STAND_IN + _CYCLE, sure=False)

    def _follow(self, one: Hypothesis) -> Trial | None:
        key = one.period, one.markers, one.gated
        if key not in self._trials:
            self._trials[key] = self._followed(one)
        trial = self._trials[key]
        return trial and replace(trial, hypothesis=one)

    def _followed(self, one: Hypothesis) -> Trial | None:
        band, period, marks = self.band, one.period, self._marks(one)
        start, length = typical_window(band, period), period
        if one.gated:  # all that its volumes have in common
            length = np.diff(marks)[np.abs(np.diff(marks) / period - 1) < 0.5].min()
        if (whole := marks[marks < band.n_times - length]).size:
            start = whole[nearest(whole, np.array([start]))[0][0]]
        onsets = start + period * np.arange(-(start // period), (band.n_times - start) // period)
        onsets = np.array([start]) if one.gated else onsets
        # A period that is a little off, or aliases, hardly blur the envelope.
        shape = aligned_epochs(band.envelope.x, onsets, int(length)).mean(axis=0)
        onsets = chain(band.envelope, shape, period, marks)
        if not one.gated:
            breaks = np.flatnonzero(np.abs(np.diff(onsets) - period) > GATED * band.rate) + 1
            onsets = max(np.split(onsets, breaks), key=len)
        if not onsets.size:
            return None
        template = Template.of(band, onsets, length)
        runs = find_runs(band, template, period, marks, one.gated, self.missing, np.empty(0))
        if not runs:
            return None
        run = max(runs, key=lambda run: run.duration)
        return Trial(one, Template.of(band, run.onsets[0], length), run)

    def _is_a_scanner(self, trial: Trial, hints: Hints) -> bool:
        """Whether most of the signal repeats, and keeps a pace for longer than a heart does."""
        run, band = trial.run, self.band
        rows = aligned_epochs(band.x, run.all_onsets, int(run.length))
        changes = np.diff(without_aliases(rows, run.all_onsets * band.step), axis=0)
        left = np.median(np.sum(changes**2, axis=(1, 2))) / 2
        if left > _MOST_UNEXPLAINED * np.mean(np.sum(rows**2, axis=(1, 2))):
            return False
        if trial.hypothesis.trusted or (not run.gated and len(run.numbers) > _FEWEST_EVEN):
            return True
        slices = slices_of(band, run, 0.0 if run.gated else None, hints.spacing(band))
        steps = np.diff(slices) if slices is not None else np.zeros(1)
        return bool(np.sum(np.abs(steps - np.median(steps)) < same_interval(band)) >= _FEWEST_EVEN)


def _burst_marks(band: Band) -> Array:
    """Where the artefact sets in after a silence longer than a slice."""
    power = scipy.ndimage.uniform_filter1d(band.power, max(round(0.004 * band.rate), 1))
    bursts = true_runs(power > 0.1 * np.quantile(power, 0.98), round(LONGEST_SLICE / 2 * band.rate))
    return bursts[:, 0] - LEAD * band.rate
