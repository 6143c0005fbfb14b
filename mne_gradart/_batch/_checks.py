"""The check of one run among many."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import mne

from ..check import check_correction, check_files
from ..pipeline import Settings, collected_warnings
from ..provenance import read_provenance
from ..timing import ScannerTiming, Stimuli
from ._status import Status


def add_check(
    provenance: Path,
    raw: mne.io.BaseRaw,
    events: Sequence[Stimuli] | None,
    n_jobs: int | None,
) -> list[Path]:
    """Write the check beside a result's `provenance`, unless it is there. Returns what is new."""
    prefix = check_prefix(provenance)
    if all(path.exists() for path in check_files(prefix)):
        return []
    stored = read_provenance(provenance)
    timing = stored["gradient"] and ScannerTiming.from_dict(stored["gradient"]["timing"])
    try:
        settings = Settings.from_dict(stored["settings"])
        beats = stored["pulse"] and stored["pulse"]["beats"]
        check = check_correction(
            raw, settings, events=events, timing=timing, beats=beats or None, n_jobs=n_jobs
        )
    except ValueError as error:
        mne.utils.warn(f"The correction could not be checked. {error}")
        return []
    return check.save(prefix, overwrite=True)


def with_check(
    status: Status,
    provenance: Path,
    raw: mne.io.BaseRaw,
    events: Sequence[Stimuli] | None,
    n_jobs: int | None,
) -> Status:
    """As `add_check`. If the check fails, the `status` says why, and the run is none the worse."""
    said: list[str] = []
    with collected_warnings(said):
        add_check(provenance, raw, events, n_jobs)
    return replace(status, reason=" ".join([status.reason, *said]).strip())


def check_prefix(provenance: Path) -> Path:
    return provenance.with_name(provenance.name.removesuffix("_provenance.json"))
