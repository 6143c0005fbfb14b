"""channels.tsv on the way in: the channels' types, and which are bad."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne

from mne_gradart._core import counted
from mne_gradart.pipeline import settle_channel_types

from ._sidecars import NA, read_table, to_number
from ._warn import warn

CHANNEL_COLUMNS = (
    *("name", "type", "units", "description", "sampling_frequency", "reference"),
    *("low_cutoff", "high_cutoff", "notch", "status", "status_description"),
)
MNE_TYPES = {
    **{kind: kind.lower() for kind in ("EEG", "ECG", "EMG", "EOG", "MISC", "SEEG", "ECOG", "DBS")},
    **{"HEOG": "eog", "VEOG": "eog", "TRIG": "stim"},
    **dict.fromkeys(
        ("AUDIO", "EYEGAZE", "GSR", "PPG", "PUPIL", "REF", "RESP", "SYSCLOCK", "TEMP"), "misc"
    ),
    **dict.fromkeys(("ADC", "DAC", "OTHER", "PD"), "misc"),
}
_SYNONYMS = {"EKG": "ECG", "STIM": "TRIG", "TRIGGER": "TRIG"}
COUNTED = {
    "EEGChannelCount": ("EEG",),
    "ECGChannelCount": ("ECG",),
    "EMGChannelCount": ("EMG",),
    "EOGChannelCount": ("EOG", "HEOG", "VEOG"),
    "MISCChannelCount": ("MISC",),
    "TriggerChannelCount": ("TRIG",),
}
COUNTED_INSIDE = {"ECOGChannelCount": ("ECOG",), "SEEGChannelCount": ("SEEG",)}

Rows = dict[str, dict[str, str]]


def apply_channels(
    raw: mne.io.BaseRaw, path: Path | None, metadata: Mapping[str, Any], given: Mapping[str, str]
) -> Rows:
    """Set the channel types and bad channels of `raw`. Returns the table's rows by channel."""
    rows = {} if path is None else _match_rows(raw.ch_names, path)
    listed = {name: bids_type(row) for name, row in rows.items()}
    unknown = {n: k for n, k in listed.items() if k not in (*MNE_TYPES, "N/A") and n not in given}
    if unknown and path:
        name, kind = next(iter(unknown.items()))
        warn(
            f"{path.name} gives {counted(len(unknown), 'channel')} a type that BIDS does not know, "
            f"such as {kind[:40]!r} for {name}, so that it counts as MISC. Mend the file, or give "
            "--channel-type NAME=TYPE."
        )
    settle_channel_types(
        raw,
        given,
        listed_types={
            name: MNE_TYPES.get(kind, "misc") for name, kind in listed.items() if kind != NA.upper()
        },
        listed_units={name: row.get("units", NA) for name, row in rows.items()},
    )
    bads = [name for name, row in rows.items() if row.get("status", "").lower() == "bad"]
    raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bads]))
    if path is None:
        _compare_counts(raw, metadata)
    return rows


def _compare_counts(raw: mne.io.BaseRaw, metadata: Mapping[str, Any]) -> None:
    """Without a channels.tsv, the counts are all that could show a channel of the wrong type."""
    for key in list(COUNTED)[:4]:
        claimed = to_number(metadata.get(key))
        found = raw.get_channel_types().count(MNE_TYPES[COUNTED[key][0]])
        if claimed is not None and 0 <= claimed != found:  # converters write -1 for unknown
            warn(
                f"The sidecar's {key} is {claimed:g}, but the names and units show {found}. Add a "
                "channels.tsv, or give the types with --channel-type NAME=TYPE."
            )


def bids_type(row: dict[str, str]) -> str:
    kind = row.get("type", NA).upper()
    return _SYNONYMS.get(kind, kind)


def _match_rows(names: list[str], path: Path) -> Rows:
    listed = read_table(path, "name", CHANNEL_COLUMNS).rows()
    exact = {row["name"]: row for row in listed}
    loose = {row["name"].lower(): row for row in listed if row["name"] not in names}
    rows = {name: row for name in names if (row := exact.get(name) or loose.get(name.lower()))}
    if missing := [name for name in names if name not in rows]:
        warn(
            f"{path.name} does not list {len(missing)} of the recording's channels, such as "
            f"{missing[0]!r}. They keep the type that the recording gives them."
        )
    return rows
