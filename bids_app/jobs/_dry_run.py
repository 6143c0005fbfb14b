"""What the participant level would do. Whether the artefact is there only the signal can tell."""

from __future__ import annotations

from collections.abc import Sequence

import mne

from mne_gradart._batch import Status, explain
from mne_gradart._commands import say, say_table
from mne_gradart.pipeline import collected_warnings, describe_result

from ..dataset import Bold, find_bold, open_source
from ..derivative import Job, stored_provenance, why_outdated


def dry_run(jobs: Sequence[Job]) -> list[Status]:
    """Print a row for each run, and its warnings."""
    rows, statuses = zip(*map(_plan, jobs), strict=True)
    say_table([("Run", "Format", "BOLD run", "TR", "Action"), *rows])
    for status in statuses:
        for warning in status.warnings:
            say(f"{status.run} warning: {warning}")
    say(f"Result: {describe_result(jobs[0].settings)}")
    return list(statuses)


def _plan(job: Job) -> tuple[tuple[str, ...], Status]:
    run, bold, status = job.run, Bold(), Status(job.run.name, "not processed")
    try:
        with mne.use_log_level("warning"), collected_warnings(status.warnings):
            bold = find_bold(run)
            source = open_source(run, dict(job.settings.channel_types))
            reason = why_outdated(job, source, source.inputs()) if stored_provenance(job) else "new"
        action = "keep (up to date)" if reason is None else f"correct ({reason})"
    except Exception as error:
        cause = explain(error)
        action = f"fail: {cause}"
        status = Status(run.name, "failed", cause.message, cause.code, status.warnings)
    partner = f"{len(bold.matches)} match" if len(bold.matches) > 1 else "".join(bold.matches)
    partner += " (a guess)" * bold.is_guess
    tr = job.settings.tr or bold.tr
    return (
        run.name,
        run.path.suffix,
        partner or "none",
        f"{tr:g} s" if tr else "unknown",
        action,
    ), status
