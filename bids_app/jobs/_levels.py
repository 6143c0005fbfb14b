"""The two analysis levels, from parsed arguments to an exit code."""

from __future__ import annotations

import argparse
import os
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from mne_gradart import __version__
from mne_gradart._batch import exit_code, follow, summarise
from mne_gradart._commands import CommandError, Exit, default_n_jobs, say
from mne_gradart._core import counted
from mne_gradart.pipeline import Settings, describe_result
from mne_gradart.provenance import json_text

from .._parser import FILTERS, INPUT_FORMATS, LEVELS, OUTPUT_FORMATS
from ..dataset import Run, find_runs, misnamed_recordings, read_first_images, unknown_rows, validate
from ..derivative import (
    Job,
    Output,
    check_same_study,
    describe_dataset,
    describe_runs,
    writing,
)
from ..reports import refresh_groups, write_group, write_participant_report
from ._cluster import process_on_cluster
from ._dry_run import dry_run
from ._worker import process_run


def run_level(args: argparse.Namespace, settings: Settings, command: tuple[str, ...]) -> Exit:
    root = _absolute(args.bids_dir)
    output = Output(_absolute(args.output_dir), "" if args.no_desc else args.desc)
    filters = {key: getattr(args, name) for key, name in FILTERS.items()}
    runs = find_runs(root, filters, INPUT_FORMATS.get(args.input_format))
    with writing(output.root):
        output.check(root, args.work_dir)
        check_same_study(output, root)
    if LEVELS[args.analysis_level] == "group":
        everyone = find_runs(root, {}) if any(filters.values()) else runs
        write_group(output, everyone, runs, _selection(filters), dry_run=args.dry_run)
        return Exit.SUCCESS
    if misnamed := misnamed_recordings(root, filters["sub"] and [run.subject for run in runs]):
        say(f"warning: {misnamed}")
    if not args.skip_bids_validator and (errors := validate(root, runs)):
        _log_errors(output, errors, args.dry_run)
    first_images = read_first_images(args.first_image)
    if unknown := unknown_rows(first_images, root, filters["sub"]):
        message = (
            f"{args.first_image} names {unknown[0]}, which is no EEG or BOLD run. Mend that row."
        )
        raise CommandError(Exit.USAGE, message)
    jobs = [
        Job(
            run=run,
            output=output,
            settings=settings,
            extension=OUTPUT_FORMATS[args.output_format],
            command=command,
            overwrite=args.overwrite,
            # A cluster's workers share their machine's cores among themselves.
            n_jobs=args.n_jobs or (1 if args.dask_scheduler else default_n_jobs()),
            work_dir=args.work_dir and _absolute(args.work_dir),
            version=__version__,
            first_images=first_images,
            power_channels=args.power_channels and tuple(args.power_channels),
            check=args.check,
        )
        for run in runs
    ]
    if args.dry_run:
        planned = dry_run(jobs)
        return exit_code(planned) if all(one.code for one in planned) else Exit.SUCCESS
    with writing(output.root):
        describe_dataset(output, root)
    say(f"{counted(len(jobs), 'run')}. Result: {describe_result(settings)}")
    address = args.dask_scheduler
    results = (
        process_on_cluster(jobs, address, args.dask_wait) if address else map(process_run, jobs)
    )
    code = summarise(follow(results, len(jobs)))
    with writing(output.root):
        describe_runs(output)
        _write_reports(output, root, runs)
        refresh_groups(output, root, runs)
    return code


def _selection(filters: Mapping[str, Sequence[str] | None]) -> str:
    """The filters as part of a file's name, such as sub-01+03_task-rest."""
    return "_".join(
        f"{key}-{'+'.join(sorted({label.removeprefix(f'{key}-') for label in labels}))}"
        for key, labels in filters.items()
        if labels
    )


def _absolute(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _log_errors(output: Output, errors: list[dict[str, Any]], is_dry: bool) -> None:
    log = output.root / "logs" / "validator_errors.json"
    if not is_dry:
        with writing(output.root):
            output.write(log, json_text(errors))
    where = "" if is_dry else f" They are listed in {log}."
    found = counted(len(errors), "error")
    say(f"The validator found {found} without a bearing on the correction.{where}")


def _write_reports(output: Output, root: Path, selected: Sequence[Run]) -> None:
    runs = find_runs(root, {"sub": sorted({run.subject for run in selected})})
    for _, own in groupby(runs, key=lambda run: run.subject):
        say(f"Report: {write_participant_report(output, list(own))}")
