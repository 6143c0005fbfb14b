"""What a motion correction did."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np

from .._core import Array, Record, on_screen, plain, read_record
from ._figure import draw_motion

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Line(NamedTuple):
    """A line of a pump or a fan: its frequency, and the RMS removed in the median channel."""

    hz: float
    uv: float


class Cost(NamedTuple):
    """One band during the scan, in the median channel."""

    low: float  # Hz
    high: float
    removed_db: float  # the fall in power
    lost: float  # the share of an added signal's power that went too


@dataclass(frozen=True, eq=False, repr=False)
class MotionRecord(Record):
    """What a motion correction did, and what it cost.

    Attributes
    ----------
    channels : tuple of str
        The channels that it worked on.
    loops : tuple of str
        The carbon-wire loops that it used.
    patterns : ndarray, shape (n_patterns, n_channels)
        The spatial patterns that it removed from, the strongest first. Each has the length 1.
    learnt_from : tuple of str
        What showed them: ``"vibration"``, ``"lines"`` and ``"movements"``.
    lines : tuple
        For each line that was removed, its ``hz``, and its size ``uv`` in the median channel.
    movements : tuple of (float, float)
        The head movements that were corrected, in seconds as in ``raw.times``.
    bands : tuple
        For each band from ``low`` to ``high`` Hz, the fall in power ``removed_db`` during the scan,
        and the share of the EEG that is ``lost``. That is measured with an added signal.
    freqs : ndarray, shape (n_freqs,)
        In Hz.
    psd_before, psd_after : ndarray, shape (n_freqs,)
        Of the median channel during the scan, in V²/Hz.
    warnings : tuple of str
        Each was also emitted as a RuntimeWarning.
    """

    channels: tuple[str, ...]
    loops: tuple[str, ...] = ()
    patterns: Array = field(default_factory=lambda: np.empty((0, 0)))
    learnt_from: tuple[str, ...] = ()
    lines: tuple[Line, ...] = ()
    movements: tuple[tuple[float, float], ...] = ()
    bands: tuple[Cost, ...] = ()
    freqs: Array = field(default_factory=lambda: np.empty(0))
    psd_before: Array = field(default_factory=lambda: np.empty(0))
    psd_after: Array = field(default_factory=lambda: np.empty(0))
    warnings: tuple[str, ...] = ()
    # For the error budget, by channel and hertz: the share of the EEG that it took.
    _taken: Mapping[str, Array] = field(default_factory=dict)

    @property
    def acted(self) -> bool:
        """Whether it changed the recording."""
        return bool(self.movements) or any(band.removed_db or band.lost for band in self.bands)

    def plot(self, info: mne.Info | None = None, show: bool = True) -> Figure:
        """Plot the spectra with the lines, the cost by band, and the patterns.

        Parameters
        ----------
        info : mne.Info | None
            The recording's. If it has the electrodes' positions, the patterns are drawn as maps.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return on_screen(draw_motion, self, info, show=show)

    def to_dict(self) -> dict[str, Any]:
        """The record, ready for JSON."""
        values = {key: value for key, value in vars(self).items() if not key.startswith("_")}
        named = {key: [one._asdict() for one in values[key]] for key in ("lines", "bands")}
        return plain(values | named)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> MotionRecord:
        """Rebuild the record from what `to_dict` gave."""
        texts = ("channels", "loops", "learnt_from", "warnings")
        plain_fields: dict[str, Any] = {key: tuple(values[key]) for key in texts}
        plain_fields |= {key: np.array(values[key]) for key in ("freqs", "psd_before", "psd_after")}
        return cls(
            patterns=np.reshape(values["patterns"], (-1, max(len(values["channels"]), 1))),
            lines=tuple(Line(**one) for one in values["lines"]),
            movements=tuple(map(tuple, values["movements"])),
            bands=tuple(Cost(**one) for one in values["bands"]),
            **plain_fields,
        )

    def __repr__(self) -> str:
        if not self.acted:
            return f"<MotionRecord | nothing removed, {len(self.warnings)} warning(s)>"
        return (
            f"<MotionRecord | {len(self.patterns)} patterns, {len(self.lines)} lines, "
            f"{len(self.movements)} movements, at most {max(b.lost for b in self.bands):.0%} of a "
            f"band's EEG lost, {len(self.warnings)} warning(s)>"
        )


def read_motion_record(fname: str | os.PathLike[str]) -> MotionRecord:
    """Open what `MotionRecord.save` wrote.

    Parameters
    ----------
    fname : path-like
        The JSON file.

    Returns
    -------
    record : MotionRecord
    """
    return read_record(MotionRecord, fname)
