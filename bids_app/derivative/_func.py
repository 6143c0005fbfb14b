"""The files in each BOLD run's clock, for its func folder."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from mne_gradart import fmri
from mne_gradart.pipeline import Outcome
from mne_gradart.timing import Stimuli

from ..dataset import SOURCE, Imaging, Source, own_events
from ._job import Job


def stage_func_files(
    job: Job, source: Source, outcome: Outcome, imaging: Imaging, folder: Path
) -> dict[Path, list[Path]]:
    """Write them below `folder`. Returns them by their folder in the derivative."""
    if not imaging.aligned or imaging.timing is None:
        return {}
    flagged = [
        Stimuli.of(mark.description, np.array([mark.onset]), np.array([mark.duration]))
        for mark in outcome.marks
    ]
    listed, run = own_events(source, imaging.timing) + flagged, source.run
    (folder := folder / "func").mkdir()
    # Scalp and intracranial EEG may be of the same BOLD run.
    label = (
        job.output if run.datatype == "eeg" else replace(job.output, desc=f"{job.output.desc}iEEG")
    )
    staged: dict[Path, list[Path]] = {}
    for partner, alignment in imaging.aligned:
        staged.setdefault(partner.path.parent, []).extend(
            fmri.write_files(
                folder / label.labelled(partner.path.name),
                outcome.raw,
                outcome.gradient or imaging.timing,
                alignment,
                listed=listed,
                picks=job.power_channels and list(job.power_channels),
                columns=source.events.sidecar if source.events else None,
                beats=outcome.beats if outcome.beats.size else None,
                metadata={
                    "Sources": [f"bids:{SOURCE}:{run.path.relative_to(run.root).as_posix()}"]
                },
            )
        )
    return staged
