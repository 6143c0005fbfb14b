"""Find the waveform that repeats in a loud stretch, and every place where it occurs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from .._types import Array
from ._align import Alignment, align, windows

_SEED = 24.0  # seconds in which the rhythm is sought
_SHORTEST_SLICE = 0.018  # seconds
_LONGEST_PERIOD = 8.0  # seconds
_MAINS = (50.0, 60.0)
_WHITENING_RANGE = 100  # in power: weaker frequencies are not raised, for they may be EEG
_UPSAMPLING = 8
_LEAST_LIKENESS = 0.6  # correlation with the template, for one slice
_ENOUGH_EXPLAINED = 0.8  # share of the power, at which a longer period is not even tried
_LEAST_EXPLAINED = 0.6  # below this share, what repeats is a residue or a heartbeat


@dataclass(frozen=True, eq=False)
class _Matches:
    onsets: Array
    explained: float


def find_slices(slopes: Array, sfreq: float) -> Alignment | None:
    """Every occurrence of the shortest waveform that makes up the signal, if there is one."""
    seed = _seed(slopes, sfreq)
    kernel = _whitener(slopes[:, seed], sfreq)
    white_seed = _filter(slopes[:, seed], kernel)
    periods, channels = _candidate_periods(white_seed, sfreq)
    slopes, white_seed = slopes[channels], white_seed[channels]
    best, template, period = _LEAST_EXPLAINED, None, 0.0
    for candidate in periods:
        first = _first_template(white_seed, slopes[:, seed], round(candidate))
        refined = _recut(first, white_seed, slopes[:, seed], sfreq)
        explained = _match(white_seed, refined, sfreq).explained
        if explained > best + (0.05 if period else 0):
            best, template, period = explained, refined, candidate
        if best >= _ENOUGH_EXPLAINED:
            break
    if template is None:
        return None
    white = _filter(slopes, kernel)
    onsets = _match(white, _recut(template, white, slopes, sfreq), sfreq).onsets
    del white
    return align(slopes, onsets, period) if len(onsets) >= 3 else None


def _seed(slopes: Array, sfreq: float) -> slice:
    """The window that is loud most evenly."""
    block = max(round(sfreq / 4), 1)
    n_blocks, width = slopes.shape[1] // block, round(_SEED * sfreq / block)
    if n_blocks <= width:
        return slice(0, slopes.shape[1])
    blocks = slopes[:, : n_blocks * block].reshape(len(slopes), n_blocks, block)
    power = np.einsum("cbt,cbt->b", blocks, blocks)
    usual = np.quantile(power, 0.75)
    merit = np.where(power > 4 * usual, 0, np.minimum(power, usual))
    first = int(np.argmax(np.convolve(merit, np.ones(width), "valid")))
    return slice(first * block, (first + width) * block)


def _whitener(seed: Array, sfreq: float) -> Array:
    """A short filter that flattens the spectrum, so that the readout's tone fakes no period."""
    size = max(2 * round(0.008 * sfreq), 12)
    cycles, density = scipy.signal.welch(seed, nperseg=size, detrend=False)
    density = density.sum(axis=0)
    gains = (density / max(density.max(), 1e-30) + 1 / _WHITENING_RANGE) ** -0.5
    gains *= np.clip((0.47 - cycles) / 0.12, 0, 1)  # aliases gather near the Nyquist frequency
    return scipy.signal.firwin2(size + 1, cycles, gains, fs=1.0).astype(np.float32)


def _filter(slopes: Array, kernel: Array) -> Array:
    filtered = np.empty_like(slopes)
    for index, channel in enumerate(slopes):
        filtered[index] = scipy.signal.oaconvolve(channel, kernel, "same")
    return filtered


