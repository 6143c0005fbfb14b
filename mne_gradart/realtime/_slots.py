"""The slices and pauses that tile a volume, each shifted to its onset between two samples.

Offline, polynomials of the lag do without that shift. A stream has yet to see most lags.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from .._core import Array
from ..gradient.model import N_SHARP, Split
from ..timing import Scan

_MARGIN = 16  # samples beside a slot, in which it fades out
_SHORTEST_PAUSE = 2.0  # samples: a shorter one counts with its slice
_HUMS = np.array([150.0, 180.0])  # Hz: the strongest of the mains' harmonics
_LONGEST = 1500  # samples: a longer slice is cut into slots that share nothing


@dataclass(frozen=True)
class _FadedSplit(Split):
    """Its slow shapes fade as the rows do, so the EEG and the mains stay out of the fast part."""

    taper: Array = field(kw_only=True)
    hums: Array = field(kw_only=True)  # Hz: lines that count among them

    @cached_property
    def shapes(self) -> Array:
        count = int(np.flatnonzero(self.taper > 1e-5)[-1]) + 1
        slow = Split(count, self.sfreq).shapes
        angles = 2 * np.pi * np.outer(self.hums / self.sfreq, np.arange(count))
        shapes = np.vstack([slow[:-N_SHARP], np.cos(angles), np.sin(angles), slow[-N_SHARP:]])
        plain = np.pad(shapes, ((0, 0), (0, self.length - count)))
        return np.linalg.qr((plain * self.taper).T)[0].T


class Slots:
    """Slot j lasts for `lengths[j]` samples. Its row is a window that ends with it.

    As offline, all rows are one slice long, so that of a short pause reaches back.
    """

    def __init__(self, scan: Scan, sfreq: float, most_margin: int) -> None:
        times = (scan.tr * np.arange(scan.cycle)[:, None] + scan.slice_times).ravel()
        spans = np.diff(times, append=times[0] + scan.cycle * scan.tr) * sfreq
        period = scan.slice_period * sfreq
        longest = period / np.ceil(period / _LONGEST)
        self.lengths: list[float] = []
        is_slice = []
        for span in spans.tolist():
            count = max(int(np.ceil((span - _SHORTEST_PAUSE) / longest)), 1)
            self.lengths += [longest] * (count - 1) + [span - longest * (count - 1)]
            is_slice += [True] + [False] * (count - 1)
        self.is_slice, self.period = np.array(is_slice), float(spans.sum())
        self._leads = np.maximum(longest - np.array(self.lengths), 0) * ~self.is_slice
        self.margin, self.sfreq = min(_MARGIN, most_margin), sfreq
        # Only a shift of an odd number of samples can be undone.
        self.width = int(max(*self.lengths, longest)) + 2 * self.margin + 2
        while self.width % 2 == 0 or scipy.fft.next_fast_len(self.width) != self.width:
            self.width += 1
        self._turns = -2j * np.pi * np.fft.rfftfreq(self.width)
        taper, hums = self._taper(longest, 0.0), _HUMS[sfreq > 4 * _HUMS]
        self.split = _FadedSplit(self.width, sfreq, taper=taper, hums=hums)
        self.above_brain = replace(self.split, hums=hums[:0])

    def __len__(self) -> int:
        return len(self.lengths)

    def window(self, slot: int, onset: float) -> tuple[int, int, float]:
        """The samples from which the row of a slot with this onset is made, and their lag."""
        exact = onset - self._leads[slot] - self.margin
        start = int(np.ceil(exact))
        return start, int(np.ceil(onset + self.lengths[slot])) + self.margin - 1, start - exact

    def to_rows(self, x: Array, slot: int, lag: float) -> Array:
        """`x` holds the samples of the slot's window."""
        taper = self._taper(self._leads[slot] + self.lengths[slot], lag)
        return self.shifted(x * taper[: x.shape[1]], lag)

    def reach_back(self, rows: Array) -> None:
        """Give the row of each short pause its part of the slice before, in place."""
        for slot in np.flatnonzero((self._leads > 0) & np.roll(self.is_slice, 1)).tolist():
            whole, lag = divmod(self.lengths[slot], 1)
            part = self.shifted(rows[slot - 1], -lag)[int(whole) :]
            rows[slot, : part.size] = part * self.split.taper[: part.size]

    @cached_property
    def level(self) -> tuple[Array, Array]:
        """The rows of all slots for a constant, and the weights that find it in their rows."""
        ends = (self._leads + self.lengths)[:, None]
        at = np.arange(self.width) - self.margin
        # Slots meet between samples, so their weights cross-fade.
        shares = scipy.special.ndtr(at - self._leads[:, None]) - scipy.special.ndtr(at - ends)
        tapers = self._taper(ends, 0.0)
        shares /= np.maximum(tapers, 0.1)
        return tapers, shares / np.vdot(shares, tapers)

    def shifted(self, x: Array, lag: float) -> Array:
        """With the negative lag, this takes rows back to the samples."""
        spectra = scipy.fft.rfft(x, self.width)
        spectra *= np.exp(lag * self._turns).astype(np.complex64)
        return scipy.fft.irfft(spectra, self.width)

    def _taper(self, length: float | Array, lag: float) -> Array:
        at = np.arange(self.width) + lag
        inside = np.minimum(at, length + 2 * self.margin - at) / self.margin
        return scipy.special.ndtr(8 * (inside - 0.5)).astype(np.float32)
