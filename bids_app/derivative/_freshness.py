"""Whether a run's derivative still answers to its input and to the settings."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from mne_gradart._batch import why_changed
from mne_gradart.provenance import json_text, read_provenance

from ..dataset import Partner, Source, named_partners
from ._job import Job
from ._output import SECTION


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
    if why := why_changed(stored, inputs, job.settings):
        return why
    if stored["hints"] != hints_of(source):
        return "the input changed"
    if stored["gradient"] or not job.settings.method:  # a rest run has no BOLD run
        partners = named_partners(source, job.first_images)
        if not _is_aligned_alike(job, partners, stored):
            return "what is known or asked of its BOLD run changed"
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
