"""A run's events by name: the recording's, those of its events.tsv, and the BOLD run's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mne_gradart._core import is_bad
from mne_gradart.timing import (
    ScannerTiming,
    Stimuli,
    choose_stimuli,
    has_equipments_name,
    is_of_the_equipment,
    recorded_events,
)

from ._bold_events import bold_events, is_on_the_eegs_clock
from ._events import Events, count_near
from ._imaging import Imaging
from ._sidecars import NA
from ._source import Source
from ._warn import warn

# They hold only in the EEG's clock or dataset.
_OF_THE_EEG = ("onset", "duration", "trial_type", "sample", "stim_file")
_SAME = 1.5  # samples between a marker and its row
_SAME_TRIAL = 0.5  # seconds by which two logs may differ on a trial of one name
_OTHER_NAME = 0.05  # and on trials that they name differently


def listed_stimuli(
    source: Source, imaging: Imaging, responses: str | Sequence[str] | None
) -> tuple[Stimuli, ...]:
    """Those whose brain responses are kept."""
    if responses is None or (timing := imaging.timing) is None:
        return ()
    found, listed = recorded_events(source.raw), _table_events(source, timing)
    if responses == "auto":
        listed = _new(
            listed, [*_triggers(source, timing), *(np.array(x.onsets) for x in found)], timing
        )
    imaged = [one for events in bold_events(imaging) for one in _by_name(events, events.onsets)]
    if responses == "auto":
        own = [one for one in found + listed if not is_of_the_equipment(one, timing)]
        imaged = [one for one in imaged if not _is_among(one, own)]
    return choose_stimuli(_merged(found + listed + imaged), timing, responses)


def own_events(source: Source, timing: ScannerTiming) -> list[Stimuli]:
    """Those of events.tsv without the scanner's triggers, or else the recording's markers."""
    rows = found = recorded_events(source.raw)
    kept = rows
    if source.events is not None and is_on_the_eegs_clock(source, timing):
        followed = [np.array(one.onsets) for one in found if _is_followed(one, timing)]
        rows = _table_events(source, timing)
        kept = _new(rows, _triggers(source, timing) + followed, timing)
        kept += [one for one in found if is_bad(one.name)]
    for one in rows:
        is_lost = one.onsets and (one not in kept or is_of_the_equipment(one, timing))
        if is_lost and not has_equipments_name(one.name):
            warn(
                f"The events {one.name!r} come with the volumes as the scanner's triggers do, so "
                "the events.tsv in func/ leaves them out. The one beside the EEG has them."
            )
    return kept


def _is_followed(events: Stimuli, timing: ScannerTiming) -> bool:
    is_used = any(events.name in scan.markers for scan in timing.scans)
    return is_used and is_of_the_equipment(events, timing)


def _table_events(source: Source, timing: ScannerTiming) -> list[Stimuli]:
    events = source.events
    return _by_name(events, events.true_onsets(source.raw, timing.volume_onsets)) if events else []


def _triggers(source: Source, timing: ScannerTiming) -> list[np.ndarray]:
    series = source.events.series() if source.events else ()
    return [
        one.times
        for one in series
        if _is_followed(Stimuli.of(one.label, one.times, 0 * one.times), timing)
    ]


def _new(listed: list[Stimuli], known: list[np.ndarray], timing: ScannerTiming) -> list[Stimuli]:
    """Rows that repeat a marker, or a trigger under another column, say nothing new."""
    return [one for one in listed if not _repeats(one, known, _SAME / timing.sfreq)]


def _merged(events: list[Stimuli]) -> list[Stimuli]:
    """Each trial once, though several tables have it: at its first time, and with its duration."""
    merged: dict[str, Stimuli] = {}
    for one in (one for one in events if one.onsets):
        if (known := merged.setdefault(one.name, one)) is one:
            continue
        onsets, durations = np.array(known.onsets), np.array(known.durations)
        times, lengths = np.array(one.onsets), np.array(one.durations)
        steps = np.r_[np.diff(np.unique(onsets)), np.diff(np.unique(times))]
        twins = np.array([np.abs(onsets - time).argmin() for time in times])
        is_known = np.abs(onsets[twins] - times) < np.min(steps / 2, initial=_SAME_TRIAL)
        np.maximum.at(durations, twins[is_known], lengths[is_known])
        merged[one.name] = Stimuli.of(
            one.name, np.r_[onsets, times[~is_known]], np.r_[durations, lengths[~is_known]]
        )
    return list(merged.values())


def _is_among(trials: Stimuli, others: list[Stimuli]) -> bool:
    """Whether events of other names mark each of these trials, and for as long."""
    least = max(trials.durations, default=0) - _OTHER_NAME
    times = [
        onset
        for one in others
        for onset, duration in zip(one.onsets, one.durations, strict=True)
        if one.name != trials.name and duration >= least
    ]
    return count_near(np.array(trials.onsets), np.array(times), _OTHER_NAME) == len(trials.onsets)


def _by_name(events: Events, onsets: np.ndarray) -> list[Stimuli]:
    names = np.array(["event" if name == NA else name for name in events.names], dtype=object)
    extras = np.array(
        [
            {key: cell for key, cell in row.items() if key not in _OF_THE_EEG}
            for row in events.table.rows()
        ],
        dtype=object,
    )
    return [
        Stimuli.of(name, *(column[names == name] for column in (onsets, events.durations, extras)))
        for name in sorted(set(names))
    ]


def _repeats(rows: Stimuli, known: list[np.ndarray], tolerance: float) -> bool:
    onsets = np.array(rows.onsets)
    return max(rows.durations, default=0) <= tolerance and any(
        times.size == onsets.size == count_near(onsets, times, tolerance) for times in known
    )
