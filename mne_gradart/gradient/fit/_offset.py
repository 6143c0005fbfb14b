"""The steady offset that some channels take on while the scanner runs.

Electrodes and amplifiers rectify the radio pulses. The offset builds up within a fraction of a
second, decays through the amplifier's high-pass filter, and does the reverse when the scan ends.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import cycle, pairwise

import numpy as np
import scipy

from ..._core import TINY, Array, map_channels

_RATE = 100.0  # Hz at which the offset is fitted
_BEFORE, _AFTER = 3.0, 30.0  # seconds around each end that are fitted
_NEAR = 0.5  # seconds on either side of an end that show its step
_ORDER = 12  # samples that predict the next: enough for the alpha rhythm and the slow waves
_USUAL_RISE = 0.06  # seconds, of the step that is sought
_RISES = np.array([0.006, 0.017, 0.05, 0.15])  # seconds: together they make up any step's edge
_BLUR = 0.005  # seconds: the fit of the scan's ends has taken what is sharper
_BLIP = 3  # samples to each side of an end, in which a filter can leave a blip of the artefact
_DECAYS = np.r_[0, np.geomspace(1 / 30, 4, 120)]  # per second: from a DC amplifier to 0.6 Hz
_RARE = 4.0  # times the power of the largest steps that the signal makes by itself
_OWN_NOISE = 0.1  # of each channel's power, assumed so that few seconds suffice for many channels
_SETTLED = 12.0  # time constants after which nothing is left
_BLOCK = 2**15  # samples
_LEFT = 4.0  # times the usual power, in what the fit leaves at an end


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel around the two ends, less what its earlier samples predict."""

    times: Array  # seconds
    ends: Array
    known: Array
    taps: Array
    white: Array  # of unit variance, and zero where it is not `known`
    steps: Array  # in deviations, at each end that was recorded; an offset gives both one sign
    chance: Array  # the same at all other times

    def whitened(self, signals: Array) -> Array:
        return scipy.signal.lfilter(self.taps, 1, signals) * self.known


@dataclass(frozen=True, eq=False)
class Offset:
    ends: Array  # seconds
    decay: float
    sizes: Array  # of the offset, and of each transient in its edges
    unsettled: Array  # shape (n, 2): the seconds in which some of a step may be left

    @property
    def jumps(self) -> Array:
        """Shape (2, 2): the seconds that hold the steps."""
        return self.ends[:, None] + np.array([-_NEAR, _NEAR])

    def subtract(self, x: Array, sfreq: float, spared: Array) -> None:
        """In place, and not from the `spared` samples."""
        (begin, end), before, after = self.ends, _SETTLED * _BLUR, _SETTLED * _RISES[-1]

        def at(times: Array) -> Array:
            shapes = np.vstack([_plateau(times, self.ends, self.decay), _edges(times, self.ends)])
            return self.sizes @ shapes

        fading = np.exp(-self.decay * np.arange(_BLOCK) / sfreq)
        last = end + max(_SETTLED / self.decay if self.decay else 0, after)
        bounds = [begin - before, min(begin + after, end - before), end - before, end + after, last]
        samples = np.clip(np.ceil(np.array(bounds) * sfreq), 0, x.size).astype(int)
        # Away from the two steps, the offset only decays.
        for (first, stop), is_step in zip(pairwise(samples), cycle([True, False])):
            for start in range(first, stop, _BLOCK):
                span = slice(start, min(start + _BLOCK, stop))
                times = np.arange(start, span.stop if is_step else start + 1) / sfreq
                shape = at(times) if is_step else at(times) * fading[: span.stop - start]
                np.subtract(x[span], shape, out=x[span], where=~spared[span])


