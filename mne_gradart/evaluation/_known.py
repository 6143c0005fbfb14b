"""Brain signals of a known shape, to be added to a recording and looked for in its correction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
import scipy

from .._core import Array
from .._signal import TINY, cut

# By kind, what it is called, and how many seconds it lasts.
KINDS = {
    "response": ("A response to the events", 0.5),
    "gamma": ("A 42 Hz burst after each event", 0.3),
    "spikes": ("Spikes", 0.5),
    "theta": ("Bursts at 6 Hz", 1.5),
    "alpha": ("Bursts at 10 Hz", 1.5),
    "beta": ("Bursts at 21 Hz", 1.5),
}
_RHYTHMS = {"theta": 6.0, "alpha": 10.0, "beta": 21.0}
_N_SOURCES, _EVERY = 6, 2.0  # of the kinds that come at random; seconds from one event to the next
_N_DIPOLES, _SIZE, _TOP = 100, 8e-6, 250.0  # of the ongoing EEG: its volts, and where it ends
_DEPTHS = (0.4, 0.7)  # of the head's radius: deep enough to spread as through a skull
_FEWEST_PLACED = 0.8  # of the channels


class Recovered(NamedTuple):
    """How one kind of signal came through, in its own topographies and averaged over its events."""

    share: float
    times: Array
    added: Array  # volts
    recovered: Array


class Head:
    """Topographies for some channels: of dipoles, or of the `eeg` if their places are unknown."""

    def __init__(self, info: mne.Info, picks: Array, eeg: mne.io.BaseRaw) -> None:
        names, self._eeg, self._picks = [info.ch_names[pick].lower() for pick in picks], eeg, picks
        places = np.array([info["chs"][pick]["loc"][:3] for pick in picks])
        if not (np.isfinite(places).all() and places.any(axis=1).all()):
            # MNE's montages of the 10-05 system have other names from version to version.
            name = next(x for x in mne.channels.get_builtin_montages() if x.endswith("_1005"))
            standard = mne.channels.make_standard_montage(name).get_positions()["ch_pos"]
            known = {name.lower(): place for name, place in standard.items()}
            places = np.array([known.get(name, np.full(3, np.nan)) for name in names])
            places -= (known["t7"] + known["t8"]) / 2
        self._places = places / np.linalg.norm(places, axis=1, keepdims=True)
        self.has_dipoles = bool(np.isfinite(places[:, 0]).mean() >= _FEWEST_PLACED)

    def topographies(self, count: int, rng: np.random.Generator) -> Array:
        """Shape (count, n_channels), each with a root mean square of 1."""
        fields = self._dipoles(count, rng) if self.has_dipoles else self._moments(count, rng)
        fields = np.nan_to_num(fields)
        return fields / (np.sqrt(np.mean(fields**2, axis=1, keepdims=True)) + TINY)

    def _dipoles(self, count: int, rng: np.random.Generator) -> Array:
        """In a uniform conductor, against a reference at the vertex as MR caps have it."""
        where, moments = rng.standard_normal((2, count, 1, 3))
        where[..., 2] = np.abs(where[..., 2])
        where *= rng.uniform(*_DEPTHS, (count, 1, 1)) / np.linalg.norm(where, axis=2, keepdims=True)
        apart = np.vstack([self._places, [0, 0.3, 0.95]]) - where
        fields = np.sum(moments * apart, axis=2) / np.linalg.norm(apart, axis=2) ** 3
        return fields[:, :-1] - fields[:, -1:]

    def _moments(self, count: int, rng: np.random.Generator) -> Array:
        """The change of the EEG within 50 ms."""
        step = min(round(0.05 * self._eeg.info["sfreq"]), self._eeg.n_times - 1)
        starts = rng.integers(self._eeg.n_times - step, size=count).tolist()
        parts = (
            self._eeg.get_data(self._picks, at, at + step + 1, verbose="error") for at in starts
        )
        return np.array([part[:, -1] - part[:, 0] for part in parts])


class OngoingEEG:
    """Many sources whose power falls with the frequency. Unlike real EEG, it has no pulse."""

    def __init__(self, head: Head, n_times: int, sfreq: float) -> None:
        rng, self._n_times = np.random.default_rng(0), n_times
        self._size = scipy.fft.next_fast_len(n_times, real=True)
        freqs = scipy.fft.rfftfreq(self._size, 1 / sfreq)
        freqs = freqs[freqs < min(_TOP, 0.45 * sfreq)]
        gains = (freqs > 0.5) / (1 + freqs) ** 0.8
        gains *= _SIZE * self._size / np.sqrt(4 * _N_DIPOLES * np.sum(gains**2))
        sources = rng.standard_normal((_N_DIPOLES, 2 * freqs.size), np.float32).view(np.complex64)
        self._spectra = (head.topographies(_N_DIPOLES, rng).T @ sources * gains).astype("c8")

    def channel(self, index: int) -> Array:
        return scipy.fft.irfft(self._spectra[index], self._size)[: self._n_times]


class KnownSignals:
    """A response and a gamma burst after the `events`, and spikes and rhythms at random.

    All lie within the `spans`. Times are samples, and the same arguments give the same signals.
    """

    def __init__(self, head: Head, spans: Sequence[slice], events: Array, sfreq: float) -> None:
        rng, self._sfreq = np.random.default_rng(1), sfreq
        self._sources: dict[str, tuple[Array, list[tuple[Array, Array]]]] = {}
        count = max(round(sum(x.stop - x.start for x in spans) / sfreq / _EVERY), _N_SOURCES)
        for kind, (_, seconds) in KINDS.items():
            wave = _wave(kind, np.arange(round(seconds * sfreq)) / sfreq)
            if kind in ("response", "gamma"):
                onsets = [events + (kind == "gamma") * KINDS["response"][1] * sfreq]
            else:
                times = rng.uniform(spans[0].start, spans[-1].stop - wave.size, count)
                onsets = np.array_split(times, _N_SOURCES)
            fields = head.topographies(len(onsets), rng)
            inside = [_within(np.rint(own).astype(int), wave.size, spans) for own in onsets]
            self._sources[kind] = wave, list(zip(fields, inside, strict=True))

    def add_to(self, x: Array, index: int) -> None:
        """Add what this channel has of them, in place."""
        for wave, sources in self._sources.values():
            for field, onsets in sources:
                for at in onsets.tolist():
                    x[at : at + wave.size] += field[index] * wave

    def recovered(self, error: Array) -> dict[str, Recovered]:
        """From what a correction has changed of all that was added, shape (n_channels, n_times)."""
        found = {}
        for kind, (wave, sources) in self._sources.items():
            lags = np.arange(wave.size)
            epochs = np.vstack(
                [cut(field.astype("f4") @ error / field.size, at, lags) for field, at in sources]
            )
            if len(epochs) and 1.1 * _RHYTHMS.get(kind, 42.0 * (kind == "gamma")) < self._sfreq / 2:
                recovered = wave + epochs.mean(axis=0)
                share = float(recovered @ wave / (wave @ wave))
                found[kind] = Recovered(share, lags / self._sfreq, wave, recovered)
        return found


def _wave(kind: str, t: Array) -> Array:
    """In volts, in a channel of the typical size."""

    def bump(at: float, width: float) -> Array:
        return np.exp(-0.5 * ((t - at) / width) ** 2)

    if kind == "response":
        return 1e-6 * (3 * bump(0.1, 0.015) - 6 * bump(0.17, 0.022) + 7 * bump(0.32, 0.05))
    if kind == "gamma":
        return 2e-6 * bump(0.15, 0.045) * np.sin(2 * np.pi * 42 * t)
    if kind == "spikes":
        return 6e-5 * (0.4 * bump(0.25, 0.06) - bump(0.08, 0.012))
    return 1e-5 * np.hanning(t.size) * np.sin(2 * np.pi * _RHYTHMS[kind] * t)


def _within(onsets: Array, length: int, spans: Sequence[slice]) -> Array:
    return onsets[
        np.any([(onsets >= x.start) & (onsets + length <= x.stop) for x in spans], axis=0)
    ]
