"""evaluate_correction: one pass over a recording and its correction."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import mne
import numpy as np
import scipy

from .._core import (
    Array,
    Verbose,
    check_n_jobs,
    check_raw,
    good_eeg,
    map_channels,
    matching_picks,
    to_samples,
    voltage_picks,
)
from .._signal import median
from ..budget import HIGHEST
from ..gradient import baseline, stimuli_in
from ..timing import Responses, Scan, ScannerTiming
from ._evaluation import Evaluation, Excerpt
from ._inputs import rest_samples, scan_samples, timing_of
from ._judging import judge_any
from ._spectra import Spectra, band_power, decibels, pooled_density, ratio

_BLOCK_VALUES = 2**22  # samples of all channels read at once
_HOP = 1.0  # seconds: windows of 2 s resolve 0.5 Hz
_BIN = 1.0  # Hz to each side of a harmonic: Ferreira (2020), section 5.4.1
_RESIDUAL_ABOVE = 30.0  # Hz: below it, the EEG's own waxing and waning hides a residual
_EXCERPT = 3.0  # seconds


@mne.verbose
def evaluate_correction(
    raw: mne.io.BaseRaw,
    corrected: mne.io.BaseRaw,
    *,
    timing: ScannerTiming | None = None,
    picks: Any = None,
    responses: Responses = "auto",
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Evaluation:
    """Judge whether a gradient correction can be used, and measure what it removed and left.

    Read ``evaluation.verdict`` first. It takes about as long as a correction.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording before correction. It need not be loaded.
    corrected : mne.io.Raw
        The same samples after correction, by this or any other program.
    timing : ScannerTiming | None
        When the scanner ran. By default it is found in `raw`.
    picks : str | array-like | slice | None
        The channels of `raw` to measure; by default all that carry a voltage.
    responses : "auto" | str | list of str | None
        The events of `raw` whose brain responses should have been kept, as in `correct_gradient`.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    evaluation : Evaluation
        The `Verdict` and the measures, with tables and figures. It keeps no hold on either Raw.

    Notes
    -----
    The verdict looks in `raw` for time without a signal and for channels out of step, and in
    `corrected` for what follows the slices, the heart or a vibration. Only to measure what else
    was changed does it use this package's own fit. It needs no EEG without scanning.

    Examples
    --------
    >>> from mne_gradart import correct_gradient, evaluate_correction, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15).raw
    >>> evaluate_correction(raw, correct_gradient(raw)).verdict.grade
    'good'
    """
    check_raw(raw)
    if corrected is raw:
        raise ValueError(
            "raw and corrected are the same object, so nothing of the uncorrected recording is "
            "left to compare with. Correct with copy=True, or read the file again."
        )
    check_n_jobs(n_jobs)
    indices = voltage_picks(raw.info, picks)
    names = [raw.ch_names[index] for index in indices]
    matching = matching_picks(corrected, "corrected", raw, names, aligned=True)
    timing = timing_of(raw, timing)
    fit = baseline(raw, indices, timing, stimuli_in(raw, timing, responses), n_jobs)
    verdict, budget, _ = judge_any(fit, corrected, matching, n_jobs)
    measures = measure_correction(raw, corrected, timing, indices, n_jobs)
    return replace(measures, verdict=verdict, budget=budget)


def measure_correction(
    raw: mne.io.BaseRaw,
    corrected: mne.io.BaseRaw,
    timing: ScannerTiming,
    indices: Array,
    n_jobs: int | None = None,
    sampled: float = np.inf,
) -> Evaluation:
    """The measures without the verdict, in one pass over both recordings.

    The spectra come from `sampled` seconds, or up to twice that, from all over each scan.
    """
    ch_names = [raw.ch_names[index] for index in indices]
    pair = _Pair(raw, indices, corrected, ch_names)
    longest = max(span.stop - span.start for span in scan_samples(timing))
    hop = max(1, min(round(_HOP * timing.sfreq), longest // 2))

    tallies = [_ScanTally(pair, scan, hop, n_jobs, sampled) for scan in timing.scans]
    rest_psd, rest_residual = _measure_rest(pair, rest_samples(raw, timing), hop)
    harmonics, attenuation, excess = _measure_harmonics(tallies)
    residual = np.hstack([tally.residual() for tally in tallies])
    summarised = good_eeg(raw.info, indices) & good_eeg(corrected.info, pair.corrected_picks)
    summarised = summarised if summarised.any() else good_eeg(raw.info, indices)
    onsets = timing.volume_onsets
    relative = median(ratio(residual, median(residual, axis=1)[:, None])[summarised])
    worst = int(np.argmax(np.nan_to_num(relative)))
    longest_tr = max(scan.tr for scan in timing.scans)
    span = np.fmax.reduce([t.highest for t in tallies]) - np.fmin.reduce(
        [t.lowest for t in tallies]
    )
    return Evaluation(
        ch_names=tuple(ch_names),
        summarised=summarised,
        removed_rms=np.sqrt(
            ratio(*np.sum([[t.removed_squares, t.n_finite] for t in tallies], axis=0))
        ),
        removed_peak_to_peak=span,
        harmonics=harmonics,
        attenuation=attenuation,
        harmonic_excess=excess,
        freqs=tallies[0].before.freqs,
        psd_before=pooled_density(*(tally.before for tally in tallies)),
        psd_after=pooled_density(*(tally.after for tally in tallies)),
        psd_rest=rest_psd,
        volume_onsets=onsets,
        residual=residual,
        rest_residual=rest_residual,
        _residual_above=pair.residual_above,
        _excerpts=(
            pair.excerpt("Start of the scan", timing.scans[0].gradients[0] - _EXCERPT / 3),
            pair.excerpt("Worst volume", onsets[worst] - 0.5, max(_EXCERPT, longest_tr + 1)),
        ),
    )


class _Pair:
    """The same channels before and after correction, read a block of time at a time."""

    def __init__(
        self, raw: mne.io.BaseRaw, picks: Array, corrected: mne.io.BaseRaw, ch_names: list[str]
    ) -> None:
        self.raw, self.picks, self.corrected = raw, picks, corrected
        self.corrected_picks = matching_picks(corrected, "corrected", raw, ch_names, aligned=True)
        self.sfreq = raw.info["sfreq"]
        self.residual_above = min(_RESIDUAL_ABOVE, self.sfreq / 4)
        self._highpass = scipy.signal.butter(
            4, self.residual_above, "highpass", fs=self.sfreq, output="sos"
        )

    def before(self, start: int, stop: int) -> Array:
        return self.raw.get_data(self.picks, start, stop, verbose="error")

    def after(self, start: int, stop: int) -> Array:
        return self.corrected.get_data(self.corrected_picks, start, stop, verbose="error")

    def both(self, start: int, stop: int) -> tuple[Array, Array]:
        return self.before(start, stop), self.after(start, stop)

    def blocks(self, span: slice, hop: int) -> Iterator[tuple[int, int, int]]:
        """Start and stop to read, and how many samples are the block's own.

        The others, a hop, complete its last window.
        """
        size = hop * int(np.clip(_BLOCK_VALUES // (len(self.picks) * hop), 4, 32))
        for start in range(span.start, span.stop, size):
            yield start, min(start + size + hop, span.stop), min(size, span.stop - start)

    def fast_power(self, x: Array) -> Array:
        """The squares of `x` above the EEG's rhythms; NaN where it is missing."""
        finite = np.isfinite(x)
        if finite.all():
            return scipy.signal.sosfilt(self._highpass, x - x[0]) ** 2
        if not finite.any():
            return np.full(len(x), np.nan)
        bridged = np.interp(np.arange(len(x)), np.flatnonzero(finite), x[finite])
        return np.where(finite, self.fast_power(bridged), np.nan)

    def excerpt(self, title: str, start: float, duration: float = _EXCERPT) -> Excerpt:
        span = to_samples((max(start, 0), start + duration), self.sfreq)
        limits = span.start, min(span.stop, self.raw.n_times)
        before, after = (x.astype(np.float32) for x in self.both(*limits))
        return Excerpt(title, np.arange(*limits) / self.sfreq, before, after)


