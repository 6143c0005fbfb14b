"""The files that tell of the study as a whole, and whether the output is this study's."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from packaging.version import Version

from mne_gradart import __version__
from mne_gradart._commands import CommandError, Exit
from mne_gradart.pipeline import collected_warnings
from mne_gradart.provenance import describe_files, json_text, read_provenance

from ..dataset import NA, SOURCE, Run, read_json, read_table, warn
from ._output import PIPELINE, REPLACED, Output

_BIDS_VERSION = "1.10.0"
_IGNORED: tuple[str, ...] = (
    "*_provenance.json",
    "*_report.html",
    "*_check.*",
    "*_timeseries.*",
    "*_volumes.*",
    "layout_config.json",
    "group_*",
    "logs",
    REPLACED,
)
_IGNORED += ("**/func/*_desc-*",)  # BIDS does not yet define derived events and physio
_IGNORED += tuple(f"**/func/*_{end}" for end in ("events.*", "physio.*"))
# pybids takes every events and physio file whose entities do not contradict an image's for that
# image's own, and lets its columns replace the task's. With this entity, ours contradict it.
_PYBIDS = {
    "name": PIPELINE,
    "entities": [{"name": "gradart_suffix", "pattern": r"_(bold|events|physio)\.[^/\\]*$"}],
}
_ACQ_TIME = re.compile(
    rf"{NA}|\d{{4}}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{{1,6}})?(Z|[+-]\d\d:\d\d|[A-Z]{{2,4}})?"
)
_README = f"""EEG corrected by {PIPELINE}

This BIDS derivative holds EEG that was recorded during fMRI, with the scanner's artefacts removed.
dataset_description.json names the source dataset, and descriptions.tsv says what was done.

Open a participant's report, sub-*_report.html, before you use their data. It says for each run
whether it can be used, up to which frequency and where not, and it has a methods paragraph.

Each run's *_provenance.json holds all that is needed to correct it again in the same way.
Results that a later correction took the place of are in the folder "{REPLACED}".
"""


def _source_description(source: Path) -> dict[str, Any]:
    with suppress(OSError, CommandError), collected_warnings([]):
        return read_json([source / "dataset_description.json"])
    return {}


def _identity(description: dict[str, Any]) -> dict[str, str]:
    facts = {"Name": description.get("Name"), "DOI": description.get("DatasetDOI")}
    return {key: value for key, value in facts.items() if isinstance(value, str) and value}


def describe_dataset(output: Output, source: Path) -> None:
    """Write the files that make the folder a BIDS derivative. What users added stays."""
    root, theirs = output.root, _source_description(source)
    nested = root.is_relative_to(source)  # then the two move together
    link = Path(os.path.relpath(source, root)).as_posix() if nested else source.as_uri()
    with output.workspace("dataset"):
        old = output.description()
        description = {
            "Name": "EEG corrected for the artefacts of simultaneous fMRI",
            **{key: theirs[key] for key in ("License",) if key in theirs},
            **old,
            # The HED tags in the events that are carried over mean nothing without it.
            **{key: theirs[key] for key in ("HEDVersion",) if theirs.get(key)},
            "BIDSVersion": _BIDS_VERSION,
            "DatasetType": "derivative",
            "GeneratedBy": old.get("GeneratedBy", [{"Name": PIPELINE, "Version": __version__}]),
            "SourceDatasets": [{"URL": source.as_uri(), **_identity(theirs)}],
            "DatasetLinks": {**old.get("DatasetLinks", {}), SOURCE: link},
        }
        output.write(root / "dataset_description.json", json_text(description))
        output.write(root / "layout_config.json", json_text(_PYBIDS))
        ignore = root / ".bidsignore"
        patterns = ignore.read_text("utf-8").splitlines() if ignore.exists() else []
        output.write(ignore, "\n".join(dict.fromkeys([*patterns, *_IGNORED])) + "\n")
        if not any(root.glob("README*")):
            output.write(root / "README", _README)


def name_versions(output: Output, versions: Iterable[str]) -> None:
    """Let GeneratedBy name each version that made one of the present results, the newest first."""
    with output.workspace("dataset"):
        description = output.description()
        ordered = sorted(set(versions), key=Version)
        if description and ordered:
            others = [one for one in description["GeneratedBy"] if not _is_ours(one)]
            ours = [{"Name": PIPELINE, "Version": version} for version in reversed(ordered)]
            text = json_text(description | {"GeneratedBy": ours + others})
            output.write(output.root / "dataset_description.json", text)


def _is_ours(entry: Any) -> bool:
    return isinstance(entry, dict) and entry.get("Name") == PIPELINE


def _scans_table(run: Run) -> str:
    session = run.path.parent.parent.relative_to(run.root)
    return f"{session.as_posix()}/{'_'.join(session.parts)}_scans.tsv"


def listed_scan(output: Output, run: Run) -> dict[str, str]:
    """The run's row in the source's scans.tsv."""
    row = _row(output, run, _scans_table(run), {"filename": f"{run.datatype}/{run.path.name}"})
    if not _ACQ_TIME.fullmatch(when := row.get("acq_time", NA)):
        row["acq_time"] = NA
        warn(
            f"In scans.tsv, the acq_time {when[:40]!r} is not written as in 2020-03-04T09:30:00, "
            "and was left out of the derivative."
        )
    return row


def register(output: Output, run: Run, recording: Path, theirs: dict[str, str]) -> None:
    """Enter a corrected run in scans.tsv and participants.tsv, with the source's columns."""
    participant = {"participant_id": f"sub-{run.subject}"}
    output.set_row(
        "participants.tsv", participant | _row(output, run, "participants.tsv", participant)
    )
    name = f"{run.datatype}/{recording.name}"
    stale = [f"{run.datatype}/{recording.stem}{suffix}" for suffix in (".vhdr", ".set", ".edf")]
    row = {"filename": name} | theirs | {"filename": name}
    output.set_row(_scans_table(run), row, instead_of=stale)


