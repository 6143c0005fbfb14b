"""What a volume might be, by the markers, the user's hints or the signal; and its prior."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._core import Array, true_runs
from ._band import Band
from ._hints import LEAD, LONGEST_SLICE, SAME_TR, SHORTEST_SLICE, Hints
from ._markers import Markers
from ._model import ASSUMED
from ._pattern import CHANCE, SURE, volume_by_slices
from ._runs import GATED, Run
from ._scans import slices_of

# The priors, which are added to the score. The slices' own pattern has 0.
_MARKERS = -2.4  # that have a scanner's name
_GIVEN = -1.8
GUESS = 0.5  # other markers, an earlier scan, or the count of the given slice times
_STAND_IN = 1.0  # any group of slices
_UNDIVIDED = 1.4  # the signal's best period, although its slices speak for a part of it
_N_PERIODS = 6  # of the signal's own that are tried, beside the best one's fractions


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

    def marks(self, band: Band, first: float = 0) -> Array:
        """Where its epochs begin in a band that begins at the recording's sample `first`."""
        if self.markers:
            marks = (self.markers.samples - first) / band.step
        else:
            marks = _bursts(band) if self.gated else np.empty(0)
        return marks[(marks >= 0) & (marks < band.n_times)] - LEAD * band.rate


def hinted(band: Band, first: int, markers: list[Markers], hints: Hints) -> Iterator[Hypothesis]:
    for named in markers:
        prior = _MARKERS if named.credit == 1 else GUESS
        marked = Hypothesis(0, "markers, confirmed by the signal", prior, named)
        yield from _by_marks(marked, band, first)
    if hints.tr is not None:
        yield Hypothesis(hints.tr * band.rate, "the given TR, confirmed by the signal", _GIVEN)
    yield from (Hypothesis(tr * band.rate, "an earlier scan", GUESS) for tr in hints.earlier)
    yield from (one for one in _by_marks(Hypothesis(0, gated=True), band, first) if one.gated)


def _by_marks(one: Hypothesis, band: Band, first: int) -> Iterator[Hypothesis]:
    """With the usual step of its marks as the period; and as gated, if they are uneven."""
    steps = np.diff(one.marks(band, first))
    steps = steps[steps > SHORTEST_SLICE * band.rate]  # not those of doubled markers
    if len(steps) < 2 or np.median(steps) < LONGEST_SLICE * band.rate:
        return
    usual = np.quantile(steps, 0.5, method="lower")
    period = float(steps[np.abs(steps / usual - 1) < 0.01].mean())
    yield replace(one, period=period, gated=False)
    if one.prior <= 0 and np.median(np.abs(steps - usual)) > GATED * band.rate:
        yield replace(one, period=period, gated=True)


def _bursts(band: Band) -> Array:
    """Where the artefact sets in after a silence longer than a slice."""
    power = scipy.ndimage.uniform_filter1d(band.power, max(round(0.004 * band.rate), 1))
    is_loud = power > 0.1 * np.quantile(power, 0.98)
    return true_runs(is_loud, round(LONGEST_SLICE / 2 * band.rate))[:, 0]


def own_periods(band: Band, lags: Array, likeness: Array) -> list[float]:
    """Of the `lags` at which the signal resembles itself, best first, those worth a score."""
    long = lags >= LONGEST_SLICE * band.rate
    lags, likeness = lags[long], likeness[long]
    if not lags.size:
        return []
    fractions = [np.abs(lags * count / lags[0] - 1) < SAME_TR for count in range(2, 40)]
    chosen = [*lags[:_N_PERIODS], *lags[np.any(fractions, axis=0)][:_N_PERIODS]]
    return sorted({*chosen, lags[likeness > 0.95 * likeness[0]].min()})


def by_its_slices(own: Hypothesis, band: Band, run: Run, hints: Hints) -> Iterator[Hypothesis]:
    """The volumes that the slices of the signal's `own` best period allow."""
    slices = slices_of(band, run, None, hints.spacing(band))
    if slices is None:
        yield own
        return
    volume, clarity = volume_by_slices(band, run, slices)
    if clarity > CHANCE:
        yield Hypothesis(volume, sure=clarity > SURE)
    else:
        yield Hypothesis(volume, ASSUMED, _STAND_IN)
        if count := len(hints.excitations):
            yield Hypothesis(count * own.period / len(slices), "the given slice times", GUESS)
    yield replace(own, prior=_UNDIVIDED, sure=False)
