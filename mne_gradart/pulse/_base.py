"""What every pulse method is given, and must give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from .._core import Array, Chosen, Step


@dataclass(frozen=True, eq=False)
class Cycle:
    """When the heart beat, and where the artefact lies in its cycle. All in seconds."""

    beats: Array  # with a beat just outside either end, where the signal shows one
    interval: float  # the usual time between beats
    onset: float  # from a beat to the quiet moment before its artefact
    delay: float  # from a beat to the peak of its artefact


@dataclass(frozen=True, eq=False)
class Signals:
    """Finite, high-passed channels at a low rate: all that the pulse artefact needs."""

    data: Array  # shape (n_channels, n_times)
    rate: float  # Hz
    valid: Array  # shape (n_times,): False where nothing was recorded


class Operator(NamedTuple):
    """The spatial filter in an ordinary moment from `start` to `stop`, in seconds.

    At ``freqs[i]``, in Hz, it takes ``patterns.T * gains[i] @ filters`` of the channels.
    """

    start: float
    stop: float
    patterns: Array  # shape (n_patterns, n_channels)
    filters: Array  # the same
    freqs: Array
    gains: Array  # shape (n_freqs, n_patterns)
    powers: Array | float = 0.0  # the same, of what the filters read in V²; never saved

    def at_pace(self, pace: float) -> Operator:
        """In real time, if it was found in this slow motion."""
        return self._replace(
            start=self.start / pace, stop=self.stop / pace, freqs=self.freqs * pace
        )


class Estimate(NamedTuple):
    """The artefact in each channel, and what the method chose."""

    artefact: Array
    chosen: Chosen
    operators: tuple[Operator, ...] = ()


@dataclass(frozen=True)
class PulseMethod(Step):
    """Base of the methods of `correct_pulse`."""

    needs_beats: ClassVar[bool] = True  # if not, it needs carbon-wire loops
    _shares_channels: ClassVar[bool] = False  # whether it learns from EEG that is not picked
    _rate: ClassVar[float] = 125.0  # Hz: it works at between this and twice this


@dataclass(frozen=True)
class BeatMethod(PulseMethod):
    """A method that models the artefact of each heartbeat."""

    def _estimate(self, eeg: Signals, cycle: Cycle) -> tuple[Array, Chosen]:
        """The artefact in `eeg.data`, which stays as it is."""
        raise NotImplementedError

    def _completed(self, eeg: Signals, locked: Estimate) -> Estimate:
        """With what the method finds beyond the beats' own waveforms."""
        return locked