class _ScanTally:
    """The sums over one scan."""

    def __init__(
        self, pair: _Pair, scan: Scan, hop: int, n_jobs: int | None, sampled: float
    ) -> None:
        n_channels = len(pair.picks)
        self.scan = scan
        self.before = Spectra(n_channels, hop, pair.sfreq)
        self.after = Spectra(n_channels, hop, pair.sfreq)
        self.removed_squares, self.n_finite = np.zeros((2, n_channels))
        self.lowest, self.highest = np.full((2, n_channels), np.nan)
        self._volume_squares = np.zeros((n_channels, scan.n_volumes))
        span = to_samples(scan.gradients, pair.sfreq)
        # The first and last volumes take in whatever of the scan lies beyond them.
        inner = np.clip(np.round(scan.volume_onsets[1:] * pair.sfreq), span.start, span.stop)
        self._edges = np.r_[span.start, inner, span.stop].astype(int)
        every = max(int(np.ptp(scan.gradients) / sampled), 1)
        blocks = list(pair.blocks(span, hop))
        reads = [partial(pair.both, start, stop) for start, stop, _ in blocks]
        rows = reads[0]()
        for number, (start, _, n_own) in enumerate(blocks):
            edges = np.clip(self._edges - start, 0, n_own)
            add = partial(self._add, pair, *rows, edges, number % every == 0)
            tasks: list[Callable[[], Any]] = [*reads[number + 1 : number + 2]]  # meanwhile
            tasks += [partial(add, channel) for channel in range(n_channels)]
            rows = map_channels(operator.call, tasks, n_jobs)[0]

    def _add(
        self, pair: _Pair, before: Array, after: Array, edges: Array, is_sampled: bool, channel: int
    ) -> None:
        n_own, volumes = edges[-1], np.flatnonzero(np.diff(edges))
        if is_sampled or not self.after.counts[channel, 0]:
            self.before.add(channel, before[channel])
            self.after.add(channel, after[channel])
        self._add_removed(channel, before[channel, :n_own], after[channel, :n_own])
        power = pair.fast_power(after[channel, :n_own])
        self._volume_squares[channel, volumes] += np.add.reduceat(power, edges[volumes])

    def _add_removed(self, channel: int, before: Array, after: Array) -> None:
        with np.errstate(invalid="ignore"):
            removed = before - after
        if not np.isfinite(removed.sum()):
            removed = removed[np.isfinite(removed)]
        if removed.size:
            self.removed_squares[channel] += np.einsum("i,i", removed, removed)
            self.n_finite[channel] += removed.size
            self.lowest[channel] = np.fmin(self.lowest[channel], removed.min())
            self.highest[channel] = np.fmax(self.highest[channel], removed.max())

    def residual(self) -> Array:
        return np.sqrt(ratio(self._volume_squares, np.diff(self._edges)))


