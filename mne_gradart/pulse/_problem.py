"""The channels that a method works on, read once so that it can be run several times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._core import Array, Chosen, one_blas_thread, other_unit
from ._base import BeatMethod, Estimate, PulseMethod, Signals
from ._breaks import across_breaks
from ._channels import eeg_picks, loop_picks, picks_to_correct, without_bads
from ._working import WorkingCopy, read_working_copy
from .beats import FEWEST_BEATS, HeartRate, artefact_picks, locate_cycle, pace_of, slowed
from .methods import CarbonWireLoops

_LOCKED = 3.0  # in power, against chance


@dataclass(frozen=True, eq=False)
class Problem:
    """A method and its input."""

    method: PulseMethod
    picks: Array  # the Raw's channels to correct
    eeg: WorkingCopy  # those, and any that the method only learns from
    loops: WorkingCopy | None
    notes: tuple[str, ...]

    @property
    def rows(self) -> Array:
        """The rows of `eeg` to correct."""
        return np.flatnonzero(np.isin(self.eeg.picks, self.picks))

    def beating(self, info: mne.Info) -> Signals | None:
        """The channels that show the beats, if they are all among those that were read."""
        wanted = artefact_picks(info)
        if not wanted.size or not np.isin(wanted, self.eeg.picks).all():
            return None
        rows, eeg = np.isin(self.eeg.picks, wanted), self.eeg.signals
        return eeg if rows.all() else replace(eeg, data=eeg.data[rows])

    def estimate(self, beats: Array) -> Estimate:
        """For each row of `eeg`."""
        # One BLAS thread: the sums, and so the result, are then the same on any number of cores.
        with one_blas_thread():
            return self.estimate_as_is(beats)

    def estimate_as_is(self, beats: Array) -> Estimate:
        """The same without the limit on threads, which a stream's other thread shares."""
        if isinstance(self.method, BeatMethod):
            pace = pace_of(float(np.median(np.diff(beats))))
            eeg, breaks = slowed(self.eeg.signals, pace), self.eeg.breaks * pace
            artefact, chosen = across_breaks(self._by_beats, eeg, beats * pace, breaks)
            chosen |= {"delay": round(chosen["delay"] / pace, 3)}
            found = self.method._completed(eeg, Estimate(artefact, chosen))
            return found._replace(operators=tuple(x.at_pace(pace) for x in found.operators))
        assert isinstance(self.method, CarbonWireLoops)
        assert self.loops is not None
        return Estimate(*self.method._regress(self.eeg.signals, self.loops.signals))

    def is_locked(self, beats: Array) -> bool:
        """Whether the mean beat is larger than the same beats give with alternating signs."""
        eeg = self.eeg.signals
        lags = np.arange(round(np.median(np.diff(beats)) * eeg.rate))
        starts = np.round(beats * eeg.rate).astype(int)
        starts = starts[(starts >= 0) & (starts + lags.size <= eeg.valid.size)]
        pairs = starts[: starts.size // 2 * 2].reshape(-1, 2)
        halves = np.array(
            [[row[at[:, None] + lags].sum(axis=0) for row in eeg.data] for at in pairs.T]
        )
        locked, chance = (np.sum((halves[0] + sign * halves[1]) ** 2, axis=1) for sign in (1, -1))
        return bool(np.median(locked - _LOCKED * chance) > 0)

    def _by_beats(self, eeg: Signals, beats: Array) -> tuple[Array, Chosen]:
        assert isinstance(self.method, BeatMethod)
        at = np.clip(np.round(beats * eeg.rate).astype(int), 0, eeg.valid.size - 1)
        if (recorded := np.count_nonzero(eeg.valid[at])) < FEWEST_BEATS:
            raise ValueError(
                f"Only {recorded} beats fall where the EEG has a signal, and it takes at least "
                f"{FEWEST_BEATS}. Drop the channels that are missing or flat most of the time."
            )
        cycle = locate_cycle(eeg, beats)
        artefact, chosen = self.method._estimate(eeg, cycle)
        return artefact, {"delay": cycle.delay, **chosen}


def read_problem(
    raw: mne.io.BaseRaw,
    method: PulseMethod,
    picks: Any,
    n_jobs: int | None = None,
    heart_rate: HeartRate = None,
) -> Problem:
    """Read what `method` needs to correct the picked channels."""
    notes: list[str] = []
    loops, loop_names = None, None
    if isinstance(method, CarbonWireLoops):
        loop_names = method.loops
        loops, notes = _read_loops(raw, method, n_jobs)
    chosen = picks_to_correct(raw.info, picks, loop_names)
    if picks is None:
        chosen = chosen[[not other_unit(raw, raw.ch_names[pick]) for pick in chosen]]
    read = np.union1d(chosen, eeg_picks(raw.info)) if method._shares_channels else chosen
    rate = method._rate * (pace_of(60 / heart_rate[1]) if heart_rate and loops is None else 1)
    eeg = read_working_copy(raw, read, rate, n_jobs)
    if not np.isin(chosen, eeg.picks).any() or not eeg.signals.valid.any():
        raise ValueError(
            "The picked channels are flat or missing throughout, so there is nothing to correct. "
            "Pick channels that carry a signal."
        )
    return Problem(method, chosen, eeg, loops, tuple(notes))


def _read_loops(
    raw: mne.io.BaseRaw, method: CarbonWireLoops, n_jobs: int | None
) -> tuple[WorkingCopy, list[str]]:
    picks = loop_picks(raw.info, method.loops)
    if method.loops is None:
        picks = without_bads(raw.info, picks)
    loops = read_working_copy(raw, picks, method._rate, n_jobs)
    if not loops.picks.size:
        raise ValueError(
            "The method 'cwl' needs carbon-wire loops, and no good channel named like CWL1 carries "
            "a signal. Name them with CarbonWireLoops(loops=['A', 'B']), or use the method 'joint'."
        )
    dead = [raw.ch_names[pick] for pick in np.setdiff1d(picks, loops.picks)]
    return loops, [f"The loop {name} carries no signal and was not used." for name in dead]
