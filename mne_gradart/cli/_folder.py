"""``gradart correct FILE ... --output-dir DIR``: a day's recordings in one go."""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from urllib.parse import quote

from .._batch import (
    Status,
    attempt,
    exit_code,
    follow,
    overview_texts,
    rated,
    status_row,
    summarise,
    up_to_date,
    why_changed,
    with_check,
)
from .._commands import CommandError, Exit, default_n_jobs, failing_as, say
from .._core import counted, publish, staging_folder
from ..io import planned_files
from ..pipeline import Settings, describe_result
from ..provenance import is_result, read_provenance
from ._correct import (
    PROVENANCE,
    REPORT,
    Inputs,
    beside,
    checked_settings,
    read_inputs,
    write_result,
)
from ._parser import OUTPUT_FORMATS

_RECORDINGS = (".vhdr", ".set", ".edf", ".bdf", ".fif", ".mff", ".cnt")  # in a folder
_OVERVIEW = ("overview.tsv", "overview.json", "overview.html")


def correct_folder(args: argparse.Namespace, command: list[str]) -> Exit:
    settings, files = checked_settings(args), _recordings(args.files)
    if args.timing and len(files) > 1:
        raise CommandError(Exit.USAGE, "--timing belongs to one recording. Leave it out.")
    if args.marks and args.marks.resolve() == args.output_dir.resolve():
        raise CommandError(Exit.USAGE, "Your edits are never replaced. Choose a new --output-dir.")
    jobs = [_job(args, file, len(files)) for file in files]
    if args.marks and not any(job.marks for job in jobs):
        raise CommandError(
            Exit.NO_INPUT,
            f"{args.marks} has no result with the name of one of these recordings. Keep the names.",
        )
    with failing_as(file_error=Exit.CANNOT_CREATE):
        _check_folder(args.output_dir, files)
    results = (
        attempt(
            job.input.stem, beside(job.output, PROVENANCE), partial(_update, job, settings, command)
        )
        for job in jobs
    )
    if args.quiet:
        statuses = [_quietly(status) for status in results]
    else:
        say(f"{counted(len(jobs), 'recording')}. Result: {describe_result(settings)}")
        statuses = follow(results, len(jobs))
    code = exit_code(statuses) if args.quiet else summarise(statuses)
    with failing_as(file_error=Exit.CANNOT_CREATE):
        page = _write_overview(args.output_dir, statuses)
    if not args.quiet:
        say(f"Overview: {page}")
    return code


def _recordings(paths: Sequence[Path]) -> list[Path]:
    """The files, and those in each folder. A wildcard may have caught a recording's other files."""
    files: list[Path] = []
    for path in paths:
        is_folder = path.is_dir() and path.suffix.lower() not in _RECORDINGS
        if is_folder and not (found := [x for x in sorted(path.iterdir()) if _is_recording(x)]):
            raise CommandError(
                Exit.NO_INPUT, f"{path} holds no recording. Name the files themselves."
            )
        files += found if is_folder else [path]
    parts = {
        x for file in files if file.suffix in (".vhdr", ".set") for x in planned_files(file)[1:]
    }
    files = [file for file in dict.fromkeys(files) if file not in parts]
    name, count = Counter(file.stem.casefold() for file in files).most_common(1)[0]
    if count > 1:
        raise CommandError(
            Exit.USAGE,
            f"{count} recordings are called {name}, and so would be their results. "
            "Name only one of them, or correct them into different folders.",
        )
    return files


def _is_recording(path: Path) -> bool:
    return path.suffix.lower() in _RECORDINGS and not path.name.startswith(".")


