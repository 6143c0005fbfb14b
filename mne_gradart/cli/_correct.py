"""``gradart correct``: one recording in; the result, its provenance and its report out."""

from __future__ import annotations

import argparse
import shlex
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import mne

from .. import Verdict, __version__
from .._batch import add_check
from .._commands import CommandError, Exit, default_n_jobs, failing_as, settings_from_arguments
from .._core import publish, staging_folder
from ..check import check_files
from ..io import (
    check_channel_names,
    planned_files,
    read_recording,
    recording_files,
    write_recording,
)
from ..pipeline import (
    Settings,
    Taken,
    check_same_eeg,
    check_space,
    marks_of,
    run_pipeline,
    settle_channel_types,
    take_marks,
    with_heartbeats,
)
from ..provenance import build_provenance, describe_files, json_text
from ..timing import ScannerTiming, read_scanner_timing
from ._fmri import check_fmri_options, check_power_channels, planned_fmri_files, write_fmri_files
from ._replacing import Destination

PROVENANCE, REPORT = "_provenance.json", "_report.html"


@dataclass(frozen=True)
class Inputs:
    raw: mne.io.BaseRaw
    reference: mne.io.BaseRaw | None
    timing: ScannerTiming | None
    marks: Taken | None
    files: list[tuple[str, list[Path]]]  # with their role in the provenance

    @cached_property
    def described(self) -> list[dict[str, Any]]:
        return [
            x for role, paths in self.files for x in describe_files(paths, paths[0].parent, role)
        ]


def correct(args: argparse.Namespace, command: list[str], warnings: list[str]) -> None:
    """Check all that can be checked, then correct. `warnings` is where they are being collected."""
    if len(args.files) != 2 or args.output_format:
        raise CommandError(
            Exit.USAGE,
            "Give one recording and a name for its result, or give --output-dir DIR for any number "
            "of recordings and for --output-format.",
        )
    args.input, args.output = args.files
    settings = checked_settings(args)
    with failing_as(file_error=Exit.USAGE, value_error=Exit.USAGE):
        planned_files(args.output)
    inputs = read_inputs(args, settings)
    written, verdict = write_result(args, settings, inputs, command, warnings)
    if args.check:
        with failing_as(file_error=Exit.CANNOT_CREATE), mne.use_log_level("warning"):
            written += add_check(
                beside(args.output, PROVENANCE), inputs.raw, None, args.n_jobs or default_n_jobs()
            )
    if not args.quiet:
        if inputs.marks:
            print(inputs.marks.sentence)
        print("\n".join(f"Wrote {path}" for path in written))
    if verdict and (not args.quiet or verdict.grade == "unusable"):
        print(f"Verdict: {verdict}", file=sys.stderr if args.quiet else sys.stdout)


def write_result(
    args: argparse.Namespace,
    settings: Settings,
    inputs: Inputs,
    command: list[str],
    warnings: list[str],
) -> tuple[list[Path], Verdict | None]:
    """Correct ``args.input`` into ``args.output``."""
    planned, for_fmri = planned_files(args.output), planned_fmri_files(args)
    provenance, report = beside(args.output, PROVENANCE), beside(args.output, REPORT)
    with failing_as(file_error=Exit.CANNOT_CREATE):
        read = [file for _, files in inputs.files for file in files]
        destination = Destination(provenance, read, args.overwrite)
        destination.check(planned, [provenance, *for_fmri, *[report] * args.report])
        with staging_folder(args.output) as folder:
            check_space(folder, inputs.raw, settings, single=True, with_result=True)
            recording, others, verdict = _correct_into(
                folder, destination, args, settings, inputs, command, warnings
            )
            # Again: only now are the parts of a split FIF known, and time has passed.
            destination.check(
                [args.output.with_name(file.name) for file in recording],
                [args.output.with_name(file.name) for file in others],
            )
            written = publish(recording + others, args.output.parent)
        # These would pass for this run's.
        for earlier in {*for_fmri, *check_files(args.output.with_suffix(""))} - set(written):
            earlier.unlink(missing_ok=True)
    if not args.report and report.exists():
        warnings.append(f"{report} is from an earlier run. Add --report to replace it.")
    if not args.fmri and (earlier := beside(args.output, "_fmri_events.tsv")).exists():
        warnings.append(f"{earlier} is from an earlier run. Add --fmri to replace it.")
    return written, verdict


