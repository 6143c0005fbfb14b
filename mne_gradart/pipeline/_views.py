"""What a report draws, gathered while the stages run: each of them changes the signal in place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import mne
import numpy as np

from .._core import Array, annotation_onsets, good_eeg, is_bad, of_the_brain, voltage_picks
from .._signal import TINY, median, segment_spectra
from ..timing import ScannerTiming

if TYPE_CHECKING:
    from ._outcome import Mark

RECORDED, SAVED, SCANNER_OFF = "As recorded", "As saved", "As saved, scanner off"
_SHOWN = 5.0  # seconds of EEG
_COLUMNS = 400  # in which they are drawn, each from its lowest to its highest sample
_N_WINDOWS, _MOST_CHANNELS = 30, 16  # in a spectrum
_SLOW_RATE = 200.0  # Hz at which the size of the EEG is taken
DEAD_UV = 0.05  # a standard deviation: any electrode's own noise is more
_MOST_KINDS = 3  # of bad stretches that are drawn


class Trace(NamedTuple):
    times: Array
    uv: Array  # shape (n_channels, n_times), less each channel's median


class Moment(NamedTuple):
    title: str
    recorded: Trace
    saved: Trace


class Spectrum(NamedTuple):
    freqs: Array
    density: Array  # of the median channel, in V²/Hz


@dataclass(frozen=True, eq=False)
class Views:
    channels: list[str]  # the rows of `moments` and of `sizes`
    moments: list[Moment]
    sizes: Array  # the saved EEG's standard deviation in each second, in µV
    spectra: dict[str, Spectrum]
    spectra_of: list[str]
    shares: dict[str, Trace]  # what was recorded, what each stage removed, and what was saved
    shares_of: str


class Watch:
    """It is first called after the first stage, which finds the timing and the bad channels."""

    def __init__(self, recorded: mne.io.BaseRaw, raw: mne.io.BaseRaw, timing: ScannerTiming | None):
        eeg = np.flatnonzero(of_the_brain(raw.info))
        self.recorded, self.timing = recorded, timing
        self.picks = eeg if eeg.size else voltage_picks(raw.info)
        good = self.picks[good_eeg(raw.info, self.picks)]
        self.some = good[np.unique(np.linspace(0, good.size - 1, _MOST_CHANNELS).astype(int))]
        whole = [(0.0, raw.n_times / raw.info["sfreq"])]
        self.scans = [scan.gradients for scan in timing.scans] if timing else whole
        self.windows = _windows(raw, self.scans)
        self.spectra = {RECORDED: _spectrum(recorded, self.some, self.windows)}
        self.opening = _excerpt(recorded, self.scans[0][0])
        rows = np.nan_to_num(
            recorded.get_data(good, *self.opening, verbose="error"), posinf=0, neginf=0
        )
        self.channel = good[[np.argmax(rows.std(axis=1))]]
        self.last = recorded.get_data(self.channel, *self.opening, verbose="error")
        self.shares = {RECORDED: _trace(recorded, self.channel, self.scans[0][0])}

    def after(self, artefact: str, raw: mne.io.BaseRaw) -> None:
        self.spectra[f"After the {artefact} step"] = _spectrum(raw, self.some, self.windows)
        now = raw.get_data(self.channel, *self.opening, verbose="error")
        with np.errstate(invalid="ignore"):
            removed, self.last = self.last - now, now
        trace = _thinned(removed, self.opening[0], raw.info["sfreq"])
        self.shares[f"Removed by the {artefact} step"] = trace

    def views(
        self, saved: mne.io.BaseRaw, marks: Sequence[Mark], movements: Sequence[tuple[float, float]]
    ) -> Views:
        spectra = dict(list(self.spectra.items())[:-1])
        spectra[SAVED] = _spectrum(saved, self.some, self.windows)
        if self.timing and (rest := _windows(saved, self.timing.rest_spans(), only_sound=True)):
            spectra[SCANNER_OFF] = _spectrum(saved, self.some, rest)
        sizes = _sizes(saved, self.picks)
        moments = _moments(sizes[good_eeg(saved.info, self.picks)], self.scans, marks, movements)
        return Views(
            [saved.ch_names[pick] for pick in self.picks],
            [
                Moment(title, *(_trace(raw, self.picks, at) for raw in (self.recorded, saved)))
                for title, at in moments.items()
            ],
            sizes,
            spectra,
            [saved.ch_names[pick] for pick in self.some],
            self.shares | {SAVED: _trace(saved, self.channel, self.scans[0][0])},
            saved.ch_names[self.channel[0]],
        )


def _windows(
    raw: mne.io.BaseRaw, spans: Sequence[tuple[float, float]], only_sound: bool = False
) -> list[float]:
    """The starts of some windows of 2 s from all over the spans, outside bad stretches."""
    starts = np.concatenate([np.empty(0), *(np.arange(a, b - 2, 1.0) for a, b in spans)])
    notes, onsets = raw.annotations, annotation_onsets(raw)
    bad = np.array([is_bad(text) for text in notes.description], bool)
    meets = (starts[:, None] + 2 > onsets) & (starts[:, None] < onsets + notes.duration) & bad
    if only_sound or not meets.any(axis=1).all():
        starts = starts[~meets.any(axis=1)]
    return starts[:: -(-starts.size // _N_WINDOWS) or 1].tolist()


def _spectrum(raw: mne.io.BaseRaw, picks: Array, starts: Sequence[float]) -> Spectrum:
    sfreq, hop = raw.info["sfreq"], round(raw.info["sfreq"])
    sums, counts = np.zeros((len(picks), hop + 1)), np.zeros((len(picks), 1))
    for start in (round(seconds * sfreq) for seconds in starts):
        for row, x in enumerate(raw.get_data(picks, start, start + 2 * hop, verbose="error")):
            power = np.abs(segment_spectra(x, hop).astype(complex)) ** 2
            if power.size and np.isfinite(power).all():
                sums[row], counts[row] = sums[row] + power[0], counts[row] + 1
    density = median(2 * sums / np.where(counts, counts * hop * sfreq, np.nan))
    return Spectrum(np.fft.rfftfreq(2 * hop, 1 / sfreq), density)


def _sizes(raw: mne.io.BaseRaw, picks: Array) -> Array:
    sfreq = raw.info["sfreq"]
    width, count = max(int(sfreq / _SLOW_RATE), 1), max(int(raw.n_times / sfreq), 1)
    length, sizes = min(int(sfreq), raw.n_times) // width * width, np.empty((len(picks), count))
    for second in range(count):
        start = int(second * sfreq)
        rows = raw.get_data(picks, start, start + length, verbose="error")
        with np.errstate(invalid="ignore", over="ignore"):
            slow = rows.reshape(len(picks), -1, width) @ np.full(width, 1e6 / width)
            sizes[:, second] = slow.std(axis=1)
    return sizes


def _moments(
    sizes: Array,
    scans: Sequence[tuple[float, float]],
    marks: Sequence[Mark],
    movements: Sequence[tuple[float, float]],
) -> dict[str, float]:
    """By title, when each begins: a typical one, a movement and the longest bad stretches."""
    level = median(
        sizes / (median(np.where(sizes > DEAD_UV, sizes, np.nan), axis=1)[:, None] + TINY)
    )
    seconds = np.arange(level.size)
    inside = seconds[np.any([(a <= seconds) & (seconds + 1 <= b) for a, b in scans], axis=0)]
    order = sorted(inside if inside.size else seconds, key=np.nan_to_num(level).__getitem__)
    sound = [
        at
        for at in order
        if not any(x.onset < at + _SHOWN - 1 and at - 1 < x.onset + x.duration for x in marks)
    ] or order
    moments = {"A typical moment": float(sound[len(sound) // 2])}
    if movements:
        at = max(
            (start for start, _ in movements),
            key=lambda at: np.nan_to_num(level)[int(at) :][:2].sum(),
        )
        moments[f"The head movement at {at:.1f} s"] = at
        marks = [mark for mark in marks if not -1 <= mark.onset - at < _SHOWN - 1]
    elif not marks:
        return moments | {"The moment with the largest EEG": order[-1] - 1.0}
    drawn: dict[str, Mark] = {}
    for mark in sorted(marks, key=lambda mark: -mark.duration):
        if all(not -1 <= mark.onset - other.onset < _SHOWN - 1 for other in drawn.values()):
            drawn.setdefault(mark.description, mark)
    for kind, mark in list(drawn.items())[:_MOST_KINDS]:
        moments[f"The stretch at {mark.onset:.1f} s that is marked {kind}"] = mark.onset
    return moments


def _excerpt(raw: mne.io.BaseRaw, at: float) -> tuple[int, int]:
    """The samples to show, which begin a second before `at`."""
    length = min(round(_SHOWN * raw.info["sfreq"]), int(raw.n_times))
    start = int(np.clip(round((at - 1) * raw.info["sfreq"]), 0, raw.n_times - length))
    return start, start + length


def _trace(raw: mne.io.BaseRaw, picks: Array, at: float) -> Trace:
    start, stop = _excerpt(raw, at)
    return _thinned(raw.get_data(picks, start, stop, verbose="error"), start, raw.info["sfreq"])


def _thinned(rows: Array, start: int, sfreq: float) -> Trace:
    width = max(rows.shape[1] // _COLUMNS, 1)
    rows = 1e6 * rows[:, : rows.shape[1] // width * width].astype(float)
    rows[~np.isfinite(rows)] = np.nan
    rows = (rows - median(rows, axis=1)[:, None]).reshape(len(rows), -1, width)
    extremes = np.stack([rows.min(axis=2), rows.max(axis=2)], axis=2).reshape(len(rows), -1)
    return Trace((start + np.arange(extremes.shape[1]) * width / 2) / sfreq, extremes)
