"""Recordings as accidents leave them."""

import copy
import functools

import mne
import numpy as np

from mne_gradart import simulate_recording

MARKER = "Response/R128"


_remembered = functools.lru_cache(32)(simulate_recording)


def simulated(**settings):
    """A simulation that other tests may share. Each gets a copy to edit."""
    settings = {key: tuple(x) if np.ndim(x) else x for key, x in sorted(settings.items())}
    return copy.deepcopy(_remembered(**settings))


def small(**changes):
    """A short simulation whose TR and slice period are no whole numbers of samples."""
    settings = dict(
        sfreq=2000.0, n_channels=3, n_volumes=16, tr=1.0, n_slices=14, gap=0.012, rest=2
    )
    return simulated(**settings | changes)


def rebuilt(raw, data, marker_times=None):
    new = mne.io.RawArray(data, raw.info)
    if marker_times is not None:
        new.set_annotations(mne.Annotations(marker_times, 0, MARKER))
    return new


def with_markers(raw, **families):
    new = raw.copy().set_annotations(None)
    for name, times in families.items():
        new.annotations.append(times, 0, name)
    return new


def without_samples(raw, start, count):
    """`count` samples are lost from `start` on; later markers move up with the signal."""
    sfreq = raw.info["sfreq"]
    times = shifted(raw.annotations.onset, start / sfreq, count / sfreq)
    return rebuilt(raw, np.delete(raw.get_data(), np.s_[start : start + count], axis=1), times)


def shifted(times, start, lost):
    times = times[(times < start) | (times >= start + lost)]
    return np.where(times < start, times, times - lost)


def joined(*raws):
    """One after another, without a boundary annotation."""
    parts, times, elapsed = [], [], 0.0
    for raw in raws:
        parts.append(raw.get_data())
        times.append(raw.annotations.onset + elapsed)
        elapsed += raw.n_times / raw.info["sfreq"]
    return rebuilt(raws[0], np.hstack(parts), np.concatenate(times))
