"""From the provenance and the original recording back to the corrected signal."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import mne

from .._core import annotate, in_double_precision, set_channel_roles
from ..io import read_recording, recording_files
from ..pipeline import Mark, Settings, run_pipeline, set_marks
from ..pulse import PulseRecord
from ..timing import ScannerTiming, Stimuli
from ._build import file_sha256, software_versions
from ._read import read_provenance


def reproduce(
    provenance: str | os.PathLike[str],
    recording: str | os.PathLike[str],
    *,
    reference: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
) -> mne.io.BaseRaw:
    """Correct a recording again, exactly as a provenance file tells.

    Parameters
    ----------
    provenance : path-like
        The ``*_provenance.json`` file.
    recording : path-like
        The original recording, wherever it is now. Its files must match their stored SHA-256.
        No sidecar is needed.
    reference : path-like | None
        The recording without scanning, if the correction was given one.
    n_jobs : int | None
        The number of threads. It has no bearing on the result.

    Returns
    -------
    raw : mne.io.Raw
        The corrected recording, in memory. With the stored software versions on the same kind
        of processor it is the same bit for bit; other versions give a warning.
    """
    stored = read_provenance(provenance)
    raw = read_recording(recording)
    _check_files(stored["inputs"], "recording", recording)
    _check_files(stored["inputs"], "reference", reference)
    _check_versions(stored["software"])
    set_channel_roles(
        raw, stored["recording"]["channel_types"], stored["recording"]["bad_channels"]
    )
    if "annotations" in stored["recording"]:
        set_marks(raw, map(_mark, stored["recording"]["annotations"]))
    gradient, pulse = stored["gradient"], stored["pulse"]
    outcome = run_pipeline(
        raw,
        Settings.from_dict(stored["settings"]),
        timing=gradient and ScannerTiming.from_dict(gradient["timing"]),
        beats=PulseRecord.from_dict(pulse) if pulse and pulse["beats"] else None,
        stimuli=gradient and [Stimuli.from_dict(one) for one in gradient.get("stimuli", ())],
        reference=None if reference is None else read_recording(reference),
        single=stored["recording"].get("precision") == "single",
        n_jobs=n_jobs,
    )
    # Given the beats, the pulse step no longer doubts any of them.
    for mark in map(_mark, stored["annotations"]):
        if mark not in outcome.marks:
            stop = mark.onset + mark.duration
            annotate(outcome.raw, mark.onset, stop, mark.description, mark.channels)
    return in_double_precision(outcome.raw)


def _mark(entry: Mapping[str, Any]) -> Mark:
    return Mark(entry["onset"], entry["duration"], entry["description"], tuple(entry["channels"]))


def _check_files(
    inputs: Sequence[Mapping[str, Any]], role: str, path: str | os.PathLike[str] | None
) -> None:
    entries = [entry for entry in inputs if entry["role"] == role]
    if path is None:
        if entries:
            raise ValueError(f"The correction used {entries[0]['path']}. Give it as {role}.")
        return
    if not entries:
        raise ValueError(f"The correction used no {role}. Leave {role} out.")
    present = {file_sha256(file) for file in recording_files(path)}
    for entry in entries:
        if entry["sha256"] not in present:
            raise ValueError(
                f"{path} is not the {role} that was used: none of its files has the SHA-256 of "
                f"{entry['path']}. Give the original, unchanged."
            )


def _check_versions(stored: Mapping[str, str]) -> None:
    changes = [
        f"{name} {version} in place of {stored[name]}"
        for name, version in software_versions().items()
        if stored.get(name, version) != version
    ]
    if changes:
        mne.utils.warn(
            f"The result may differ from the stored one: this is {', '.join(changes)}. "
            "Install the stored versions for an exact copy."
        )
