"""What a pulse correction did."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._core import Array, Chosen, Origin, Record, plain, read_record, restore_step, some_of
from ._base import PulseMethod
from ._operators import SpatialOperators
from .beats import HEARTBEAT, BeatOrigin, Changes, plot_heartbeats
from .methods import PULSE_METHODS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOP = 30  # Hz up to which beats are fitted
_DIMENSIONS = 10.0  # in which a second of EEG has most of its power


@dataclass(frozen=True, eq=False, repr=False)
class PulseRecord(Record):
    """What a pulse correction did.

    Attributes
    ----------
    beats : ndarray, shape (n_beats,)
        Seconds, as in ``raw.times``. Empty if the method needs none and none were given.
    beats_from : str
        Where the beats came from, in words.
    method : PulseMethod
        The method with its parameters.
    channels : tuple of str
        The channels that were corrected.
    chosen : dict
        What was estimated from the data, such as ``delay``: seconds from beat to artefact.
    warnings : tuple of str
        Each was also emitted as a RuntimeWarning.
    patterns : ndarray, shape (n_patterns, n_channels)
        The main spatial patterns of what was removed, for `correct_motion`.
    beats_origin : "given" | "ecg" | "eeg"
        Where the beats came from.
    changed_beats : tuple
        The times of the beats that were ``moved``, ``added`` and ``removed`` when they were held
        against the ECG and the artefact.
    """

    beats: Array
    beats_from: str
    method: PulseMethod
    channels: tuple[str, ...]
    chosen: Chosen
    warnings: tuple[str, ...]
    _origin: Origin = Origin()
    patterns: Array = field(default_factory=lambda: np.empty((0, 0)))
    beats_origin: BeatOrigin = "given"
    changed_beats: Changes = Changes()
    _operators: SpatialOperators = SpatialOperators()

    def operator(
        self,
        ch_names: Sequence[str],
        freq: float,
        tmin: float | None = None,
        tmax: float | None = None,
    ) -> Array:
        """What the spatial filter made of a topography, for source localisation.

        A source whose field was ``field`` has ``operator @ field`` in the corrected EEG, so
        multiply a lead field with it. Loud events, such as a seizure, were changed less than this.

        Parameters
        ----------
        ch_names : list of str
            The rows and columns. They must hold all the channels that the filter read, in the
            reference in which they were corrected.
        freq : float
            The frequency in Hz. For a human heart, the operator is the identity above 30 Hz.
        tmin, tmax : float | None
            The stretch over which it is averaged, in seconds as in ``raw.times``. By default, and
            at most, it reaches from the first heartbeat to the last.

        Returns
        -------
        operator : ndarray, shape (n_channels, n_channels)
            The identity, if no spatial filter acted.
        """
        names, read = list(ch_names), self._operators.channels
        matrix = np.eye(len(names))
        if not read:
            return matrix
        if missing := [name for name in read if name not in names]:
            raise ValueError(f"The filter read {some_of(missing)} too. Add them to ch_names.")
        start, stop = np.clip(
            [-np.inf if tmin is None else tmin, np.inf if tmax is None else tmax],
            *self.beats[[0, -1]],
        )
        if not (start < stop and freq >= 0):
            raise ValueError(
                f"tmin must lie before tmax, with heartbeats between them, and freq must not be "
                f"negative. Got tmin={tmin}, tmax={tmax} and freq={freq}."
            )
        places, is_corrected = [names.index(name) for name in read], np.isin(read, self.channels)
        taken = self._operators.taken(freq, start, stop) * is_corrected[:, None]
        matrix[np.ix_(places, places)] -= taken
        return matrix

    def _errors(self, names: Sequence[str], eeg: Array) -> tuple[Array, Array]:
        """What the fit knows to have left and taken, in µV² by hertz like these channels' `eeg`."""
        errors, chosen = (
            np.zeros((2, *eeg.shape)),
            self.method.to_dict()["parameters"] | self.chosen,
        )
        rows = np.flatnonzero(np.isin(names, self.channels))
        if read := self._operators.channels:
            own = [read.index(names[row]) for row in rows.tolist()]
            errors[:, rows] = 1e12 * self._operators.errors(eeg.shape[1])[:, own]
        if self.method.needs_beats and self.method.acted(self.chosen):
            # A mean takes its share of the EEG, and each fitted mode one of a beat's dimensions.
            dimensions = _DIMENSIONS * np.median(np.diff(self.beats))
            dimensions *= len(self.channels) if self.method._shares_channels else 1
            share = 1 / min(chosen.get("window", np.inf), self.beats.size)
            share += chosen.get("n_components", 0) / dimensions
            errors[1, rows, : _TOP + 1] += min(share, 1) * eeg[rows, : _TOP + 1]
        return errors[0], errors[1]

    def to_annotations(self) -> mne.Annotations:
        """One annotation called ``heartbeat`` for each beat.

        Returns
        -------
        annotations : mne.Annotations
            Give them to ``set_annotations`` of the recording that was corrected.
        """
        return self._origin.annotations(self.beats[self.beats >= 0], 0.0, HEARTBEAT)

    def plot(self, raw: mne.io.BaseRaw, show: bool = True) -> Figure:
        """Plot the beats over the ECG, as `plot_heartbeats` does.

        Parameters
        ----------
        raw : mne.io.Raw
            The recording without its gradient artefact. If it has no ECG, give it as it was
            before the pulse correction.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return plot_heartbeats(raw, self.beats, show=show)

    def to_dict(self) -> dict[str, Any]:
        """The record, ready for JSON."""
        return {
            "beats": self.beats.tolist(),
            "beats_from": self.beats_from,
            "method": self.method.to_dict(),
            "channels": list(self.channels),
            "chosen": self.chosen,
            "warnings": list(self.warnings),
            "patterns": self.patterns.tolist(),
            "beats_origin": self.beats_origin,
            "changed_beats": plain(self.changed_beats._asdict()),
            "operators": self._operators.to_dict(),
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> PulseRecord:
        """Rebuild the record from what `to_dict` gave, in this release or an earlier one."""
        return cls(
            beats=np.array(values["beats"], float),
            beats_from=values["beats_from"],
            method=restore_step(PULSE_METHODS, "pulse method", values["method"]),
            channels=tuple(values["channels"]),
            chosen=values["chosen"],
            warnings=tuple(values["warnings"]),
            patterns=np.reshape(values.get("patterns", ()), (-1, len(values["channels"]))),
            beats_origin=values.get("beats_origin") or _stored_origin(values["beats_from"]),
            changed_beats=Changes(
                **{k: tuple(v) for k, v in values.get("changed_beats", {}).items()}
            ),
            _operators=SpatialOperators.from_dict(values.get("operators", {})),
        )

    def __repr__(self) -> str:
        beats = f"{self.beats.size} beats from {self.beats_from}" if self.beats.size else "no beats"
        return (
            f"<PulseRecord | {self.method.name}, {len(self.channels)} channels, {beats}, "
            f"{len(self.warnings)} warning(s)>"
        )


def _stored_origin(beats_from: str) -> BeatOrigin:
    """Up to version 0.3, a record had only the words."""
    if beats_from.startswith("the ECG channel"):
        return "ecg"
    return "eeg" if beats_from == "the pulse artefact in the EEG" else "given"


def read_pulse_record(fname: str | os.PathLike[str]) -> PulseRecord:
    """Open what `PulseRecord.save` wrote.

    Parameters
    ----------
    fname : path-like
        The JSON file.

    Returns
    -------
    record : PulseRecord
    """
    return read_record(PulseRecord, fname)
