"""What became of each run, as a row of facts and as the table that opens both kinds of report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._core import some_of
from ..check import check_files, read_check_table
from ..pipeline import Settings, beyond_the_verdict
from ..provenance import read_provenance
from ._checks import check_prefix
from ._freshness import is_superseded
from ._status import Status

Row = dict[str, Any]

# The group table's first columns, with their meaning and unit. The measures follow.
COLUMNS: dict[str, tuple[str, ...]] = {
    "run": ("The entities of the run's file name.",),
    "participant_id": ("The participant.",),
    "session": ("The session's label.",),
    "task": ("The task's label.",),
    "status": ("One of corrected, skipped, failed and not processed.",),
    "reason": ("The grounds for the grade, or why the run was not corrected.",),
    "outlying_in": ("The measures in which the run lies far from the others.",),
    "aligned": (
        "Whether the first image of each of its BOLD runs is known: yes or no. It is n/a without a "
        "BOLD run, and for a run that an earlier version corrected.",
    ),
    "n_warnings": ("The number of warnings.",),
    "steps": ("The gradient method, the cleanup steps, the pulse method and the motion step.",),
    "version": ("The version of mne-gradart that corrected the run.",),
    "corrected_at": ("When the run was corrected, in UTC.",),
    "n_scans": ("The number of unbroken series of volumes.",),
    "n_volumes": ("The number of volumes, dummy volumes included.",),
    "n_dummies": ("The number of dummy volumes.",),
    "tr": ("The repetition time of the longest scan, on the EEG's clock.", "s"),
    "n_slices": ("The number of excitations in a volume of the longest scan.",),
    "n_repairs": ("How often markers or sidecars disagreed with the signal.",),
    "n_heartbeats": ("The number of heartbeats that the pulse correction used.",),
    "n_bad_stretches": ("The number of BAD_ annotations that the correction added.",),
    "prefit": ("The fit that came before the gradient method.",),
    "resampled_to_hz": ("The sampling frequency, if it was lowered.", "Hz"),
    "grade": ("The verdict: good, check or unusable.",),
    "still_in": ("What the EEG still holds much of.",),
    "pulse_percent": ("The share of the power at 1–30 Hz that is pulse artefact.", "%"),
    "usable_up_to_hz": ("The frequency up to which the EEG is usable. Higher is better.", "Hz"),
    "lost_bands_hz": ("The bands below that frequency that are not usable.", "Hz"),
    "usable_percent": ("The share of the scanning time that is usable. Higher is better.", "%"),
    "bad_channels": (
        "The channels that were at fault for much of the scan, or marked beforehand.",
    ),
    "n_movements": ("The number of abrupt head movements. Fewer are better.",),
}
_WORST_FIRST = ("failed", "unusable", "check", "not processed", "not judged", "skipped", "good")
_USUAL_BANDS = 100.0  # Hz: what lies above counts for nothing in the order of the runs
_SUPERSEDED = "Results have changed since the version that corrected this run. Correct it again."


def status_row(status: Status, provenance: Path) -> Row:
    """The `COLUMNS`, the "provenance", the measures as "quality", and all remarks as "notes".

    A run that was checked has that table as "check", and its page as "check_page".
    """
    row: Row = {
        "run": status.run,
        "status": "corrected" if status.state == "up to date" else status.state,
        "reason": status.reason,
        "n_warnings": len(status.warnings),
        "notes": [status.reason, *status.warnings],
        "quality": {},
    }
    if row["status"] != "corrected":
        return row
    try:
        row |= _facts(read_provenance(provenance))
        page, table, _ = check_files(check_prefix(provenance))
        return row | (
            {"check": read_check_table(table), "check_page": page} if table.exists() else {}
        )
    except (OSError, ValueError) as error:
        return row | {"status": "failed", "reason": str(error), "notes": [str(error)]}


def _facts(provenance: Mapping[str, Any]) -> Row:
    settings, gradient, pulse = (provenance[key] for key in ("settings", "gradient", "pulse"))
    steps = [
        *([settings["method"], *settings["cleanup"]] if gradient else ()),
        pulse and settings["pulse"],
    ]
    steps += [{"name": "motion"}] if settings.get("motion") else []
    quality = provenance["quality"].items()
    facts = {
        "steps": ", ".join(step["name"] for step in steps if step),
        "provenance": provenance,
        "version": provenance["software"]["mne-gradart"],
        "corrected_at": provenance["created"],
        "n_warnings": len(provenance["warnings"]),
        "n_heartbeats": pulse and len(pulse["beats"]),
        "n_bad_stretches": len(provenance["annotations"]),
        "resampled_to_hz": provenance["resampling"] and provenance["resampling"]["sfreq"],
        "notes": provenance["warnings"],
        "quality": {key: round(value, 3) for key, value in quality if value is not None},
    }
    if runs := provenance.get("fmri"):
        facts["aligned"] = "yes" if all(one["aligned"] for one in runs) else "no"
    if gradient:
        scans = gradient["timing"]["scans"]
        longest = max(scans, key=lambda scan: len(scan["volume_onsets"]))
        facts |= {
            "prefit": Settings.from_dict(settings).prefit or "none",
            "n_scans": len(scans),
            "n_volumes": sum(len(scan["volume_onsets"]) for scan in scans),
            "n_dummies": sum(scan["n_dummies"] for scan in scans),
            "tr": longest["tr"],
            "n_slices": len(longest["slice_times"]),
            "n_repairs": len(gradient["timing"]["repairs"]),
        }
    if verdict := provenance.get("verdict"):
        share, n_channels = verdict.get("pulse_share"), len(verdict.get("by_channel", ()))
        warned = beyond_the_verdict(provenance["warnings"], verdict["reasons"])
        others = [text for text in warned if " was skipped in " not in text]
        others += _skipped_steps(gradient["chosen"]) if gradient else []
        holes = [
            band for band in verdict.get("lost_bands", ()) if band[0] < verdict["usable_up_to"]
        ]
        facts |= {
            "grade": verdict["grade"],
            "reason": " ".join(verdict["reasons"]),
            "pulse_percent": None if share is None else round(100 * share, 1),
            "channel_share": 1
            - len(verdict["bad_channels"]) / (n_channels or len(gradient["channels"])),
            "lost_bands_hz": ", ".join(f"{low:g}-{high:g}" for low, high in holes),
            "still_in": ", ".join(verdict.get("still_in", ())),
            "usable_up_to_hz": verdict["usable_up_to"],
            "usable_percent": verdict["usable_percent"],
            "bad_channels": ", ".join(verdict["bad_channels"]),
            "n_movements": len(verdict["movements"]),
            "notes": [*verdict["reasons"], *(f"Warning: {text}" for text in others)],
        }
    if is_superseded(provenance):
        facts["notes"] = [_SUPERSEDED, *facts["notes"]]
    return facts


def _skipped_steps(chosen: Sequence[Mapping[str, Any]]) -> list[str]:
    channels: dict[tuple[str, str], list[str]] = {}
    for name, steps in (item for by_channel in chosen for item in by_channel.items()):
        for step, found in steps.items():
            if "skipped" in found:
                channels.setdefault((step, found["skipped"]), []).append(name)
    return [
        f"{step} was skipped in {some_of(list(dict.fromkeys(names)))}: {why}"
        for (step, why), names in channels.items()
    ]


def standing(row: Row) -> str:
    """The grade, or why there is none."""
    return row.get("grade") or ("not judged" if row["status"] == "corrected" else row["status"])


def worst_first(rows: Sequence[Row]) -> list[Row]:
    def badness(row: Row) -> tuple[int, float, int]:
        pulse = row.get("pulse_percent") or 0
        usable = min(row.get("usable_up_to_hz", 0), _USUAL_BANDS) * row.get("usable_percent", 0)
        usable *= row.get("channel_share", 1) * (100 - pulse)
        return _WORST_FIRST.index(standing(row)), usable, -row.get("n_movements", 0)

    return sorted(rows, key=badness)