def _check_folder(folder: Path, files: Sequence[Path]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if any(file.parent.exists() and folder.samefile(file.parent) for file in files):
        raise FileExistsError(
            f"{folder} holds the recordings, which are never replaced. Choose another folder."
        )


def _job(args: argparse.Namespace, file: Path, n_files: int) -> argparse.Namespace:
    """The arguments as they would be for this file alone."""
    own = file.suffix.lower() if file.suffix.lower() in (".set", ".fif") else ".vhdr"
    output = args.output_dir / (file.stem + OUTPUT_FORMATS.get(args.output_format, own))
    marks = args.marks
    if marks and (marks.is_dir() or n_files > 1):
        if not marks.is_dir():
            raise CommandError(
                Exit.USAGE, "For several recordings, --marks takes a folder of results."
            )
        # MNE wants a FIF file's name to end so. It is then the edited one.
        names = [f"{file.stem}_raw.fif", *(file.stem + suffix for suffix in _RECORDINGS)]
        marks = next((path for name in names if (path := marks / name).exists()), None)
    absent = f"{args.marks} has no marks for it." if args.marks else ""
    own_options = {"input": file, "output": output, "marks": marks, "without_marks": absent}
    return argparse.Namespace(**vars(args) | own_options | {"report": True})


def _update(
    job: argparse.Namespace, settings: Settings, command: list[str], messages: list[str]
) -> Status:
    inputs = read_inputs(job, settings)
    if job.overwrite or not (status := _if_done(job, settings, inputs)):
        job.overwrite = job.overwrite or _is_unedited(job.output)
        verdict = write_result(job, settings, inputs, command, messages)[1]
        reason = inputs.marks.sentence if inputs.marks else job.without_marks
        status = Status(
            job.input.stem, "corrected", reason, warnings=messages, verdict=str(verdict or "")
        )
    if job.check:
        with failing_as(file_error=Exit.CANNOT_CREATE):
            status = with_check(
                status,
                beside(job.output, PROVENANCE),
                inputs.raw,
                None,
                job.n_jobs or default_n_jobs(),
            )
    return status


def _if_done(job: argparse.Namespace, settings: Settings, inputs: Inputs) -> Status | None:
    """The status of a result that is whole. The user may have edited it."""
    try:
        stored = read_provenance(beside(job.output, PROVENANCE))
    except (OSError, ValueError):
        return None
    why = why_changed(stored, inputs.described, settings)
    if job.output.exists() and job.output.name not in [one["path"] for one in stored["outputs"]]:
        why = f"{job.output.name} is not its latest result"
    if why:
        raise CommandError(
            Exit.CANNOT_CREATE,
            f"It was corrected before, but {why}. Add --overwrite, or choose another folder.",
        )
    wanted = [*planned_files(job.output), beside(job.output, REPORT)]
    is_whole = all(path.exists() for path in wanted) and (stored["fmri"] or not job.fmri)
    return up_to_date(job.input.stem, stored) if is_whole else None


def _is_unedited(output: Path) -> bool:
    """Whether what is left of an earlier result is as we wrote it, so that it may go."""
    try:
        written = read_provenance(beside(output, PROVENANCE))["outputs"]
    except (OSError, ValueError):
        return False
    paths = (output.parent / one["path"] for one in written)
    return all(is_result(path, written) for path in paths if path.exists())


def _quietly(status: Status) -> Status:
    for text in filter(None, [status.reason, *status.warnings]):
        kind = "error" if status.code and text == status.reason else "warning"
        say(f"gradart: {kind}: {status.run}: {text}", error=True)
    return status


def _write_overview(folder: Path, statuses: Sequence[Status]) -> Path:
    """Of all results in the folder, whichever call made them."""
    names = (path.name.removesuffix(PROVENANCE) for path in folder.glob(f"*{PROVENANCE}"))
    every = {name: Status(name, "corrected") for name in names} | {x.run: x for x in statuses}
    rows = rated([status_row(every[name], folder / (name + PROVENANCE)) for name in sorted(every)])
    for row in rows:
        report = row["run"] + REPORT
        row["address"] = (folder / report).exists() and f"./{quote(report)}"
        if page := row.get("check_page"):
            row["check_address"] = f"./{quote(page.name)}"
    with staging_folder(folder / _OVERVIEW[0]) as staging:
        staged = [staging / name for name in _OVERVIEW]
        for path, text in zip(
            staged, overview_texts(folder / _OVERVIEW[-1], "Overview", rows), strict=True
        ):
            path.write_text(text, "utf-8", "backslashreplace", "\n")
        return publish(staged, folder)[-1]