def beside(output: Path, ending: str) -> Path:
    return output.with_name(output.stem + ending)


def checked_settings(args: argparse.Namespace) -> Settings:
    with failing_as(file_error=Exit.USAGE, value_error=Exit.USAGE):
        settings = settings_from_arguments(args)
        if args.timing and (settings.method is None or settings.event or settings.tr):
            raise ValueError("--timing needs a gradient method, and replaces --event and --tr.")
        if args.reference and not settings.cleanup:
            raise ValueError(
                "--reference has no effect without --cleanup. Add one, or leave it out."
            )
        check_fmri_options(args)
    return settings


def read_inputs(args: argparse.Namespace, settings: Settings) -> Inputs:
    with failing_as(file_error=Exit.NO_INPUT), mne.use_log_level("warning"):
        raw, reference, timing, marks = read_recording(args.input), None, None, None
        files = [("recording", recording_files(args.input))]
        if args.reference:
            reference = read_recording(args.reference)
            files.append(("reference", recording_files(args.reference)))
        if args.timing:
            timing = read_scanner_timing(args.timing)
            files.append(("sidecar", [args.timing]))
        if args.marks:
            edited = args.marks.with_suffix(".vhdr") if args.marks.suffix == ".vmrk" else args.marks
            marks = take_marks(raw, read_recording(edited), edited.name, settings)
            files.append(("sidecar", recording_files(edited)))
        settle_channel_types(raw, dict(settings.channel_types))
        check_power_channels(args, raw)
        check_channel_names(raw, args.output)
    return Inputs(raw, reference, timing, marks, files)


def _correct_into(
    folder: Path,
    destination: Destination,
    args: argparse.Namespace,
    settings: Settings,
    inputs: Inputs,
    command: list[str],
    warnings: list[str],
) -> tuple[list[Path], list[Path], Verdict | None]:
    """Write into `folder`. Return the files of the recording, the others, and the verdict."""
    outcome = run_pipeline(
        inputs.raw,
        settings,
        timing=inputs.timing,
        beats=inputs.marks.beats if inputs.marks else None,
        reference=inputs.reference,
        scratch=folder,
        single=True,
        evaluate=args.report,
        n_jobs=args.n_jobs or default_n_jobs(),
    )
    if inputs.marks:
        check_same_eeg(outcome.raw, inputs.marks.edited, args.marks.name)
    warnings += [text for text in outcome.warnings if text not in warnings]
    output = folder / args.output.name
    history = f"mne-gradart {__version__}: {shlex.join(command)}"
    with mne.use_log_level("warning"):
        files = write_recording(
            with_heartbeats(outcome, output.suffix), output, source=args.input, history=history
        )
        extras = [beside(output, PROVENANCE)]
        tables, runs = write_fmri_files(folder, args, outcome, warnings) if args.fmri else ([], [])
        if args.report:
            from ..pipeline import write_report

            extras.append(beside(output, REPORT))
            write_report(outcome, extras[-1], args.input.name, warnings)
    provenance = build_provenance(
        outcome,
        command=command,
        inputs=inputs.described,
        outputs=describe_files(files, folder, "recording")
        + describe_files(tables, folder, "sidecar"),
        fmri=runs,
    )
    if args.marks:
        provenance["recording"]["annotations"] = [mark._asdict() for mark in marks_of(inputs.raw)]
    if earlier := destination.earlier_outputs(files):
        provenance["earlier_outputs"] = earlier
    extras[0].write_text(json_text(provenance | {"warnings": warnings}), encoding="utf-8")
    return files, tables + extras, outcome.verdict
