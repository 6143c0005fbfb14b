"""One corrected run as files: the recording, its sidecars and its provenance."""

from __future__ import annotations

import dataclasses
import itertools
import shlex
import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne

from mne_gradart._core import publish, tsv_text
from mne_gradart.check import CHECK_ENDINGS
from mne_gradart.io import write_recording
from mne_gradart.pipeline import (
    Outcome,
    Records,
    describe_result,
    software_filters,
    with_heartbeats,
)
from mne_gradart.provenance import build_provenance, describe_files, json_text

from ..dataset import (
    CHANNEL_COLUMNS,
    COUNTED,
    COUNTED_INSIDE,
    EVENT_COLUMNS,
    NA,
    SOURCE,
    Imaging,
    Source,
    entities_of,
    to_number,
)
from ._channel_rows import channel_rows
from ._event_rows import event_rows, events_sidecar, with_listed_events
from ._freshness import hints_of, stored_provenance
from ._job import Job
from ._output import PIPELINE, REPLACED, write_text
from ._volumes import volume_texts

# What an earlier correction with other settings may have left under the same name.
_EXTENSIONS = (".vhdr", ".set", ".edf", ".vmrk", ".eeg", ".fdt")
_LEFT_OVER = ("channels.json", "volumes.tsv", "volumes.json", "timeseries.tsv", "timeseries.json")
_FIRST_INSIDE = (
    "name",
    "type",
    "units",
    "low_cutoff",
    "high_cutoff",
)  # as BIDS orders them for iEEG


def stage_files(
    job: Job, source: Source, outcome: Outcome, imaging: Imaging, folder: Path
) -> dict[str, list[Path]]:
    """Write the recording and its sidecars into `folder`. Returns them by role."""
    prefix = job.output.prefix(job.run)
    events, is_edf = event_rows(source, outcome, imaging), job.extension == ".edf"
    marked = dataclasses.replace(outcome, raw=with_heartbeats(outcome, job.extension))
    recording = write_recording(
        with_listed_events(marked, events) if is_edf else marked.raw,
        folder / f"{prefix}_{job.run.datatype}{job.extension}",
        source=job.run.path,
        history=f"% {PIPELINE} {job.version}: {shlex.join(job.command)}",
    )
    # As MNE-BIDS will see it: EDF has labels for names, and pads the end.
    written = mne.io.read_raw(recording[0], verbose="error") if is_edf else outcome.raw
    channels = channel_rows(outcome, source.channels, written.ch_names, job.run.datatype)
    leading = _FIRST_INSIDE if job.run.datatype == "ieeg" else ()
    channel_columns = _columns(channels, (*leading, *CHANNEL_COLUMNS))
    event_columns = _columns(events, EVENT_COLUMNS)
    duration = written.n_times / written.info["sfreq"]
    texts = {
        f"{job.run.datatype}.json": json_text(_eeg_sidecar(source, outcome, channels, duration)),
        "channels.tsv": tsv_text(channel_columns, channels),
        "events.tsv": tsv_text(event_columns, events),
        "events.json": json_text(
            _described(event_columns, EVENT_COLUMNS[:2]) | events_sidecar(source, events)
        ),
        **volume_texts(outcome),
    }
    if extra := _described(channel_columns, CHANNEL_COLUMNS):
        texts["channels.json"] = json_text(extra | source.channels_sidecar)
    sidecars = [write_text(folder / f"{prefix}_{ending}", text) for ending, text in texts.items()]
    return {"recording": recording, "sidecar": sidecars}


def publish_files(
    job: Job,
    source: Source,
    outcome: Outcome,
    imaging: Imaging,
    staged: Mapping[str, list[Path]],
    func: Mapping[Path, list[Path]],
    inputs: Sequence[Mapping[str, Any]],
    warnings: Sequence[str],
) -> None:
    """Add the provenance, and move all into place. The header, which readers open, comes last."""
    output, run, folder = job.output, job.run, staged["recording"][0].parent
    place = output.folder(run).relative_to(output.root).as_posix()
    outputs = [
        {**entry, "path": f"{place}/{entry['path']}"}
        for role, paths in staged.items()
        for entry in describe_files(paths, folder, role)
    ]
    outputs += [
        {**entry, "path": f"{where.as_posix()}/{entry['path']}"}
        for where, paths in func.items()
        for entry in describe_files(paths, paths[0].parent, "sidecar")
    ]
    provenance = build_provenance(
        dataclasses.replace(outcome, warnings=tuple(warnings)),
        command=job.command,
        inputs=inputs,
        outputs=outputs,
        hints=hints_of(source),
        fmri=[entry | {"power_channels": job.power_channels} for entry in imaging.entries()],
    )
    record = write_text(folder / output.file(run, "provenance.json").name, json_text(provenance))
    header, *others = (path for paths in staged.values() for path in paths)
    for path, text in source.positions.items():
        output.write(output.root / path, text)
    # What an earlier alignment left would pass for this one's.
    for path in func_files(job):
        path.unlink()
    for where, paths in func.items():
        (output.root / where).mkdir(parents=True, exist_ok=True)
        publish(paths, output.root / where)
    output.folder(run).mkdir(parents=True, exist_ok=True)
    published = publish([header, record, *others], output.folder(run))
    endings = [
        *_LEFT_OVER,
        *CHECK_ENDINGS,
        *(run.datatype + extension for extension in _EXTENSIONS),
    ]
    for path in (output.file(run, ending) for ending in endings):
        if path not in published:
            path.unlink(missing_ok=True)


