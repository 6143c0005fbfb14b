"""channels.tsv: types and bad channels on the way in, a true table on the way out."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any

import mne
from mne.io.constants import FIFF

from mne_gradart._pipeline import Outcome
from mne_gradart.provenance._reproduce import set_channel_roles

from ._sidecars import NA, read_table, to_number

COLUMNS = (
    *("name", "type", "units", "description", "sampling_frequency", "reference"),
    *("low_cutoff", "high_cutoff", "notch", "status", "status_description"),
)
_TO_MNE = {
    **{kind: kind.lower() for kind in ("EEG", "ECG", "EMG", "EOG", "MISC")},
    **{"HEOG": "eog", "VEOG": "eog", "TRIG": "stim"},
    **dict.fromkeys(
        ("AUDIO", "EYEGAZE", "GSR", "PPG", "PUPIL", "REF", "RESP", "SYSCLOCK", "TEMP"), "misc"
    ),
}
_SYNONYMS = {"EKG": "ECG", "STIM": "TRIG", "TRIGGER": "TRIG"}
_TELLING_NAMES = {"E[CK]G": "ecg", "[HV]?EOG": "eog", "EMG": "emg", "CWL": "misc"}

Rows = dict[str, dict[str, str]]


def apply_channels(raw: mne.io.BaseRaw, path: Path | None) -> Rows:
    """Set the channel types and bad channels of `raw`. Returns the table's rows by channel."""
    rows = {} if path is None else _match_rows(raw.ch_names, path)
    types = {}
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        if (listed := _bids_type(rows.get(name, {}))) != NA.upper():
            kind = _TO_MNE.get(listed, "misc")
        types[name] = _type_by_name(name, kind) if kind in ("eeg", "misc") else kind
    bads = [name for name, row in rows.items() if row.get("status", "").lower() == "bad"]
    set_channel_roles(raw, types, list(dict.fromkeys([*raw.info["bads"], *bads])))
    return rows


def _bids_type(row: dict[str, str]) -> str:
    kind = row.get("type", NA).upper()
    return _SYNONYMS.get(kind, kind)


def _type_by_name(name: str, otherwise: str) -> str:
    """A channel called ECG is one, though converters often type it EEG or MISC."""
    for pattern, kind in _TELLING_NAMES.items():
        if re.fullmatch(rf"{pattern}[ _-]?\d*", name, re.IGNORECASE):
            return kind
    return otherwise


def _match_rows(names: list[str], path: Path) -> Rows:
    listed = read_table(path, "name", COLUMNS).rows()
    exact = {row["name"]: row for row in listed}
    loose = {row["name"].lower(): row for row in listed if row["name"] not in names}
    rows = {name: row for name in names if (row := exact.get(name) or loose.get(name.lower()))}
    if missing := [name for name in names if name not in rows]:
        warnings.warn(
            f"{path.name} does not list {len(missing)} of the recording's channels, such as "
            f"{missing[0]!r}. They keep the type that the recording gives them.",
            RuntimeWarning,
            stacklevel=2,
        )
    return rows


def channel_rows(outcome: Outcome, source: Rows, names: list[str]) -> list[dict[str, Any]]:
    """The derivative's channels.tsv. `names` are those in the written file, which may cut them."""
    raw, rows = outcome.raw, []
    for channel, kind, name in zip(raw.info["chs"], raw.get_channel_types(), names, strict=True):
        listed = source.get(channel["ch_name"], {})
        row: dict[str, Any] = {**listed, "name": name, "type": _bids_type(listed)}
        if _TO_MNE.get(row["type"]) != kind:
            row["type"] = next((key for key, value in _TO_MNE.items() if value == kind), "MISC")
        volts = channel["unit"] == FIFF.FIFF_UNIT_V and kind != "stim"
        row["units"] = "µV" if volts else listed.get("units", NA)
        row["sampling_frequency"] = float(raw.info["sfreq"])
        row["status"] = "bad" if channel["ch_name"] in raw.info["bads"] else "good"
        for cutoff in {"low_cutoff", "high_cutoff"} & set(listed):
            row[cutoff] = to_number(listed[cutoff])
        if outcome.resampling is not None and kind != "stim":
            corner = outcome.resampling.to_dict()["cutoff_hz"]
            row["high_cutoff"] = min(row.get("high_cutoff") or corner, corner)
        rows.append(row)
    return rows
