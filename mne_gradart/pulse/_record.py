"""What a pulse correction did."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._core import Array, Chosen, Origin, Record, read_record, restore_step
from ._base import PulseMethod
from .beats import HEARTBEAT, plot_heartbeats
from .methods import PULSE_METHODS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    """

    beats: Array
    beats_from: str
    method: PulseMethod
    channels: tuple[str, ...]
    chosen: Chosen
    warnings: tuple[str, ...]
    _origin: Origin = Origin()
    patterns: Array = field(default_factory=lambda: np.empty((0, 0)))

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
        )

    def __repr__(self) -> str:
        beats = f"{self.beats.size} beats from {self.beats_from}" if self.beats.size else "no beats"
        return (
            f"<PulseRecord | {self.method.name}, {len(self.channels)} channels, {beats}, "
            f"{len(self.warnings)} warning(s)>"
        )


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
