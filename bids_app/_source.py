"""All that is read for one run, and whether its derivative still answers to it."""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne

from mne_gradart.io import read_recording, recording_files
from mne_gradart.provenance import read_provenance
from mne_gradart.provenance._build import describe_files, json_text

from ._bold import Bold, find_bold
from ._channels import Rows, apply_channels
from ._dataset import Run, entities_of
from ._errors import AppError, Exit
from ._events import Events, read_events
from ._job import Job
from ._output import SECTION, SOURCE
from ._sidecars import check_sidecar, read_json, read_table, to_number, tsv_text

_OWN_SIDECARS = ("eeg.json", "channels.tsv", "channels.json", "events.tsv", "events.json")
_POSITION_SIDECARS = ("electrodes.tsv", "electrodes.json", "coordsystem.json")
_EEG_KEYS = (
    *("TaskName", "SamplingFrequency", "EEGReference", "PowerLineFrequency", "SoftwareFilters"),
    *("RecordingDuration", "RecordingType", "Sources", "Description"),
)
_AXES = ("x", "y", "z")


@dataclass(frozen=True, eq=False)
class Source:
    """One run, opened. `positions` is the text of the electrode files, by path in the dataset."""

    run: Run
    raw: mne.io.BaseRaw
    metadata: dict[str, Any]
    channels: Rows
    channels_sidecar: dict[str, Any]
    events: Events | None
    bold: Bold
    positions: dict[Path, str]

    def inputs(self) -> list[dict[str, Any]]:
        """Every file read, with its hash."""
        run = self.run
        sidecars = [
            path for end in _OWN_SIDECARS + _POSITION_SIDECARS for path in run.sidecars(end)
        ]
        for path in sidecars:
            check_sidecar(path)
        return [
            *describe_files(recording_files(run.path), run.root, "recording"),
            *describe_files([*sidecars, *self.bold.sidecars], run.root, "sidecar"),
        ]


def open_source(run: Run) -> Source:
    """Read the header and the sidecars, but no samples."""
    for other in run.others:
        _warn(f"{other.name} has the same entities as {run.path.name}, and was not used.")
    raw = read_recording(run.path)
    metadata = read_json(run.sidecars("eeg.json"), _EEG_KEYS)
    claimed, sfreq = to_number(metadata.get("SamplingFrequency")), raw.info["sfreq"]
    if claimed is not None and abs(claimed - sfreq) > 1e-4 * sfreq:
        _warn(
            f"The sidecar's SamplingFrequency is {claimed:g} Hz, but {run.path.name} has "
            f"{sfreq:g} Hz, which was used."
        )
    return Source(
        run=run,
        raw=raw,
        metadata=metadata,
        channels=apply_channels(raw, run.nearest("channels.tsv")),
        channels_sidecar=read_json(run.sidecars("channels.json")),
        events=read_events(run, raw),
        bold=find_bold(run),
        positions=_positions(run),
    )


def _positions(run: Run) -> dict[Path, str]:
    texts = {
        path.relative_to(run.root): _position_text(path)
        for ending in _POSITION_SIDECARS
        for path in run.sidecars(ending)
    }
    # In a derivative, a space that is no standard template must say what it refers to.
    for table in [path for path in texts if path.suffix == ".tsv" and "space" in entities_of(path)]:
        sidecar = table.with_suffix(".json")
        reference = {"SpatialReference": f"bids:{SOURCE}:{table.as_posix()}"}
        texts[sidecar] = json_text(reference | json.loads(texts.get(sidecar, "{}")))
    return texts


def _position_text(path: Path) -> str:
    """An electrode file in the form that BIDS prescribes."""
    if path.suffix.lower() == ".json":
        content = read_json([path])
        content.pop("IntendedFor", None)  # it names images that the derivative does not hold
        return json_text(content)
    table = read_table(path, "name", _AXES)
    rows: list[dict[str, Any]] = list(table.rows())
    for axis in _AXES:
        for row, number in zip(rows, table.numbers(axis), strict=True):
            row[axis] = repr(float(number)).replace("nan", "n/a")
    return tsv_text(list(dict.fromkeys(["name", *_AXES, *table.columns])), rows)


def stored_provenance(job: Job) -> dict[str, Any] | None:
    try:
        return read_provenance(job.output.file(job.run, "provenance.json"))
    except (OSError, ValueError):
        return None


def why_outdated(job: Job, source: Source, inputs: list[dict[str, Any]]) -> str | None:
    """Why the run needs correcting, or None if its derivative is up to date."""
    stored = stored_provenance(job)
    if stored is None:
        return "new"
    if job.overwrite:
        return "--overwrite"
    if stored["inputs"] != inputs or stored["hints"] != hints_of(source):
        return "the input changed"
    # Compared key by key, so that a setting added by a later release outdates nothing unused.
    settings = job.settings.to_dict()
    if any((stored["settings"].get(key) or None) != (settings[key] or None) for key in settings):
        return "the settings changed"
    wanted = [
        job.output.file(job.run, f"eeg{job.extension}"),
        job.output.log(job.run, SECTION),
    ]
    if not all(path.exists() for path in wanted) or not all(
        _intact(job.output.root / entry["path"], entry) for entry in stored["outputs"]
    ):
        return "output is missing"
    return None


def hints_of(source: Source) -> dict[str, Any]:
    return json.loads(json_text({"bold": source.bold.to_dict()}))


def _intact(path: Path, entry: dict[str, Any]) -> bool:
    """Sidecars need only exist: users mark bad channels and events in them."""
    return path.exists() and (entry["role"] == "sidecar" or path.stat().st_size == entry["bytes"])


def explain(error: Exception) -> AppError:
    """A failure to read or to correct, with its exit code."""
    if isinstance(error, AppError):
        return error
    if isinstance(error, OSError):
        return AppError(Exit.NO_INPUT, str(error))
    if isinstance(error, ValueError):
        return AppError(Exit.BAD_DATA, str(error))
    if isinstance(error, MemoryError):
        return AppError(Exit.FAILURE, "Out of memory. Give the job more, or lower --n-jobs.")
    return AppError(Exit.FAILURE, f"Unforeseen {error!r}. Please report it, with the run's log.")


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=3)
