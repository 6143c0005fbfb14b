"""What a worker is told about one run, and what it tells in return."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from mne_gradart._batch import Status
from mne_gradart._core import parse_json
from mne_gradart.pipeline import Settings
from mne_gradart.provenance import json_text

from ..dataset import FirstImages, Run
from ._output import Output


@dataclass(frozen=True)
class Job:
    """Everything needed to process one run, on any machine that sees the same folders."""

    run: Run
    output: Output
    settings: Settings
    extension: str
    command: tuple[str, ...]
    overwrite: bool
    n_jobs: int
    work_dir: Path | None
    version: str
    first_images: FirstImages = field(default_factory=dict)
    power_channels: tuple[str, ...] | None = None
    check: bool = False


def save_status(output: Output, run: Run, status: Status) -> None:
    with suppress(OSError):  # on a full disk, the summary must still name the first cause
        output.write(output.log(run, "status.json"), json_text(asdict(status)))


def load_status(output: Output, run: Run) -> Status:
    """What the last invocation that reached the run made of it."""
    try:
        status = Status(**parse_json(output.log(run, "status.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        status = Status(run.name, "not processed", "The participant level has not finished it.")
    if status.state in ("failed", "skipped"):
        return status
    if not output.file(run, "provenance.json").exists():
        return Status(run.name, "not processed", status.reason or "Its derivative is gone.")
    return Status(run.name, "corrected", warnings=status.warnings)