def _row(output: Output, run: Run, name: str, wanted: dict[str, str]) -> dict[str, str]:
    """The row of one of the source's tables. Its columns' descriptions are copied with it."""
    ((key, label),), path = wanted.items(), run.root / name
    if not os.path.lexists(path):
        return {}
    try:
        rows = read_table(path, key).rows()
        sidecar = path.with_suffix(".json")
        if sidecar.exists() and not (copy := (output.root / name).with_suffix(".json")).exists():
            output.write(copy, json_text(read_json([sidecar])))
    except (OSError, CommandError) as error:
        warn(f"The derivative lacks the columns of {path.name}: {error}")
        return {}
    labels = label, label.removeprefix("sub-")
    return next((row | wanted for row in rows if row[key] in labels), {})


def check_same_study(output: Output, source: Path) -> None:
    """Refuse an output that holds another study's results. The same study may have moved."""
    old = output.description()
    link = old.get("DatasetLinks", {}).get(SOURCE)
    if not link:
        return
    place = url2pathname(urlparse(link).path) if link.startswith("file:") else link
    earlier, now = (output.root / place).resolve(), _identity(_source_description(source))
    stored = next(iter(old.get("SourceDatasets") or [{}]))
    is_renamed = any(stored.get(key, value) != value for key, value in now.items())
    if earlier == source and not is_renamed:
        return
    is_other = False
    for entries in _recordings(output):
        files = [source / entry["path"] for entry in entries]
        if not all(file.is_file() for file in files):
            # A cluster's job may see only its own participant, at a path that is gone later.
            is_other |= is_renamed or (earlier / entries[0]["path"]).exists()
        elif [file.stat().st_size for file in files] == [
            entry["bytes"] for entry in entries
        ] and entries == describe_files(files, source, "recording"):
            return
        else:
            is_other = True
    if is_other:
        raise CommandError(
            Exit.CANNOT_CREATE,
            f"{output.root} holds the results of another study, {stored.get('Name', 'one')} from "
            f"{earlier}. None of its recordings is in {source}. Choose another output folder.",
        )


def _recordings(output: Output) -> Iterator[list[dict[str, Any]]]:
    """For each result, the provenance's entries of the recording that it was made from."""
    for path in sorted(output.root.glob("sub-*/**/*_provenance.json")):
        try:
            inputs = read_provenance(path)["inputs"]
        except (OSError, ValueError):
            continue
        yield [entry for entry in inputs if entry["role"] == "recording"]
