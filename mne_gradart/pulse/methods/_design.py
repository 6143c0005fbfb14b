"""Waveforms that start at every beat, overlap, and are fitted together to whitened EEG."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ..._core import Array
from ..._signal import apply_filter, calm_weights, roots, unit_scales, whitening_filter


@dataclass(frozen=True, eq=False)
class Whitener:
    """Turns the EEG into noise of unit variance, independent over channels and time."""

    taps: Array
    unmixing: Array  # shape (n_channels, n_channels)
    mixing: Array  # its inverse
    gains: Array  # shape (n_times,): below 1 where the EEG is unusually large

    @classmethod
    def learn(cls, eeg: Array, rate: float, valid: Array) -> Whitener:
        scales = unit_scales(eeg)
        eeg = np.divide(eeg, scales, dtype=np.float32)
        calm = np.sqrt(calm_weights(eeg, rate, valid), dtype=np.float32)
        taps = whitening_filter(eeg * scipy.ndimage.uniform_filter1d(calm, round(rate / 4)), rate)
        flat = apply_filter(taps, eeg)
        weights = calm_weights(flat, rate, valid)
        for last in (False, True):
            weighted = flat * np.sqrt(weights, dtype=np.float32)
            unmixing, mixing = roots(
                (weighted @ weighted.T).astype(float) / np.count_nonzero(weights)
            )
            if not last:
                weights = calm_weights(unmixing.astype(np.float32) @ flat, rate, valid)
        weights[: taps.size - 1] = 0
        # As gains, they scale power by their square: the larger an event, the less it counts.
        return cls(taps, unmixing / scales.T, scales * mixing, weights)

    def signals(self, x: Array) -> Array:
        """Whiten channels, shape (n_channels, n_times)."""
        white = apply_filter(self.taps, self.unmixing.astype(x.dtype) @ x)
        white *= self.gains.astype(x.dtype)
        return white

    def design(self, columns: Any) -> Any:
        """Do in time to each column of a sparse matrix what `signals` does to each channel."""
        lags = np.arange(self.taps.size)
        diagonals = [tap * self.gains[lag:] for lag, tap in enumerate(self.taps)]
        return scipy.sparse.diags_array(diagonals, offsets=-lags, format="csr") @ columns


def spline_design(beats: Array, knots: Array, n_times: int, rate: float) -> Any:
    """Sparse, (n_times, n_beats * n_knots): a cubic B-spline at each knot after each beat."""
    step = knots[1] - knots[0]
    centres = (beats[:, None] + knots).ravel()
    reach = int(np.ceil(2 * step * rate))
    samples = np.floor(centres * rate).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    distance = np.abs(samples / rate - centres[:, None]) / step
    values = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
    keep = (values > 0) & (samples >= 0) & (samples < n_times)
    return scipy.sparse.csr_array(
        (values[keep], (samples[keep], np.nonzero(keep)[0])), shape=(n_times, centres.size)
    )


def summed(splines: Any, n_knots: int) -> Any:
    """The design that gives every beat the same waveform."""
    entries = splines.data, splines.indices % n_knots, splines.indptr  # repeated ones add up
    return scipy.sparse.csr_array(entries, (splines.shape[0], n_knots), copy=True)


@dataclass(frozen=True, eq=False)
class Waves:
    """The same few waveforms after each beat: a design whose only entries are dense blocks."""

    blocks: Array  # shape (n_beats, n_lags, n_waveforms)
    samples: Array  # shape (n_beats, n_lags): the rows of each block, which may overhang
    n_times: int

    @classmethod
    def of(cls, splines: Any, waveforms: Array) -> Waves:
        """The columns of `splines`, mixed for each beat into `waveforms`, shape (n_knots, n)."""
        entries, n_knots = splines.tocoo(), len(waveforms)
        beats, knots = np.divmod(entries.col, n_knots)
        starts = np.full(splines.shape[1] // n_knots, splines.shape[0])
        np.minimum.at(starts, beats, entries.row.astype(starts.dtype))
        lags = entries.row - starts[beats]
        samples = starts[:, None] + np.arange(lags.max() + 1)
        stacked = scipy.sparse.coo_array(
            (entries.data, (beats * samples.shape[1] + lags, knots)), (samples.size, n_knots)
        )
        blocks = (stacked @ waveforms).astype(np.float32).reshape(*samples.shape, -1)
        return cls(blocks, samples, splines.shape[0])

    def products(self, x: Array, delay: int = 0) -> Array:
        """Each beat's with the channels `x`, rolled by `delay`: (n_beats, n_waveforms, n)."""
        rows = np.ascontiguousarray(x.T, np.float32).take(self.samples - delay, 0, mode="wrap")
        return (self.blocks.swapaxes(1, 2) @ rows).astype(float)

    def played(self, sizes: Array) -> Array:
        """The channels that hold each waveform at `sizes`, which are shaped as `products`."""
        count = self.samples.size
        fold = scipy.sparse.csc_array(
            (np.ones(count, np.float32), self.samples.ravel() % self.n_times, np.arange(count + 1)),
            (self.n_times, count),
        )
        return (fold @ (self.blocks @ sizes.astype(np.float32)).reshape(count, -1)).T

    def overlaps(self) -> Any:
        """The sparse products of the columns, with a block for each two beats that meet."""
        (n_beats, n_lags, size), starts = self.blocks.shape, self.samples[:, 0]
        first, second = np.nonzero(np.abs(starts[:, None] - starts) < n_lags)
        padded = np.pad(self.blocks, ((0, 0), (n_lags, n_lags), (0, 0)))
        windows = sliding_window_view(padded, n_lags, 1).swapaxes(2, 3)
        met = windows[second, n_lags + starts[first] - starts[second]]
        rows = np.searchsorted(first, np.arange(n_beats + 1))
        shape = (n_beats * size,) * 2
        return scipy.sparse.bsr_array(
            (self.blocks[first].swapaxes(1, 2) @ met, second, rows), shape
        )
