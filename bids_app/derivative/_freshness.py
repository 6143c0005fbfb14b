"""Whether a run's derivative still answers to its input and to the settings."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from packaging.version import Version

from mne_gradart.pipeline import Settings
from mne_gradart.provenance import json_text, read_provenance

from ..dataset import Partner, Source, named_partners
from ._job import Job
from ._output import PIPELINE, SECTION

RESULTS_LAST_CHANGED = Version("0.4.0")


def is_superseded(provenance: Mapping[str, Any]) -> bool:
    """Whether results have changed since the version that made this one."""
    return Version(provenance["software"][PIPELINE]) < RESULTS_LAST_CHANGED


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
    if is_superseded(stored):
        return f"results have changed since version {stored['software'][PIPELINE]}"
    if stored["inputs"] != inputs or stored["hints"] != hints_of(source):
        return "the input changed"
    if not _is_aligned_alike(job, named_partners(source, job.first_images), stored):
        return "what is known or asked of its BOLD run changed"
    try:
        before = Settings.from_dict(stored["settings"])
    except ValueError:
        return "the settings changed"
    if before != job.settings:
        return f"the settings changed ({_differences(before, job.settings)})"
    wanted = [
        job.output.file(job.run, f"{job.run.datatype}{job.extension}"),
        job.output.log(job.run, SECTION),
    ]
    if not all(path.exists() for path in wanted) or not all(
        _intact(job.output.root / entry["path"], entry) for entry in stored["outputs"]
    ):
        return "output is missing"
    return None


def _is_aligned_alike(job: Job, partners: list[Partner], stored: dict[str, Any]) -> bool:
    picks = job.power_channels and list(job.power_channels)
    before = [(one["facts"], one["doubt"], one["power_channels"]) for one in stored["fmri"]]
    return before == [(one.facts.to_dict(), one.doubt, picks) for one in partners]


def hints_of(source: Source) -> dict[str, Any]:
    return json.loads(json_text({"bold": source.bold.to_dict()}))


def _intact(path: Path, entry: dict[str, Any]) -> bool:
    """Sidecars need only exist: users mark bad channels and events in them."""
    return path.exists() and (entry["role"] == "sidecar" or path.stat().st_size == entry["bytes"])


def _differences(before: Settings, now: Settings) -> str:
    def shown(value: Any, other: Any) -> str:
        """A step by its name, unless only its parameters differ."""
        if isinstance(value, dict) and "name" in value:
            is_same = isinstance(other, dict) and other["name"] == value["name"]
            return json.dumps(value["parameters"]) if is_same else value["name"]
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return ", ".join(f"{step['name']} {json.dumps(step['parameters'])}" for step in value)
        return str(value or "none")

    old, new = before.to_dict(), now.to_dict()
    return "; ".join(
        f"{key} from {shown(old[key], new[key])} to {shown(new[key], old[key])}"
        for key in new
        if old[key] != new[key]
    )
