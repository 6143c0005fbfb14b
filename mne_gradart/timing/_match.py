"""Find where a waveform recurs, to a small fraction of a sample. Volumes and slices both use it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, aligned_epochs, best_chain, nearest, vertex
from ._band import Band
from ._hints import SHORTEST_SLICE

_LEAST_FIT = 0.25  # of a window's power that the waveform must remove; aliasing can leave half
_NEARBY = 0.008  # seconds within which only the best match counts
_IN_STEP = 0.0015  # seconds by which a step may miss the period: a rounded TR, or a drifting clock
AT_A_MARK = 0.015  # seconds: trigger lines and USB boxes jitter by several milliseconds
_BREAK = 0.3  # what falling out of step costs a chain, against 1 for a perfect match or a mark
# Matches overlap only as uneven slices do. By a whole slice, more volumes would fit than there are.
_OVERLAP = 0.1  # of the waveform's length
_ALIASED = 0.3  # of the mean epoch's power
_TAPS, _FINE = np.arange(-8, 9), np.linspace(-1, 1, 17)  # samples beside a peak, and between them
_APART = _TAPS[:, None] - _FINE
_KERNEL = np.sinc(_APART) * np.cos(np.pi / 2 * np.clip(_APART / 8, -1, 1)) ** 2


class Template(NamedTuple):
    """The mean epoch of a sequence."""

    x: Array  # shape (n_channels + 1, length), with the envelope
    usual: float  # the share of power that it leaves of the more unusual epochs
    is_aliased: bool  # so that only the envelope shows where an epoch begins

    @classmethod
    def of(cls, band: Band, onsets: Array, length: float) -> Template:
        rows = aligned_epochs(band.with_loudness.x, onsets, int(length))
        mean = rows.mean(axis=0)
        errors, powers = np.sum((rows - mean) ** 2, axis=2), np.sum(mean**2, axis=1) + TINY
        shares, of_envelope = (
            errors[:, :-1].sum(axis=1) / powers[:-1].sum(),
            errors[:, -1] / powers[-1],
        )
        is_aliased = np.median(shares) > max(_ALIASED, 2 * np.median(of_envelope))
        return cls(mean, float(np.quantile(shares, 0.8)), bool(is_aliased))

    def onsets(self, band: Band, period: float, marks: Array) -> Array:
        """Of its matches, as `refine` gives them."""
        seen, fine = (band.envelope,) * 2 if self.is_aliased else (band.with_loudness, band)
        found = chain(seen, self.x[-len(seen.x) :], period, marks)
        return refine(fine, found, self.x.shape[1]) if len(found) > 1 else found[None]

    def unlikeness(self, band: Band, onsets: Array) -> Array:
        """What it leaves of each epoch, as a share of its own power."""
        left = aligned_epochs(band.x, onsets, self.x.shape[1]) - self.x[:-1]
        return np.einsum("sct,sct->s", left, left) / np.sum(self.x[:-1] ** 2)


def periods(band: Band, shortest: float, longest: float) -> tuple[Array, Array]:
    """The lags at which the signal resembles itself, in samples, best first; and by how much."""
    size = scipy.fft.next_fast_len(band.n_times + int(longest) + 1, real=True)
    power = np.sum(np.abs(scipy.fft.rfft(band.x, size)) ** 2, axis=0)
    curve = scipy.fft.irfft(power, 4 * size)[: int(4 * longest) + 1]
    curve /= (curve[0] + TINY) * (1 - np.arange(curve.size) / (4 * band.n_times))
    peaks = scipy.signal.find_peaks(curve, 0.1, distance=max(4 * _NEARBY * band.rate, 1))[0]
    peaks = peaks[peaks >= 4 * shortest]
    peaks = peaks[np.argsort(-curve[peaks])]
    return (peaks + vertex(*(curve[peaks + side] for side in (-1, 0, 1)))) / 4, curve[peaks]


def typical_window(band: Band, period: float) -> int:
    """The start of the loud window that is most like the next one."""
    length = round(period)
    sums = np.cumsum(np.r_[0, band.power], dtype=float)
    energy = sums[length:] - sums[:-length]
    sums = np.cumsum(
        np.r_[0, np.sum(band.x[:, :-length] * band.x[:, length:], axis=0)], dtype=float
    )
    shared = sums[length:] - sums[:-length]
    if not shared.size:
        return 0
    larger = np.maximum(energy[: shared.size], energy[length:])
    return int(np.argmax(shared / np.maximum(larger, np.quantile(energy, 0.9) + TINY)))


def chain(band: Band, waveform: Array, period: float, marks: Array | None = None) -> Array:
    """The series of matches that best fills the signal, keeps step and meets `marks`."""
    times, merits = _matches(band, waveform)
    if marks is not None and marks.size:
        merits = merits + (np.abs(nearest(marks, times)[1]) < AT_A_MARK * band.rate)
    if not times.size:
        return times
    before, misses = nearest(times, times - period)
    in_step = np.abs(misses) < max(_IN_STEP * band.rate, 1)
    steps = [
        [(link, 0.0)] * fits for link, fits in zip(before.tolist(), in_step.tolist(), strict=True)
    ]
    overlap = min(_OVERLAP * waveform.shape[1], SHORTEST_SLICE * band.rate / 2)
    clear = np.searchsorted(times, times - waveform.shape[1] + overlap)
    return times[best_chain(merits, clear, _BREAK, steps.__getitem__)]


def _matches(band: Band, waveform: Array) -> tuple[Array, Array]:
    """Where the waveform fits, and the share of the power there that subtracting it removes."""
    length, size = waveform.shape[1], float(np.sum(waveform**2)) + TINY
    margin = round(_NEARBY * band.rate) + 8  # lets a match begin just before the signal
    shared = band.spectrum * scipy.fft.rfft(waveform, 2 * band.spectrum.shape[1] - 2).conj()
    products = np.roll(scipy.fft.irfft(shared.sum(axis=0)), margin)
    products = products[: band.n_times + 2 * margin - length + 1]
    distance = max(_NEARBY * band.rate, 1)
    peaks = scipy.signal.find_peaks(products, _LEAST_FIT * size, distance=distance)[0]
    curves = products[np.clip(peaks[:, None] + _TAPS, 0, products.size - 1)] @ _KERNEL
    sums = np.cumsum(np.r_[0, np.pad(band.power, margin)], dtype=float)
    energy = np.maximum(sums[peaks + length] - sums[peaks], size)
    fits = (2 * curves.max(axis=1, initial=0) - size) / energy
    kept = fits > _LEAST_FIT
    return (peaks - margin + _FINE[curves.argmax(axis=1)])[kept], fits[kept]


def refine(band: Band, onsets: Array, length: float) -> Array:
    """Shape (1 + n_channels, n_onsets): better onsets from all channels, and from each alone.

    A delay turns the phase of each frequency, which counts by how steady it is: aliases and EEG
    then count for little.
    """
    size = int(length)
    taper = scipy.signal.windows.tukey(size, min(0.01 * band.rate / size, 1)).astype(np.float32)
    radians = 2 * np.pi * scipy.fft.rfftfreq(size).astype(np.float32)
    smoothing = max(round(size * 20 / band.rate), 3)  # 20 Hz
    for _ in range(2):
        spectra = scipy.fft.rfft(aligned_epochs(band.x, onsets, size) * taper)
        mean = spectra.mean(axis=0)
        scatter = np.quantile(np.abs(spectra - mean)[:: len(onsets) // 64 + 1] ** 2, 0.7, axis=0)
        noise = scipy.ndimage.uniform_filter1d(scatter + 1e-5 * np.abs(mean) ** 2, smoothing)
        noise += 1e-7 * np.mean(np.abs(mean) ** 2) + TINY
        weights = mean.conj() * radians / noise
        information = np.sum((mean * weights).real * radians, axis=1) + TINY
        moments = -np.einsum("scf,cf->cs", spectra, weights).imag.astype(float)
        delays = np.vstack(
            [moments.sum(axis=0) / information.sum(), moments / information[:, None]]
        )
        found = onsets + np.clip(delays, -1, 1)
        onsets = found[0]
    return found[np.r_[True, information > 0.01 * information.max()]]
