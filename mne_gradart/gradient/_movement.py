"""Head movements, from the changes in the artefact and from the jolts that they leave in the EEG.

When the head turns, each lead picks up a little more or less of the gradients.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import mne
import numpy as np
import scipy

from .._core import BRAIN_TYPES, Array, find_breaks, good_eeg, merge_spans, true_runs
from .._signal import TINY
from ..timing import Scan, ScannerTiming, scan_grid

_MOST_SENSORS = 16  # channels: a head has only six ways to move
_ON_THE_HEAD = (*BRAIN_TYPES, "eog")
_QUICK = 0.4  # seconds in which an abrupt movement happens
_ABRUPT = 0.004  # of the artefact: breathing and the heartbeat change it by a few thousandths
_RARE = 4.0  # times the usual change
_JOLT_RATE = 50.0  # Hz at which the EEG is searched
_JOLT = 3.5  # times the power that the EEG and the pulse artefact reach a fifth of the time
_SETTLING = 0.5  # seconds around untimed artefact or a scan's end in which the EEG may jump
_ONE_MOVEMENT = 0.5  # seconds between two signs of the same movement


def sensor_channels(info: mne.Info, picks: Array, most: int = _MOST_SENSORS) -> Array:
    """Good EEG channels from all over the cap, so that a blink reaches only a few."""
    pool = picks[good_eeg(info, picks)]
    return pool[np.unique(np.linspace(0, len(pool) - 1, most).astype(int))]


def on_the_head(raw: mne.io.BaseRaw, names: Sequence[str]) -> list[str]:
    """A heartbeat or a breath is no jolt."""
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    return [name for name in names if kinds[name] in _ON_THE_HEAD]


def find_movements(
    raw: mne.io.BaseRaw,
    timing: ScannerTiming,
    gains: Sequence[Sequence[Array]],
    traces: Sequence[Array],
    rate: float,
) -> tuple[list[tuple[float, float]], list[float | None]]:
    """The abrupt movements, and by how many percent the artefact changes in each volume.

    `gains` are by scan and sensor. The `traces` are the sensors' corrected signals, at this `rate`.
    """
    scans = [scan.gradients for scan in timing.scans]
    moved = [
        _read_gains(own, scan, timing.sfreq) for own, scan in zip(gains, timing.scans, strict=True)
    ]
    ends = [(at, at) for scan in scans for at in scan]
    unknown = np.reshape([*timing.untimed, *ends], (-1, 2)) + np.array([-_SETTLING, _SETTLING])
    jolts = find_jolts(traces, rate, np.vstack([unknown, around_breaks(raw)]))
    changes = np.vstack([spans for spans, _ in moved])
    sizes = np.concatenate([sizes for _, sizes in moved]).round(4).tolist()
    spans = np.vstack([_borne_out(jolts, changes, scans), changes])
    return joined(spans), [size if np.isfinite(size) else None for size in sizes]


def _read_gains(gains: Sequence[Array], scan: Scan, sfreq: float) -> tuple[Array, Array]:
    """The abrupt movements in seconds, shape (n, 2), and each volume's change in percent."""
    if not gains:
        return np.empty((0, 2)), np.full(scan.n_volumes, np.nan)
    grid = scan_grid(scan, sfreq)
    # The outermost slices lack a neighbour's ringing.
    rows = np.array([np.pad(x[2:-2], 2, "edge") if x.size > 4 else x for x in gains])
    times = scan.gradients[0] + (grid.slices.onsets + grid.slice_period / 2) / grid.sfreq
    width = max(round(_QUICK * grid.slice_frequency), 1)
    # The median passes over a single slice that a spike or a fault has hit.
    level = scipy.ndimage.median_filter(rows, (1, width // 2 * 2 + 1), mode="nearest")
    padded = np.pad(level, ((0, 0), (width // 2, width - width // 2)), "edge")
    speed = np.median(np.abs(padded[:, width:] - padded[:, :-width]), axis=0)
    # Muscle makes the gains jitter from slice to slice, and their level wander with that.
    jitter = np.median(np.abs(np.diff(rows, 2, prepend=rows[:, :1], append=rows[:, -1:])), axis=0)
    jitter = scipy.ndimage.median_filter(jitter, width | 1, mode="nearest")
    jitter = scipy.ndimage.maximum_filter1d(jitter, 2 * width + 1)
    runs = true_runs(speed > np.maximum(max(_ABRUPT, _RARE * np.median(speed)), jitter))
    spans = times[runs - [0, 1]] + np.array([-0.5, 0.5]) / grid.slice_frequency
    edges = np.searchsorted(times, np.r_[scan.volume_onsets, np.inf]).clip(0, len(times))
    by_volume = [
        np.median(np.ptp(level[:, max(start - 1, 0) : max(stop, start + 1)], axis=1))
        for start, stop in pairwise(edges)
    ]
    return spans, 100 * np.array(by_volume)


def around_breaks(raw: mne.io.BaseRaw) -> Array:
    """The spans, in seconds, in which the signal's jump at a break could pass for a jolt."""
    return find_breaks(raw)[:, None] / raw.info["sfreq"] + np.array([-2, 2]) / _JOLT_RATE


def find_jolts(rows: Sequence[Array], sfreq: float, unknown: Array) -> Array:
    """Where most channels swing far beyond their habit. Both that and `unknown` are in seconds."""
    block = max(round(sfreq / _JOLT_RATE), 1)
    rate, count = sfreq / block, rows[0].size // block if len(rows) else 0
    if count < 2 * rate:
        return np.empty((0, 2))
    known = np.ones(count, bool)
    for start, stop in np.maximum(unknown * rate, 0).astype(int):
        known[start : stop + 1] = False
    sections = scipy.signal.butter(2, 1.0, "highpass", fs=rate, output="sos")
    levels = []
    for row in rows:
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(row[: count * block].reshape(count, block).mean(axis=1), prepend=np.nan)
        steps = np.where(np.isfinite(steps) & known, steps, 0)
        power = scipy.signal.sosfiltfilt(sections, np.cumsum(steps)) ** 2
        power = scipy.ndimage.uniform_filter1d(power, round(_QUICK * rate))
        if steps.any():
            levels.append(power / (np.quantile(power[steps != 0], 0.8) + TINY))
    return true_runs(np.median(levels, axis=0) > _JOLT) / rate if levels else np.empty((0, 2))


def _borne_out(jolts: Array, changes: Array, scans: Sequence[tuple[float, float]]) -> Array:
    """In a scan, a jolt that leaves the artefact as it was is the brain's or a stimulator's."""

    def overlap(spans: Array, margin: float) -> Array:
        return np.any(
            (jolts[:, [0]] < spans[:, 1] + margin) & (jolts[:, [1]] > spans[:, 0] - margin), 1
        )

    return jolts[~overlap(np.array(scans), 0) | overlap(changes, _ONE_MOVEMENT)]


def joined(spans: Array) -> list[tuple[float, float]]:
    """The movements, each once."""
    return merge_spans(np.maximum(spans, 0).round(3).tolist(), _ONE_MOVEMENT)
