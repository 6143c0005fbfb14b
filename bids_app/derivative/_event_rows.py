"""events.tsv on the way out: the source's events, and what the correction found."""

from __future__ import annotations

import copy
from collections import defaultdict
from typing import Any

import mne
import numpy as np

from mne_gradart.pipeline import Mark, Outcome, marks_of, set_marks

from ..dataset import (
    NA,
    Events,
    Imaging,
    Source,
    bold_events,
    is_on_the_eegs_clock,
    read_json,
    to_number,
)

VOLUME, DUMMY, HEARTBEAT = "scanner_volume", "scanner_dummy_volume", "heartbeat"
MOVEMENT = "head_movement"
_LEVELS = {
    VOLUME: "An fMRI volume, as measured from the gradient artefact, or else from the triggers.",
    DUMMY: "A volume that is not in the BOLD image: one before the scanner's first trigger, a "
    "discarded one, or one of a reference scan.",
    MOVEMENT: "An abrupt movement of the head, as the gradient artefact or the EEG shows it.",
    HEARTBEAT: "A heartbeat that the pulse correction used.",
}
_BAD = "A stretch that mne-gradart could not correct, or not reliably."
_SAMPLE = "The sample of the corrected recording that is nearest to the onset. The first is 0."
_VALUE = "The source dataset's value. Where it has none, the trial_type or a code for it."
_PREFIX = "gradart_"
_FIRST_CODE = 1001
_STIMULUS, _ORIGIN = "source_stim_file", "source_events"
_TIMES = {
    "onset": "From the first sample of the corrected recording. Onsets that the source dataset "
    "gave in another unit or on the scanner's clock, or that its sample column refuted, "
    "are converted.",
    "duration": "How long the event lasted.",
}

Row = dict[str, Any]


class Ours(Row):
    """The row of a volume, a heartbeat or a movement that the correction found."""


def event_rows(source: Source, outcome: Outcome, imaging: Imaging) -> list[Row]:
    """The rows in order of time. Without an events.tsv, the recording's markers stand in."""
    raw, events = source.raw, source.events
    scans = imaging.timing.scans if imaging.timing else ()
    volumes: list[Row] = [
        {
            "onset": float(onset),
            "duration": scan.tr,
            "trial_type": label,
        }
        for scan in scans
        for onset, label in zip(scan.volume_onsets, scan.volume_labels, strict=True)
    ]
    beats = [{"onset": float(t), "duration": 0.0, "trial_type": HEARTBEAT} for t in outcome.beats]
    spans = outcome.verdict.movements if outcome.verdict else ()
    moved = [_row(Mark(start, round(stop - start, 3), MOVEMENT, ())) for start, stop in spans]
    if events is None:
        rows = list(map(_row, marks_of(raw, stim=True)))
    else:
        rows = _table_rows(events, events.true_onsets(raw, np.array([v["onset"] for v in volumes])))
    if imaging.timing:
        is_on_the_eegs_clock(source, imaging.timing)
    taken = {row["trial_type"] for row in rows}
    rows += [row for imaged in bold_events(imaging) for row in _bold_rows(imaged, taken, source)]
    rows += [*_apart_from(rows, [*volumes, *beats, *moved]), *map(_row, outcome.marks)]
    _fill_values(rows)
    sfreq, last = outcome.raw.info["sfreq"], outcome.raw.n_times - 1
    for row in rows:
        sample = np.rint(row["onset"] * sfreq)
        # At a lower rate, the last instants round to a sample that does not exist.
        row["sample"] = float(last if sample == last + 1 else sample + 0.0)
    return sorted(rows, key=lambda row: np.nan_to_num(row["onset"], nan=np.inf))


def _apart_from(rows: list[Row], ours: list[Row]) -> list[Row]:
    """Where the study has a condition of the same name, ours gives way."""
    taken = {row["trial_type"] for row in rows}
    return [
        Ours(row, trial_type=_PREFIX * (row["trial_type"] in taken) + row["trial_type"])
        for row in ours
    ]


def _fill_values(rows: list[Row]) -> None:
    """EEGLAB names events by their value. Among codes, a name would turn all of them into text."""
    values: dict[str, set[str]] = defaultdict(set)
    for row in rows:
        values[row["trial_type"]].add(row.setdefault("value", NA))
    codes = [to_number(value) for own in values.values() for value in own - {NA}]
    is_coded = bool(codes) and None not in codes
    first = max(_FIRST_CODE, int(max(filter(None, codes), default=0)) + 1)
    lacking = sorted(name for name, own in values.items() if own == {NA} and name != NA)
    given = {name: str(first + n) if is_coded else name for n, name in enumerate(lacking)}
    for row in rows:
        row["value"] = given.get(row["trial_type"], row["value"])


