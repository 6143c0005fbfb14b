"""channels.tsv on the way out: a table that is true of the derivative."""

from __future__ import annotations

from typing import Any

from mne.io.constants import FIFF

from mne_gradart._core import other_unit
from mne_gradart.pipeline import Outcome

from ..dataset import MNE_TYPES, NA, Rows, bids_type, to_number


def channel_rows(
    outcome: Outcome, source: Rows, names: list[str], datatype: str
) -> list[dict[str, Any]]:
    """The derivative's channels.tsv. `names` are those in the written file, which may cut them."""
    raw, rows = outcome.raw, []
    findings = outcome.gradient and outcome.gradient.findings
    reasons = findings.bad_channels if findings else {}
    for channel, kind, name in zip(raw.info["chs"], raw.get_channel_types(), names, strict=True):
        listed = source.get(channel["ch_name"], {})
        row: dict[str, Any] = {**listed, "name": name, "type": bids_type(listed)}
        if MNE_TYPES.get(row["type"]) != kind:
            row["type"] = next((key for key, value in MNE_TYPES.items() if value == kind), "MISC")
        volts = channel["unit"] == FIFF.FIFF_UNIT_V and kind != "stim"
        own = other_unit(raw, channel["ch_name"])
        row["units"] = own or ("µV" if volts else listed.get("units", NA))
        row["sampling_frequency"] = float(raw.info["sfreq"])
        row["status"] = "bad" if channel["ch_name"] in raw.info["bads"] else "good"
        if why := reasons.get(channel["ch_name"]):
            known = listed.get("status_description", NA)
            row["status_description"] = (
                f"mne-gradart: {why}" if known == NA else f"{known}; mne-gradart: {why}"
            )
        for cutoff in ("low_cutoff", "high_cutoff"):
            if cutoff in listed or datatype == "ieeg":  # there, BIDS requires them
                row[cutoff] = to_number(listed.get(cutoff))
        if outcome.resampling is not None and kind != "stim":
            corner = outcome.resampling.to_dict()["cutoff_hz"]
            row["high_cutoff"] = min(row.get("high_cutoff") or corner, corner)
        rows.append(row)
    return rows
