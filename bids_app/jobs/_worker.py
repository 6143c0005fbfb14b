"""One run, from its files to its derivative. Whatever goes wrong ends in a status."""

from __future__ import annotations

import dataclasses
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from mne_gradart import __version__
from mne_gradart._batch import Status, attempt, up_to_date, with_check
from mne_gradart._commands import CommandError, Exit, failing_as
from mne_gradart._core import voltage_picks
from mne_gradart.pipeline import check_space, collected_warnings, run_pipeline
from mne_gradart.provenance import json_text
from mne_gradart.timing import ScannerTiming, Stimuli

from ..dataset import Source, find_imaging, listed_beats, listed_stimuli, open_source, own_events
from ..derivative import (
    SECTION,
    Job,
    keep_earlier,
    listed_scan,
    publish_files,
    register,
    save_status,
    stage_files,
    stage_func_files,
    stored_provenance,
    why_outdated,
    writing,
)
from ..reports import run_section

# Warnings, MNE's log level and Matplotlib belong to the process: its threads take turns.
_ONE_RUN_AT_A_TIME = threading.Lock()


def process_run(job: Job) -> Status:
    """Correct the run unless it is up to date, and log what became of it."""
    output, run = job.output, job.run
    try:
        with _ONE_RUN_AT_A_TIME, writing(output.root), output.workspace(output.key(run)) as work:
            status = attempt(
                run.name, output.file(run, "provenance.json"), partial(_update, job, work)
            )
            save_status(output, run, status)
            return status
    except CommandError as error:
        return Status(run.name, "failed", error.message, error.code)


def _update(job: Job, work: Path, messages: list[str]) -> Status:
    if job.version != __version__:
        raise CommandError(
            Exit.USAGE,
            f"A worker has mne-gradart {__version__}, the client {job.version}. Install the same.",
        )
    source = open_source(job.run, dict(job.settings.channel_types))
    inputs = source.inputs()
    if (why := why_outdated(job, source, inputs)) is None:
        status = up_to_date(job.run.name, stored_provenance(job) or {})
    else:
        verdict, kept = _correct(job, source, inputs, work, messages)
        reason = f"It was corrected before, but {why}. Those files are in {kept}." if kept else ""
        status = Status(job.run.name, "corrected", reason, warnings=messages, verdict=verdict)
    if job.check and (stored := stored_provenance(job)):
        with writing(job.output.root):
            path = job.output.file(job.run, "provenance.json")
            status = with_check(status, path, source.raw, _trials(source, stored), job.n_jobs)
    return status


def _trials(source: Source, stored: dict[str, Any]) -> list[Stimuli] | None:
    """The run's events, if its timing is there to tell them from the scanner's."""
    if not stored["gradient"]:
        return None
    with collected_warnings([]):  # the correction has given them
        return own_events(source, ScannerTiming.from_dict(stored["gradient"]["timing"]))


def _correct(
    job: Job,
    source: Source,
    inputs: list[dict[str, Any]],
    work: Path,
    messages: list[str],
) -> tuple[str, Path | None]:
    """Return the verdict's line, and where an earlier result was put."""
    raw, settings = source.raw, job.settings
    beats = listed_beats(raw, source.events, settings.beats)
    if job.power_channels:
        voltage_picks(raw.info, list(job.power_channels))
    imaging = find_imaging(source, settings, job.first_images)
    timing = imaging.timing if settings.method else None
    with writing(scratch := job.work_dir or work):
        scratch.mkdir(parents=True, exist_ok=True)
    with failing_as(file_error=Exit.CANNOT_CREATE):
        check_space(scratch, raw, settings, single=True, remedy="name another disk with --work-dir")
    outcome = run_pipeline(
        raw,
        settings,
        timing=timing,
        beats=beats,
        stimuli=listed_stimuli(source, imaging, settings.responses) if timing else None,
        scratch=scratch,
        single=True,
        evaluate=True,
        n_jobs=job.n_jobs,
    )
    messages.extend(text for text in outcome.warnings if text not in messages)
    if outcome.verdict and imaging.failures:
        outcome = dataclasses.replace(
            outcome, verdict=outcome.verdict.with_doubts(imaging.failures)
        )
    with writing(job.output.root):
        listed = listed_scan(job.output, job.run)
        draw, known = partial(run_section, source, outcome, imaging), list(messages)
        # A second thread draws the report while the disk has the first. Later warnings void it.
        with ThreadPoolExecutor(1) as pool:
            early = None if job.n_jobs in (None, 1) else pool.submit(draw, known)
            staged = stage_files(job, source, outcome, imaging, work)
            func = stage_func_files(job, source, outcome, imaging, work)
        section = early.result() if early and known == messages else draw(messages)
        kept = None if job.overwrite else keep_earlier(job)
        # Without its section a run is not up to date, so no kill can leave an old one in force.
        section_path = job.output.log(job.run, SECTION)
        section_path.unlink(missing_ok=True)
        publish_files(job, source, outcome, imaging, staged, func, inputs, messages)
        register(job.output, job.run, staged["recording"][0], listed)
        job.output.write(section_path, json_text(section))
    return str(outcome.verdict or ""), kept
