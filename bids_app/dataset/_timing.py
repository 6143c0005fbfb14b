"""Offer every hint in the dataset to the timing search, which checks each against the signal."""

from __future__ import annotations

import warnings
from contextlib import suppress

import mne
import numpy as np

from mne_gradart import NoGradientArtefactError
from mne_gradart._core import annotation_onsets
from mne_gradart.pipeline import Settings, collected_warnings
from mne_gradart.timing import ScannerTiming, find_scanner_timing, timing_from_markers

from ._bold import Bold
from ._events import Events, Series

_FEWEST_TRIGGERS = 3
_MOST_SERIES = 50  # the scanner's is among the longest


def find_timing(
    raw: mne.io.BaseRaw, events: Events | None, bold: Bold, settings: Settings
) -> ScannerTiming:
    series = _recurring(raw, events)
    event, named = settings.event, []
    own = {name for text in raw.annotations.description for name in (text, text.split("/")[-1])}
    if event is not None and event not in own:
        named = [one for one in series if one.is_called(str(event))]
    offered = named or _distinct(raw, series)
    hinted = _with_series(raw, offered)
    explained = [one for one in offered if one.explained_as_scanner]
    last_resort: str | int | None
    if named:
        preferred, last_resort = [one.label for one in named[:-1]], named[-1].label
    else:
        if explained and not event and (tr := settings.tr or bold.tr or _plain_tr(hinted, bold)):
            # "Tones at a high volume" may follow a trigger too, but not each.
            explained = [one for one in explained if np.median(np.diff(one.times)) < 1.5 * tr]
        preferred = [one.label for one in explained] if not event and len(explained) == 1 else []
        last_resort = event
    for label in preferred:
        try:
            return _search(hinted, label, bold, settings.tr)
        except NoGradientArtefactError:
            raise
        except ValueError:
            message = f"{label} does not follow the gradient artefact, and was not used."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    return _search(hinted, last_resort, bold, settings.tr)


def _plain_tr(raw: mne.io.BaseRaw, bold: Bold) -> float | None:
    """The longest TR that the search finds where no event is preferred."""
    with suppress(ValueError), collected_warnings([]), mne.use_log_level("error"):
        scans = _search(raw, None, bold, None).scans
        return max((scan.tr for scan in scans if scan.has_true_volumes), default=None)
    return None


def marked_timing(raw: mne.io.BaseRaw, events: Events | None, bold: Bold) -> ScannerTiming | None:
    """The volumes by the triggers alone, for a recording whose gradient artefact is gone."""
    try:
        hinted = _with_series(raw, _distinct(raw, _recurring(raw, events)))
        return timing_from_markers(hinted, tr=bold.tr)
    except ValueError:
        return None


def _recurring(raw: mne.io.BaseRaw, events: Events | None) -> list[Series]:
    series = [] if events is None else [_within(raw, one) for one in events.series()]
    return [one for one in series if one.times.size >= _FEWEST_TRIGGERS]


def _with_series(raw: mne.io.BaseRaw, offered: list[Series]) -> mne.io.BaseRaw:
    hinted = raw.copy()
    for one in offered:
        labels = [one.label] * one.times.size
        hinted.annotations.append(one.times + raw.first_time, np.zeros(len(labels)), labels)
    return hinted


def _search(
    raw: mne.io.BaseRaw, event: str | int | None, bold: Bold, given_tr: float | None
) -> ScannerTiming:
    # A sidecar that is wrong about the TR is no witness to the slices either.
    trusted = given_tr is None or bold.tr is None or np.isclose(given_tr, bold.tr)
    slice_times, tr = bold.slice_times if trusted else None, given_tr or bold.tr
    return find_scanner_timing(raw, event=event, tr=tr, slice_times=slice_times)


def listed_beats(raw: mne.io.BaseRaw, events: Events | None, name: str | None) -> np.ndarray | None:
    """The times of the events called `name` in events.tsv, unless the recording has its own."""
    if name is None or events is None or name in raw.annotations.description:
        return None
    return next((_within(raw, one).times for one in events.series() if one.is_called(name)), None)


def _within(raw: mne.io.BaseRaw, series: Series) -> Series:
    inside = (series.times >= 0) & (series.times < raw.n_times / raw.info["sfreq"])
    return Series(series.column, series.value, series.meanings, series.clock, series.times[inside])


def _distinct(raw: mne.io.BaseRaw, series: list[Series]) -> list[Series]:
    """Without those that repeat one of the recording's markers, or another column."""

    def samples(times: np.ndarray) -> bytes:
        return np.unique(np.rint(times * raw.info["sfreq"]).astype(int)).tobytes()

    onsets, descriptions = annotation_onsets(raw), raw.annotations.description
    seen = {samples(onsets[descriptions == name]) for name in set(descriptions)}
    kept = []
    for one in sorted(series, key=lambda one: -one.times.size):
        if samples(one.times) not in seen:
            seen.add(samples(one.times))
            kept.append(one)
    return kept[:_MOST_SERIES]
