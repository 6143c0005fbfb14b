"""Follow one scan: predict each slot from the past, then learn from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, median_row
from ..timing import Scan
from ._history import History
from ._learner import Learner
from ._movement import Movement, n_gains
from ._slots import Slots
from ._terms import N_ALIASES, aliases

_MEMORY = 300.0  # seconds in which what was learnt fades to a third
_PULL = 0.4  # the share of a slice's delay that is made up for at once
_SETTLING = 2.0  # seconds in which the clocks' rate follows
_FIRST_VOLUMES, _FIRST_SLOTS = 3, 200  # the fewest from which the model starts, if there are more


class _Expected(NamedTuple):
    regressors: Array
    rows: Array


class Tracker:
    """The `sensors` among the rows of the `history` show the timing and the movement for all.

    It starts from the scan's last volumes before `end`. The scan's times count from sample `first`.
    """

    def __init__(
        self, history: History, sensors: Array, scan: Scan, slots: Slots, first: int, end: int
    ) -> None:
        self.scan, self.slots, self._history, self._sensors = scan, slots, history, sensors
        self.horizon = 0  # up to this sample, the artefact is predicted
        self.astray = 0.0  # seconds of slices in a row that did not fit
        self.left = np.nan  # the share of the power of the artefact's fast part that is left
        self._expected: _Expected | None = None
        self._rate = 1.0
        self._slot, self._onset = start = self._first_slot(first, end)
        self._levels = np.full((len(slots), history.n_rows), np.nan, np.float32)
        self._shares = np.array(slots.lengths, np.float32) / slots.period
        gains, seen = np.zeros(n_gains(len(sensors))), []
        for _ in range(len(slots)):  # the first volume has none before it to show the drift
            self._observed()
            self._step()
        (self._slot, self._onset), levels = start, self._levels.copy()
        while self._is_complete(end):
            seen.append(
                (self._slot, self._regressors(self._slot, self._onset, gains), self._observed())
            )
            self._step()
        places, regressors, rows = map(np.array, zip(*seen, strict=True))
        self.learner = Learner(slots, places, regressors, rows)
        terms = self.learner.terms
        noise = self.learner.noise_by(slots.above_brain)
        self._movement = Movement(terms.mean[sensors], noise[sensors], slots.above_brain)
        # Once more, now with the head's movement and the clocks' drift.
        terms.sums.fade(0.0)
        (self._slot, self._onset), self._levels = start, levels
        self.advance(end, None, len(seen))
        self.learner.fit_all()

    def advance(self, end: int, out: History | None, most: int) -> None:
        """Learn from at most `most` slots that are complete at `end`, and predict into `out`."""
        for _ in range(most):
            self._expected = self._expected or self._expect(out)
            if not self._is_complete(end):
                return
            self._learn(*self._expected)
            self._step()
            if not self._slot:
                seconds = self.slots.period / self.slots.sfreq
                self.learner.terms.sums.fade(np.exp(-seconds / _MEMORY))
        self._expected = self._expect(out)

    def foresee(self, end: int, out: History) -> None:
        """Predict beyond the horizon up to `end`, for now without what this slot will show."""
        slot, onset, stop = self._slot, self._onset, self.horizon
        while stop < end:
            slot, onset = self._after(slot, onset)
            stop = self._write(slot, onset, self._predicted(slot, onset).rows, stop, out)

    def _first_slot(self, first: int, end: int) -> tuple[int, float]:
        scan, slots = self.scan, self.slots
        onsets = first + (scan.slice_onsets[:: scan.cycle, 0] + scan.artefact_delay) * slots.sfreq
        onset = onsets[-max(_FIRST_VOLUMES, _FIRST_SLOTS // len(slots)) - 1 :][0]
        if slots.is_slice.all():  # without a pause, a slot may begin anywhere
            onset += self._quietest(onset, end)
        # The first slice lacks a predecessor's ringing.
        return 1 % len(slots), onset + slots.lengths[0]

    def _quietest(self, onset: float, end: int) -> int:
        """The samples from a slice's onset to where the fade of its window costs least."""
        period, first = self.slots.lengths[0], round(onset)
        x = self._history.read(first, min(first + round(16 * period), end), self._sensors)
        steps = np.nansum(np.diff(x) ** 2, axis=0)
        folded = np.bincount((np.arange(steps.size) % period).astype(int), steps)[: int(period)]
        nearby = scipy.ndimage.uniform_filter1d(folded, 2 * self.slots.margin, mode="wrap")
        return int(nearby.argmin())

    def _is_complete(self, end: int) -> bool:
        return self.slots.window(self._slot, self._onset)[1] <= end

    def _after(self, slot: int, onset: float) -> tuple[int, float]:
        return (slot + 1) % len(self.slots), onset + self.slots.lengths[slot] * self._rate

    def _step(self) -> None:
        (self._slot, self._onset), self._expected = self._after(self._slot, self._onset), None

    def _regressors(self, slot: int, onset: float, gains: Array) -> Array:
        lag = self.slots.window(slot, onset)[2]
        return np.concatenate([aliases(lag), gains]) * self.slots.is_slice[slot]

    def _observed(self) -> Array:
        """The slot's rows without the drift; NaN in a channel that lacks a sample."""
        start, stop, lag = self.slots.window(self._slot, self._onset)
        x = self._history.read(start, stop)
        # As offline, the drift is the mean over a volume: what gradients induce has none.
        level = x[:, int(np.ceil(self._onset)) - start : x.shape[1] + 1 - self.slots.margin].mean(
            axis=1
        )
        np.copyto(self._levels, level, where=np.isnan(self._levels))  # a channel's first
        np.copyto(self._levels[self._slot], level, where=np.isfinite(level))
        return self.slots.to_rows(x - (self._shares @ self._levels)[:, None], self._slot, lag)

    def _predicted(self, slot: int, onset: float) -> _Expected:
        regressors = self._regressors(slot, onset, self._movement.gains)
        return _Expected(regressors, self.learner.terms.rows(slot, regressors))

    def _expect(self, out: History | None) -> _Expected:
        expected = self._predicted(self._slot, self._onset)
        if out is not None:
            self.horizon = self._write(self._slot, self._onset, expected.rows, self.horizon, out)
        return expected

    def _write(self, slot: int, onset: float, rows: Array, first: int, out: History) -> int:
        """Write a slot's samples from `first` on, and give the one after its last."""
        start, stop, lag = self.slots.window(slot, onset)
        stop += 1 - self.slots.margin
        first = min(max(first, start + self.slots.margin - 1), stop)
        out.write(first, self.slots.shifted(rows, -lag)[:, first - start : stop - start])
        return stop

    def _learn(self, regressors: Array, expected: Array) -> None:
        slot = self._slot
        left = self._observed() - expected
        is_known = np.isfinite(left[:, 0])
        left[~is_known] = 0
        parts = self.slots.split(left)
        if self.slots.is_slice[slot]:
            self._follow(left, parts[1], is_known)
        if not self.astray:
            self.learner.learn(slot, regressors, expected, left, parts, is_known)

    def _follow(self, left: Array, fast: Array, is_known: Array) -> None:
        """Read the clocks' drift and the head's movement from the sensors' rows."""
        sensors, terms, movement = self._sensors, self.learner.terms, self._movement
        moved = movement.gains.astype(np.float32) @ terms.shared[sensors, N_ALIASES:]
        reading = movement.read(left[sensors], fast[sensors], moved, is_known[sensors])
        if reading is None:
            return
        seconds = self.slots.lengths[self._slot] / self.slots.sfreq
        known = sensors[is_known[sensors]]
        artefact = np.sum(self.slots.split(terms.mean[known])[1] ** 2, axis=1) + TINY
        share = float(median_row((np.sum(fast[known] ** 2, axis=1) / artefact)[:, None])[0])
        self.left = share if np.isnan(self.left) else self.left + seconds * (share - self.left)
        self.astray = 0.0 if reading.fits else self.astray + seconds
        if self.astray:
            return
        delay = _PULL * float(np.clip(reading.delay, -0.5, 0.5))
        self._onset += delay
        self._rate += delay / (max(_SETTLING, 10 * seconds) * self.slots.sfreq)