def read_trace(x: Array, sfreq: float, ends: Array, unknown: Array) -> Trace | None:
    """None if too little is known of the samples `x`, or neither of the `ends` was recorded."""
    block = max(round(sfreq / _RATE), 1)
    times = (np.arange(x.size // block) * block + (block - 1) / 2) / sfreq
    after = times - ends[:, None]
    rows = np.flatnonzero(((after > -_BEFORE) & (after < _AFTER)).any(axis=0))
    x, unknown = (one[: times.size * block].reshape(-1, block)[rows] for one in (x, unknown))
    y = np.where(unknown, np.nan, x).mean(axis=1, dtype=float)
    y[1:][np.diff(rows) > 1] = np.nan
    # A sample is known only with all those that predict it.
    holes = np.convolve(np.r_[True, ~np.isfinite(y)], np.ones(_ORDER + 2))
    known, y = holes[1 : y.size + 1] == 0, np.nan_to_num(y, posinf=0, neginf=0)
    near = (np.abs(after[:, rows]) < _NEAR) & known
    is_seen = (near & (after[:, rows] < 0)).any(axis=1) & (
        near.sum(axis=1) * block > 1.2 * _NEAR * sfreq
    )
    quiet = known & ~near.any(axis=0)
    if not is_seen.any() or quiet.sum() < 20 * _ORDER:
        return None
    history = np.lib.stride_tricks.sliding_window_view(np.diff(y), _ORDER + 1)[quiet[_ORDER + 1 :]]
    weights = np.linalg.lstsq(history[:, :-1], history[:, -1], rcond=None)[0]
    taps = np.convolve(np.r_[1, -weights[::-1]], [1, -1])
    taps = taps / (np.std(scipy.signal.lfilter(taps, 1, y)[quiet]) + TINY)
    white = scipy.signal.lfilter(taps, 1, y) * known
    step = scipy.signal.lfilter(
        taps, 1, -np.expm1(-np.arange(0, _NEAR, block / sfreq) / _USUAL_RISE)
    )
    chance = np.correlate(white * quiet, step, "full")[step.size - 1 :]
    scatter = np.std(chance[quiet]) + TINY
    steps = [_step_at(at, white, taps, step) for at in np.searchsorted(times[rows], ends[is_seen])]
    steps = np.array([1, -1])[is_seen] * steps
    return Trace(times[rows], ends, known, taps, white, steps / scatter, chance / scatter)


def _step_at(at: int, white: Array, taps: Array, step: Array) -> float:
    """The product of `white` with the `step` there, less what a blip explains as well."""
    step = np.pad(step, (_BLIP, 0))
    white = np.pad(white, (_BLIP, step.size))[at : at + step.size]
    blips = scipy.signal.lfilter(taps, 1, np.eye(2 * _BLIP + 1, step.size))
    basis, size = np.linalg.qr(np.vstack([blips, step]).T)[0].T, np.linalg.norm(step)
    found, plain = basis @ white, step @ white
    has_blip = found @ found - (plain / size) ** 2 > _RARE * len(blips)
    lasting = found[-1] * np.sign(basis[-1] @ step) * size
    return float(min(plain, lasting, key=abs) if has_blip else plain)


def fit_offsets(traces: list[Trace], n_jobs: int | None = None) -> list[Offset | None]:
    """The offset of each channel that has one, on its own evidence or on that of the rest."""
    shares = np.array([float(_is_stepped([trace])) for trace in traces])
    n_ends = max((trace.steps.size for trace in traces), default=0)
    rest = [k for k, trace in enumerate(traces) if not shares[k] and trace.steps.size == n_ends]
    if len(rest) > 1 and (shares.mean() > 0.5 or _is_stepped([traces[k] for k in rest])):
        power = n_ends * np.mean([traces[k].steps.mean() ** 2 for k in rest])
        shares[rest] = max(1 - 1 / power, 0)
    stepped = np.flatnonzero(shares).tolist()
    fits = dict(zip(stepped, map_channels(lambda k: _fit(traces[k]), stepped, n_jobs), strict=True))
    offsets: list[Offset | None] = [None] * len(traces)
    for k, (errors, sizes) in fits.items():
        # Channels mostly share a filter, which those with a large offset show best.
        best = np.argmin(errors + np.mean([other for other, _ in fits.values()], axis=0))
        offsets[k] = _offset(traces[k], float(_DECAYS[best]), shares[k] * sizes[best])
    return offsets


def _is_stepped(traces: list[Trace]) -> bool:
    """Whether the channels step one way at the start and back at the end, as no blink does."""
    steps, chance = np.array([t.steps for t in traces]), np.array([t.chance for t in traces])
    precision = np.linalg.inv(np.cov(chance) + _OWN_NOISE * np.eye(len(traces)))
    usual = np.quantile(np.sum(chance * (precision @ chance), axis=0), 0.99)
    return bool(np.min(steps.T @ precision @ steps) * steps.shape[1] > _RARE * usual)


def _fit(trace: Trace) -> tuple[Array, Array]:
    """For each of the decays, the error and the sizes."""
    edges = trace.whitened(_edges(trace.times, trace.ends))
    plateaus = trace.whitened(_plateau(trace.times, trace.ends, _DECAYS[:, None]))
    # The transients are no larger than the step, so a small one takes little EEG with it.
    step = trace.whitened(
        -np.expm1(-np.maximum(trace.times - trace.ends[:, None], 0) / _USUAL_RISE)
    )
    ridge = np.max(np.sum(step**2, axis=1)) / (1 + np.max(trace.steps**2))
    solver = np.linalg.solve(edges @ edges.T + ridge * np.eye(len(edges)), edges)
    white = trace.white
    left = plateaus - plateaus @ solver.T @ edges
    sizes = left @ white / (np.sum(left * plateaus, axis=1) + TINY)
    return -sizes * (left @ white), np.c_[sizes, (white - sizes[:, None] * plateaus) @ solver.T]


def _offset(trace: Trace, decay: float, sizes: Array) -> Offset:
    times, ends = trace.times, trace.ends
    model = sizes @ np.vstack([_plateau(times, ends, decay), _edges(times, ends)])
    left = scipy.ndimage.uniform_filter1d(
        (trace.white - trace.whitened(model)) ** 2, round(_NEAR * _RATE)
    )
    unsettled = []
    for end in ends:
        near = np.abs(times - end) < _NEAR
        is_inside = times[0] < end < times[-1]
        if is_inside and (left[near].max() > _LEFT or trace.known[near].mean() < 0.75):
            unsettled.append((end - _NEAR, end + _NEAR))
    return Offset(ends, decay, sizes, np.reshape(unsettled, (-1, 2)))


def _decaying(after: Array, decay: Array | float) -> Array:
    return scipy.special.ndtr(after / _BLUR) * np.exp(-decay * np.maximum(after, 0))


def _plateau(times: Array, ends: Array, decay: Array | float) -> Array:
    return _decaying(times - ends[0], decay) - _decaying(times - ends[1], decay)


def _edges(times: Array, ends: Array) -> Array:
    return np.vstack([_decaying(times - end, 1 / _RISES[:, None]) for end in ends])
