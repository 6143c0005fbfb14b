"""All that is read for one run."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne

from mne_gradart._commands import CommandError, Exit
from mne_gradart._core import tsv_text
from mne_gradart.io import read_recording, recording_files
from mne_gradart.provenance import describe_files, json_text

from ._bold import Bold, find_bold
from ._channels import Rows, apply_channels
from ._events import Events, read_events
from ._runs import Run, entities_of
from ._sidecars import check_sidecar, read_json, read_table, to_number
from ._warn import warn

SOURCE = "raw"  # the input's name in BIDS URIs
_OWN_SIDECARS = ("channels.tsv", "channels.json", "events.tsv", "events.json")
_POSITION_SIDECARS = ("electrodes.tsv", "electrodes.json", "coordsystem.json")
_EEG_KEYS = (
    *("TaskName", "SamplingFrequency", "EEGReference", "PowerLineFrequency", "SoftwareFilters"),
    *("RecordingDuration", "RecordingType", "Sources", "Description", "iEEGReference"),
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
        sidecars = own_sidecars(run)
        for path in sidecars:
            check_sidecar(path)
        return [
            *describe_files(recording_files(run.path), run.root, "recording"),
            *describe_files([*sidecars, *self.bold.sidecars], run.root, "sidecar"),
            *describe_files(
                [p for p in self.bold.events if p not in sidecars], run.root, "sidecar"
            ),
        ]


def own_sidecars(run: Run) -> list[Path]:
    endings = (f"{run.datatype}.json", *_OWN_SIDECARS, *_POSITION_SIDECARS)
    return [path for ending in endings for path in run.sidecars(ending)]


def open_source(run: Run, channel_types: Mapping[str, str] | None = None) -> Source:
    """Read the header and the sidecars, but no samples."""
    if run.twin:
        raise CommandError(
            Exit.BAD_DATA,
            f"{run.path.name} has the same entities as {run.twin.relative_to(run.root)}, so their "
            "results would have the same name. Give each a run number, as in _run-2.",
        )
    for other in run.others:
        warn(f"{other.name} has the same entities as {run.path.name}, and was not used.")
    raw = read_recording(run.path)
    metadata = read_json(run.sidecars(f"{run.datatype}.json"), _EEG_KEYS)
    claimed, sfreq = to_number(metadata.get("SamplingFrequency")), raw.info["sfreq"]
    if claimed is not None and abs(claimed - sfreq) > 1e-4 * sfreq:
        warn(
            f"The sidecar's SamplingFrequency is {claimed:g} Hz, but {run.path.name} has "
            f"{sfreq:g} Hz, which was used."
        )
    if run.datatype == "ieeg":  # MNE reads these formats as scalp EEG
        kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
        raw.set_channel_types({name: "seeg" for name, kind in kinds if kind == "eeg"})
    return Source(
        run=run,
        raw=raw,
        metadata=metadata,
        channels=apply_channels(raw, run.nearest("channels.tsv"), metadata, channel_types or {}),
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
