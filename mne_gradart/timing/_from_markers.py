"""The volumes of a recording whose gradient artefact is gone, from the scanner's markers."""

from __future__ import annotations

import mne
import numpy as np

from .._core import Array, Event, Origin, check_raw
from ._hints import FEWEST_VOLUMES, same_tr
from ._markers import Markers, collect_markers
from ._model import TR_LIMITS, Scan, ScannerTiming

_SHORTEST_TR = 0.2  # seconds: markers that come faster are the slices'
_OFF_STEP = 0.05  # of the TR


def timing_from_markers(
    raw: mne.io.BaseRaw, *, event: Event = None, tr: float | None = None
) -> ScannerTiming:
    """Take the volumes from the scanner's markers, where no artefact shows them.

    The result serves `mne_gradart.fmri`, and not a gradient correction.

    Parameters
    ----------
    raw, event, tr
        As in `find_scanner_timing`. Without `event`, the marker must have a scanner's usual name,
        or be the only one that comes with each `tr`.

    Returns
    -------
    timing : ScannerTiming
        A scan for each unbroken series of markers. Single ones that are missing are filled in.
    """
    check_raw(raw)
    tr = TR_LIMITS.checked(tr, "tr, in seconds,")
    found = [(one, _scans(one, raw, tr)) for one in collect_markers(raw, event)]
    named = [scans for one, scans in found if scans and one.credit == 1]
    others = [scans for one, scans in found if scans and one.credit == 0 and tr]
    if not named and len(others) != 1:
        raise ValueError(
            "No marker is clearly the scanner's trigger for each volume. Name it with event, or "
            "use the recording that still has its gradient artefact."
        )
    scans = max(named or others, key=lambda scans: sum(scan.n_volumes for scan in scans))
    size = float(raw.info["sfreq"]), int(raw.n_times), int(raw.first_samp)
    return ScannerTiming(tuple(scans), *size, _origin=Origin.of(raw))


def _scans(markers: Markers, raw: mne.io.BaseRaw, tr: float | None) -> list[Scan]:
    times = np.unique(markers.samples) / raw.info["sfreq"]
    if times.size < FEWEST_VOLUMES:
        return []
    step = float(np.median(np.diff(times)))
    times = times[np.diff(times, prepend=-np.inf) > step / 2]  # without doubled ones
    length, scans = raw.n_times / raw.info["sfreq"], []
    for series in np.split(times, np.flatnonzero(np.diff(times) > 2.5 * max(step, tr or 0)) + 1):
        if tr and step < _SHORTEST_TR < tr:
            series = series[:: round(tr / step)]
        onsets = _evenly(series) if series.size >= FEWEST_VOLUMES else None
        if onsets is None or (own := float(np.diff(onsets).mean())) < min(
            _SHORTEST_TR, (tr or 1) / 2
        ):
            continue
        if tr is None or same_tr(own, tr):
            span = max(float(onsets[0]), 0), min(float(onsets[-1]) + own, length)
            sources = {"volume_onsets": f"the markers '{markers.name}'", "slice_times": "markers"}
            scans.append(
                Scan(
                    *span,
                    span,
                    onsets,
                    own,
                    np.zeros(1),
                    sources=sources,
                    markers=markers.names,
                    has_artefact=False,
                )
            )
    return scans


def _evenly(times: Array) -> Array | None:
    """The even series that these times belong to, if there is one."""
    steps = np.diff(times)
    numbers = np.r_[0, np.cumsum(np.round(steps / np.median(steps)))]
    line = np.polyfit(numbers, times, 1)
    if np.abs(np.polyval(line, numbers) - times).max() > _OFF_STEP * line[0]:
        return None
    return np.polyval(line, np.arange(numbers[-1] + 1))