def _measure_rest(pair: _Pair, spans: list[slice], hop: int) -> tuple[Array, Array]:
    """The uncorrected recording's density without scanning, and the level of its fast part."""
    spectra = Spectra(len(pair.picks), hop, pair.sfreq)
    squares, counts = np.zeros((2, len(pair.picks)))
    for span in spans:
        if span.stop - span.start < 2 * hop:
            continue
        for start, stop, n_own in pair.blocks(span, hop):
            for channel, x in enumerate(pair.before(start, stop)):
                spectra.add(channel, x)
                power = pair.fast_power(x[:n_own])
                squares[channel] += np.nansum(power)
                counts[channel] += np.isfinite(power).sum()
    return pooled_density(spectra), np.sqrt(ratio(squares, counts))


def _measure_harmonics(tallies: list[_ScanTally]) -> tuple[Array, Array, Array]:
    """The slice harmonics, the attenuation at each, and how far each stands above its flanks."""
    sequences: dict[float, list[_ScanTally]] = {}
    for tally in tallies:
        own = 1 / tally.scan.slice_period
        same = next((known for known in sequences if abs(known / own - 1) < 5e-4), own)
        sequences.setdefault(same, []).append(tally)
    freqs = tallies[0].before.freqs
    width = max(_BIN, 2 * freqs[1]) * (1 + 1e-3)
    rows = []
    for fundamental, group in sequences.items():
        before = pooled_density(*(tally.before for tally in group))
        after = pooled_density(*(tally.after for tally in group))
        top = min(HIGHEST + 0.1, freqs[-1] - width)
        for harmonic in np.arange(fundamental, top, fundamental):
            band = (harmonic - width, harmonic + width)
            attenuation = decibels(band_power(freqs, before, band), band_power(freqs, after, band))
            away = np.abs(freqs - harmonic)
            flanks = (away > 2 * width) & (away <= min(5 * width, fundamental / 2))
            excess = decibels(after[:, away <= width].mean(axis=1), median(after[:, flanks], 1))
            rows.append((harmonic, attenuation, excess))
    rows.sort(key=lambda row: row[0])
    shape = (len(rows), len(tallies[0].n_finite))
    attenuations, excesses = (np.reshape([row[i] for row in rows], shape).T for i in (1, 2))
    return np.array([row[0] for row in rows]), attenuations, excesses
