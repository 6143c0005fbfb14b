"""find_scanner_timing, and the checks that a timing fits a recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import mne
import numpy as np

from .._core import (
    Array,
    Event,
    NoGradientArtefactError,
    Origin,
    Verbose,
    check_raw,
    find_breaks,
    flagged_samples,
)
from ._describe import announced_spans, describe, proper_scans
from ._guide import Guide, read_guide
from ._hints import Hints
from ._markers import Markers, collect_markers
from ._model import TR_LIMITS, Scan, ScannerTiming
from ._scans import Found
from ._search import Search
from ._slow_ends import slow_ends
from ._untimed import repeating, untimed

_MUCH_UNTIMED = 0.1  # of what is timed


@mne.verbose
def find_scanner_timing(
    raw: mne.io.BaseRaw,
    *,
    event: Event = None,
    tr: float | None = None,
    slice_times: Sequence[float] | Array | None = None,
    verbose: Verbose = None,
) -> ScannerTiming:
    """Find every scan, volume and slice from the gradient artefact itself.

    Markers and the arguments are hints. Where the signal contradicts one, the signal wins, and
    ``repairs`` says so.

    Parameters
    ----------
    raw : mne.io.Raw
        The uncorrected recording. It need not be preloaded.
    event : str | int | list | None
        The scanner's marker: an annotation's description or a stim channel's code, or a list of
        those to try. By default every marker is tried against the signal.
    tr : float | None
        The repetition time set on the scanner, in seconds.
    slice_times : array-like | None
        When each slice is excited within a volume, in seconds, as in BIDS's ``SliceTiming``.
    verbose : bool | str | int | None
        As in MNE.

    Returns
    -------
    timing : ScannerTiming
        The scans, and where each fact came from.

    Raises
    ------
    NoGradientArtefactError
        A ValueError: the scanner was off, or the recording is corrected already.

    Notes
    -----
    Markers and the TR that you give are tried first, and win unless the signal clearly refutes
    them. Without volume markers, give `tr`.

    Examples
    --------
    >>> from mne_gradart import find_scanner_timing, simulate_recording
    >>> raw = simulate_recording(sfreq=2000, n_volumes=15).raw
    >>> (scan,) = find_scanner_timing(raw).scans
    >>> scan.n_volumes, scan.n_slices, round(scan.tr, 4)
    (15, 32, 2.0)
    """
    check_raw(raw)
    hints = Hints(TR_LIMITS.checked(tr, "tr, in seconds,"), _checked_slice_times(slice_times))
    hints.boundaries = find_breaks(raw)
    events = event if isinstance(event, list | tuple) and event else [event]
    if any(isinstance(one, bool) or not isinstance(one, str | Integral | None) for one in events):
        raise TypeError(f"event must be a marker's name or a stim code, got {event!r}.")
    markers = collect_markers(raw, event)
    guide = read_guide(raw)
    search, runs = _search(guide, markers, hints)
    if not runs and search.fragments:
        raise ValueError(
            f"There is gradient artefact {_where(search.fragments[0], guide)}, but it is too short "
            "or too irregular to be timed: a scan needs three volumes. Crop that stretch out, or "
            "use the original recording, unfiltered and uncropped."
        )
    if not runs:
        raise NoGradientArtefactError(
            "No gradient artefact was found: no waveform repeats for three volumes and "
            "stands above the EEG. Either the scanner was off, or the recording is corrected "
            "already. Use the original recording, unfiltered and uncropped; or for the pulse "
            "artefact alone, use correct_pulse or --method none."
        )
    if event is not None and not any(run.lock for run in runs):
        raise ValueError(
            f"The markers {event!r} do not keep step with the gradient artefact. Leave event out "
            "to have the scanner found from the signal."
        )
    scans, notes = describe(runs, search.guide, markers, hints)
    if search.guide is not guide:
        notes.warn(
            "The channels do not keep step with each other, as when one of two amplifiers loses "
            "samples. Check their alignment before you compare channels."
        )
    leftovers = [
        (span.start / guide.sfreq, span.stop / guide.sfreq) for span in untimed(search.guide, runs)
    ]
    for index, scan in enumerate(scans):
        later = [one.start for one in scans[index + 1 :]] + [raw.n_times / guide.sfreq]
        scans[index], spans = slow_ends(guide, scan, later[0])
        leftovers += [span for span in spans if _is_free(span, scans)]
    for scan, run in zip(scans, runs, strict=True):
        if run.anchor == "start" or run is runs[0]:
            notes.check_first_volume(scan, run.lock, leftovers, guide.sfreq)
    timing = ScannerTiming(
        scans=tuple(scans),
        sfreq=float(guide.sfreq),
        n_times=int(raw.n_times),
        first_samp=int(raw.first_samp),
        repairs=tuple(notes.repairs),
        untimed=tuple(sorted(notes.seams + leftovers)),
        _origin=Origin.of(raw),
        announced=announced_spans(runs, guide),
    )
    mne.utils.logger.info("%r", timing)
    for text in notes.warnings:
        mne.utils.warn(text)
    return timing


def latest_scan(raw: mne.io.BaseRaw, tr: float | None) -> Scan | None:
    """The last scan in a few seconds of a stream, if there is one. Nothing is logged."""
    guide, markers, hints = read_guide(raw), collect_markers(raw, None), Hints(tr)
    search, runs = _search(guide, markers, hints)
    return describe(runs[-1:], search.guide, markers, hints)[0][-1] if runs else None


def _search(guide: Guide, markers: list[Markers], hints: Hints) -> tuple[Search, list[Found]]:
    """By all guide channels together or, if each times far more alone, by one of them."""

    def by(rows: slice) -> tuple[Search, list[Found]]:
        part = guide if rows == slice(None) else replace(guide, slopes=guide.slopes[rows])
        search = Search(part, markers, replace(hints, earlier=[]))
        runs = proper_scans(search.run())
        return search, runs and repeating(part, runs)

    def seconds(runs: list[Found]) -> int:
        return round(sum(run.stop - run.start for run in runs) / guide.sfreq)

    search, runs = by(slice(None))
    spans = untimed(guide, runs) if runs else search.fragments
    lost = sum(span.stop - span.start for span in spans) / guide.sfreq
    if len(guide.slopes) > 1 and lost > max(_MUCH_UNTIMED * seconds(runs), 1):
        alone = [by(slice(row, row + 1)) for row in range(len(guide.slopes))]
        # Scans are fitted apart, so the channel that shows the break serves the others too.
        if all(seconds(found) > seconds(runs) + 0.8 * lost for _, found in alone):
            return max(alone, key=lambda pair: len(pair[1]))
    return search, runs


def check_no_gradient_artefact(raw: mne.io.BaseRaw, start: float = 0.0) -> None:
    """Raise a ValueError if the recording still holds gradient artefact that is not flagged.

    If `raw` is a piece of one, it begins `start` seconds into that.
    """
    guide = read_guide(raw)
    guide.slopes[:, flagged_samples(raw, ("BAD_gradient_untimed", "BAD_gradient_residual"))] = 0
    search = Search(guide, [], Hints())
    search.run()
    spans = search.fragments
    if spans:
        raise ValueError(
            f"The recording still holds the gradient artefact, {_where(spans[0], guide, start)}. "
            "Correct that first, with correct_gradient or a --method other than none."
        )


def _is_free(span: tuple[float, float], scans: Sequence[Scan]) -> bool:
    return not any(span[0] < scan.gradients[1] and scan.gradients[0] < span[1] for scan in scans)


def _where(span: slice, guide: Guide, start: float = 0.0) -> str:
    return f"from {start + span.start / guide.sfreq:.1f} to {start + span.stop / guide.sfreq:.1f} s"


def _checked_slice_times(slice_times: Sequence[float] | Array | None) -> Array | None:
    if slice_times is None:
        return None
    try:
        times = np.array(slice_times, dtype=float)
    except (TypeError, ValueError):
        times = np.array([])
    if times.ndim != 1 or not times.size or not np.all((times >= 0) & (times < 60)):
        raise ValueError(
            f"slice_times must list seconds from a volume's onset, got {slice_times!r}."
        )
    return times