def _candidate_periods(white: Array, sfreq: float) -> tuple[list[float], Array]:
    """The lags, shortest first, at which the signal resembles itself; and the channels that do."""
    n_times, up = white.shape[1], 4
    shortest = round(_SHORTEST_SLICE * sfreq * up)
    longest = round(min(n_times / 2.5, _LONGEST_PERIOD * sfreq) * up)
    if longest <= shortest + 2:
        return [], np.arange(len(white))
    limit = 3 * np.quantile(np.abs(white), 0.99, axis=1, keepdims=True)
    size = scipy.fft.next_fast_len(n_times + longest // up + 1, real=True)
    power = np.abs(scipy.fft.rfft(np.clip(white, -limit, limit), size)) ** 2
    likeness = scipy.fft.irfft(power, size * up)[:, :longest]
    likeness /= np.maximum(likeness[:, :1], 1e-30) * (1 - np.arange(longest) / (up * n_times))
    heights = likeness[:, shortest:].max(axis=1)
    channels = np.flatnonzero(heights >= 0.8 * heights.max() - 1e-6)
    curve = likeness[channels].mean(axis=0)
    top = curve[shortest:].max()
    if top < 0.5 or any(curve[round(up * sfreq / hz)] > 0.8 * top for hz in _MAINS):
        return [], channels
    peaks = scipy.signal.find_peaks(curve, height=0.3 * top)[0]
    lags: list[int] = []
    for lag in peaks[peaks >= shortest]:
        alone = curve[lag] >= curve[int(0.7 * lag) : int(1.3 * lag)].max() - 1e-9
        if alone and (not lags or curve[lag] > curve[lags[-1]]) and len(lags) < 4:
            lags.append(int(lag))
    first_full = shortest + int(np.argmax(curve[shortest:] >= 0.98 * top))
    return [lag / up for lag in sorted({*lags, first_full})], channels


def _first_template(white: Array, slopes: Array, length: int) -> Array:
    """One typical loud period, begun where it is quietest."""
    energy = scipy.ndimage.uniform_filter1d(np.sum(white**2, axis=0), length)
    products = np.sum(white[:, :-length] * white[:, length:], axis=0)
    shared = scipy.ndimage.uniform_filter1d(products, length)
    usual = np.quantile(energy, 0.9)
    merit = shared / np.maximum(np.maximum(energy[:-length], energy[length:]), usual + 1e-30)
    start = int(np.clip(np.argmax(merit) - length // 2, 0, max(white.shape[1] - 2 * length, 0)))
    start += int(np.argmin(_envelope(slopes[:, start : start + length])))
    return white[:, start : start + length]


def _envelope(waveform: Array) -> Array:
    width = max(waveform.shape[1] // 25, 2)
    return scipy.ndimage.uniform_filter1d(np.sum(waveform**2, axis=0), width, mode="wrap")


def _match(white: Array, template: Array, sfreq: float) -> _Matches:
    """Where the template fits, to a fraction of a sample."""
    length, size = template.shape[1], float(np.sum(template**2)) + 1e-30
    gains = np.zeros(white.shape[1] - length + 1, np.float32)
    for channel, waveform in zip(white, template, strict=True):
        gains += scipy.signal.oaconvolve(channel, waveform[::-1] / size, "valid")
    peaks = scipy.signal.find_peaks(gains, height=0.3, distance=max(0.8 * length, 1))[0]
    # Between samples, a neighbouring cycle of the readout may prove the better peak.
    reach = max(min(round(0.003 * sfreq), length // 10), 1)
    taps = np.arange(-reach - 8, reach + 9)
    fine = np.arange(-reach * _UPSAMPLING, reach * _UPSAMPLING + 1) / _UPSAMPLING
    distance = taps[:, None] - fine
    kernel = np.sinc(distance) * np.cos(np.pi / 2 * np.clip(distance / 8, -1, 1)) ** 2
    curves = gains[np.clip(peaks[:, None] + taps, 0, gains.size - 1)] @ kernel
    onsets, fitted = peaks + fine[curves.argmax(axis=1)], curves.max(axis=1) ** 2 * size
    energy = np.zeros(len(peaks))
    for channel in white:
        rows = windows(channel, peaks, length)
        energy += np.einsum("st,st->s", rows, rows)
    alike = fitted > _LEAST_LIKENESS**2 * energy
    # A slice across an irregular interval matches poorly, but its neighbours vouch for it.
    snug = np.abs(onsets[2:] - onsets[:-2] - 2 * length) < 0.3 * length
    alike[1:-1] |= snug & alike[2:] & alike[:-2]
    total = float(np.einsum("ct,ct->", white, white, dtype=float)) + 1e-30
    return _Matches(onsets[alike], float(np.minimum(fitted, energy)[alike].sum()) / total)


def _recut(template: Array, white: Array, slopes: Array, sfreq: float) -> Array:
    """Average the template's matches, and begin it where a slice begins."""
    length = template.shape[1]
    onsets = _match(white, template, sfreq).onsets
    if len(onsets) < 3:
        return template
    typical = onsets[np.unique(np.linspace(0, len(onsets) - 1, 48).astype(int))]
    usual = np.median(_aligned(slopes, typical - length, 3 * length), axis=0)
    # Beside a gap or an end of the scan, only the slice itself looks as it usually does.
    intervals = np.diff(onsets)
    odd = np.abs(intervals - np.median(intervals)) > 1
    beside = onsets[np.r_[True, odd] | np.r_[odd, True]]
    beside = beside[np.unique(np.linspace(0, len(beside) - 1, 48).astype(int))]
    inside = beside[:, None] + np.arange(-length, 2 * length)
    inside = (inside >= 0) & (inside < slopes.shape[1])
    misfit = np.sum((_aligned(slopes, beside - length, 3 * length) - usual) ** 2, axis=1)
    costs = np.convolve(np.sum(misfit * inside, axis=0), np.ones(length), "valid")
    core = usual[:, length : 2 * length]
    allowed = np.flatnonzero(costs <= costs.min() + 0.03 * np.ptp(costs) + 0.01 * np.sum(core**2))
    loudness = _envelope(core)[allowed % length]
    quiet = allowed[loudness <= 1.5 * loudness.min() + 1e-4 * _envelope(core).max()]
    nearest = quiet[np.argmin(np.abs(quiet - length))]
    shift = quiet[quiet < nearest + length // 2].max() - length
    return np.median(_aligned(white, typical + shift, length), axis=0).astype(np.float32)


def _aligned(signal: Array, onsets: Array, length: int) -> Array:
    """Shape (n_onsets, n_channels, length): the signal from each fractional onset on."""
    pad, starts = 16, np.floor(onsets).astype(int)
    size = scipy.fft.next_fast_len(length + 2 * pad, real=True)
    rows = np.stack([windows(channel, starts - pad, size) for channel in signal], axis=1)
    advance = np.exp(2j * np.pi * scipy.fft.rfftfreq(size) * (onsets - starts)[:, None, None])
    return scipy.fft.irfft(scipy.fft.rfft(rows) * advance, size)[..., pad : pad + length]