def _columns(rows: Sequence[Mapping[str, Any]], standard: Sequence[str]) -> list[str]:
    present = dict.fromkeys([*standard[:2], *(name for row in rows for name in row)])
    return [name for name in dict.fromkeys([*standard, *present]) if name in present]


def _described(columns: Sequence[str], standard: Sequence[str]) -> dict[str, Any]:
    """BIDS wants a description of every column that it does not define itself."""
    return {
        name: {"Description": "As in the source dataset."}
        for name in columns
        if name not in (*standard, "HED", "response_time")
    }


def _eeg_sidecar(
    source: Source, outcome: Outcome, channels: Sequence[Mapping[str, Any]], duration: float
) -> dict[str, Any]:
    run, types = source.run, Counter(row["type"] for row in channels)
    is_inside = run.datatype == "ieeg"
    counted = COUNTED | COUNTED_INSIDE if is_inside else COUNTED
    kept = {k: v for k, v in source.metadata.items() if not k.lower().endswith("channelcount")}
    return {
        "TaskName": run.entities.get("task", NA),
        "iEEGReference" if is_inside else "EEGReference": NA,
        **kept,
        "Description": describe_result(
            outcome.settings, [*filter(None, [outcome.gradient])], Records.of(outcome).idle_steps
        ),
        "Sources": [f"bids:{SOURCE}:{run.path.relative_to(run.root).as_posix()}"],
        "SamplingFrequency": outcome.raw.info["sfreq"],
        "RecordingDuration": duration,
        "RecordingType": "discontinuous" if _is_discontinuous(kept) else "continuous",
        "PowerLineFrequency": to_number(kept.get("PowerLineFrequency")) or NA,
        "SoftwareFilters": _software_filters(kept.get("SoftwareFilters"), outcome),
        **{key: sum(types[kind] for kind in kinds) for key, kinds in counted.items()},
    }


def _is_discontinuous(metadata: Mapping[str, Any]) -> bool:
    return str(metadata.get("RecordingType")).lower() == "discontinuous"


def _software_filters(earlier: Any, outcome: Outcome) -> dict[str, Any]:
    """The source's filters, and after them ours in the order in which they ran."""
    if not isinstance(earlier, dict):
        earlier = {"Source": earlier} if earlier and earlier != NA else {}
    filters = {k: v if isinstance(v, dict) else {"Description": v} for k, v in earlier.items()}
    return filters | software_filters(outcome)


def func_files(job: Job) -> list[Path]:
    """The run's present files in the func folder, as its provenance lists them."""
    listed = [
        job.output.root / one["path"] for one in (stored_provenance(job) or {}).get("outputs", ())
    ]
    inside = [path for path in listed if path.resolve().is_relative_to(job.output.root.resolve())]
    labels = job.output.desc, f"{job.output.desc}iEEG"
    return [
        path
        for path in inside
        if path.parent.name == "func"
        and entities_of(path).get("desc", "") in labels
        and path.is_file()
    ]


def keep_earlier(job: Job) -> Path | None:
    """Put the run's present files, which the user may have edited, in a new folder of their own."""
    output, run = job.output, job.run
    prefix, own = f"{output.prefix(run)}_", entities_of(output.file(run, "provenance.json"))
    files = [
        path
        for path in output.folder(run).glob("*")
        if path.name.startswith(prefix) and entities_of(path) == own
    ]
    # The BOLD run's files have the same names. In a folder "func", pybids would find them.
    copies = {path: Path() for path in files} | dict.fromkeys(func_files(job), Path("bold"))
    if not copies:
        return None
    place = output.root / REPLACED / output.key(run)
    folder = next(place / str(n) for n in itertools.count(1) if not (place / str(n)).exists())
    with output.workspace(f"{output.key(run)}_{REPLACED}") as staging:
        for path, within in copies.items():
            # pybids takes any timeseries.tsv, wherever it lies, for the run's regressors.
            copy = (
                staging / "files" / within / path.name.replace("_timeseries.", "_timeseries-old.")
            )
            copy.parent.mkdir(parents=True, exist_ok=True)
            # The files stay in force until the new ones are whole, so they are not moved.
            try:
                copy.hardlink_to(path)
            except OSError:
                shutil.copy2(path, copy)
        place.mkdir(parents=True, exist_ok=True)
        (staging / "files").replace(folder)
    return folder