def with_listed_events(outcome: Outcome, rows: list[Row]) -> mne.io.BaseRaw:
    """For a viewer that reads no sidecar: the recording with the events that it lacks."""
    raw = outcome.raw
    marks, length = marks_of(raw), raw.n_times / raw.info["sfreq"]
    known = {
        (round(mark.onset, 3), name)
        for mark in marks_of(raw, stim=True)
        for name in (mark.description, mark.description.split("/")[-1])
    }
    shown = copy.copy(raw)  # the samples are shared
    added = [
        Mark(
            row["onset"],
            min(max(np.nan_to_num(row["duration"]), 0), length - row["onset"]),
            row["trial_type"],
            (),
        )
        for row in rows
        if 0 <= row["onset"] < length
        and row["trial_type"] != NA
        and (not isinstance(row, Ours) or row["trial_type"].endswith(MOVEMENT))
        and (round(row["onset"], 3), row["trial_type"]) not in known
    ]
    set_marks(shown, marks + added)
    return shown


def _bold_rows(events: Events, taken: set[str], source: Source) -> list[Row]:
    """Under a name that the EEG's own events have too, each trial would be counted twice."""
    origin = events.table.path.relative_to(source.run.root).as_posix()
    rows = _table_rows(events, events.onsets)
    for row in rows:
        row[_ORIGIN] = origin
        if row["trial_type"] in taken - {NA}:
            row["trial_type"] = f"bold_{row['trial_type']}"
    return rows


def _table_rows(events: Events, onsets: np.ndarray) -> list[Row]:
    rows: list[Row] = list(events.table.rows())
    # Readers name events by trial_type once it is there, and drop the rows that have none.
    for row, onset, duration, name in zip(
        rows, onsets, events.durations, events.names, strict=True
    ):
        row.update(onset=float(onset), duration=float(duration), trial_type=name)
        if "stim_file" in row:  # under that name, the files would have to be in the derivative
            row[_STIMULUS] = row.pop("stim_file")
        if "response_time" in row:
            row["response_time"] = to_number(row["response_time"])
    return rows


def _row(mark: Mark) -> Row:
    row = {"onset": mark.onset, "duration": mark.duration, "trial_type": mark.description}
    return row | ({"channel": ",".join(mark.channels)} if mark.channels else {})


def events_sidecar(source: Source, rows: list[Row]) -> dict[str, Any]:
    """The source's events.json, with the new events and columns explained."""
    sidecar = dict(source.events.sidecar) if source.events else {}
    if any(_ORIGIN in row for row in rows):
        # The Levels of either table would lack the other's values.
        sidecar = (
            read_json([path for path in source.bold.events if path.suffix == ".json"]) | sidecar
        )
        for key, entry in sidecar.items():
            if isinstance(entry, dict) and isinstance(entry.get("Levels"), dict):
                values = {str(row[key]) for row in rows if key in row} - {NA}
                sidecar[key] = entry | {"Levels": {v: v for v in sorted(values)} | entry["Levels"]}
        sidecar[_ORIGIN] = {
            "Description": "For an event of the BOLD run, the source dataset's file that lists it."
        }
    sidecar |= {key: {"Description": text, "Units": "s"} for key, text in _TIMES.items()}
    trial_type = sidecar.get("trial_type")
    trial_type = dict(trial_type) if isinstance(trial_type, dict) else {}
    known = trial_type.get("Levels")
    ours = {row["trial_type"] for row in rows if isinstance(row, Ours)}
    known = dict(known) if isinstance(known, dict) else {}
    known |= {name: _LEVELS[name.removeprefix(_PREFIX)] for name in ours}
    # Once there are Levels, the validator wants every value among them.
    levels = {
        name: known.get(
            name, _BAD if name.startswith(("BAD_gradient", "BAD_pulse", "BAD_motion")) else name
        )
        for name in sorted({row["trial_type"] for row in rows} - {NA})
    }
    sidecar["trial_type"] = {"Description": "The kind of event.", **trial_type, "Levels": levels}
    value = sidecar["value"] if isinstance(sidecar.get("value"), dict) else {}
    sidecar["value"] = {"Description": _VALUE, **value}
    if isinstance(value.get("Levels"), dict):
        meanings = {row["value"]: row["trial_type"] for row in rows if row["value"] != NA}
        sidecar["value"]["Levels"] = meanings | value["Levels"]
    sidecar["sample"] = {"Description": _SAMPLE}
    if any(_STIMULUS in row for row in rows):
        sidecar.pop("stim_file", None)
        sidecar[_STIMULUS] = {"Description": "A file in the stimuli folder of the source dataset."}
    if any("channel" in row for row in rows):
        sidecar.setdefault("channel", {"Description": "The channels affected.", "Delimiter": ","})
    return sidecar
