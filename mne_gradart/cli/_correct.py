"""``gradart correct``: one recording in; the result, its provenance and its report out."""

from __future__ import annotations

import argparse
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

import mne

from .. import Verdict, __version__
from .._commands import Exit, default_n_jobs, failing_as, settings_from_arguments
from .._core import publish, staging_folder
from ..io import (
    check_channel_names,
    planned_files,
    read_recording,
    recording_files,
    write_recording,
)
from ..pipeline import Settings, check_space, run_pipeline, settle_channel_types
from ..provenance import build_provenance, describe_files, json_text
from ..timing import ScannerTiming, read_scanner_timing
from ._fmri import check_power_channels, planned_fmri_files, write_fmri_files
from ._replacing import Destination

_PROVENANCE, _REPORT = "_provenance.json", "_report.html"


@dataclass(frozen=True)
class _Inputs:
    raw: mne.io.BaseRaw
    reference: mne.io.BaseRaw | None
    timing: ScannerTiming | None
    files: dict[str, list[Path]]  # by their role in the provenance


def correct(args: argparse.Namespace, command: list[str], warnings: list[str]) -> None:
    """Check all that can be checked, then correct. `warnings` is where they are being collected."""
    with failing_as(file_error=Exit.USAGE, value_error=Exit.USAGE):
        settings = _settings(args)
        planned, for_fmri = planned_files(args.output), planned_fmri_files(args)
    provenance, report = _beside(args.output, _PROVENANCE), _beside(args.output, _REPORT)
    with failing_as(file_error=Exit.NO_INPUT), mne.use_log_level("warning"):
        inputs = _read_inputs(args)
        settle_channel_types(inputs.raw, dict(settings.channel_types))
        check_power_channels(args, inputs.raw)
        check_channel_names(inputs.raw, args.output)
    with failing_as(file_error=Exit.CANNOT_CREATE):
        read = [file for files in inputs.files.values() for file in files]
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
        for earlier in set(for_fmri) - set(written):  # they would pass for this run's
            earlier.unlink(missing_ok=True)
    if not args.report and report.exists():
        warnings.append(f"{report} is from an earlier run. Add --report to replace it.")
    if not args.fmri and (earlier := _beside(args.output, "_fmri_events.tsv")).exists():
        warnings.append(f"{earlier} is from an earlier run. Add --fmri to replace it.")
    if not args.quiet:
        print("\n".join(f"Wrote {path}" for path in written))
    if verdict and (not args.quiet or verdict.grade == "unusable"):
        print(f"Verdict: {verdict}", file=sys.stderr if args.quiet else sys.stdout)


def _beside(output: Path, ending: str) -> Path:
    return output.with_name(output.stem + ending)


def _settings(args: argparse.Namespace) -> Settings:
    settings = settings_from_arguments(args)
    if args.timing and (settings.method is None or settings.event or settings.tr):
        raise ValueError("--timing needs a gradient method, and replaces --event and --tr.")
    if args.reference and not settings.cleanup:
        raise ValueError("--reference has no effect without --cleanup. Add one, or leave it out.")
    return settings


def _read_inputs(args: argparse.Namespace) -> _Inputs:
    raw, reference, timing = read_recording(args.input), None, None
    files = {"recording": recording_files(args.input)}
    if args.reference:
        reference = read_recording(args.reference)
        files["reference"] = recording_files(args.reference)
    if args.timing:
        timing, files["sidecar"] = read_scanner_timing(args.timing), [args.timing]
    return _Inputs(raw, reference, timing, files)


def _correct_into(
    folder: Path,
    destination: Destination,
    args: argparse.Namespace,
    settings: Settings,
    inputs: _Inputs,
    command: list[str],
    warnings: list[str],
) -> tuple[list[Path], list[Path], Verdict | None]:
    """Write into `folder`. Return the files of the recording, the others, and the verdict."""
    outcome = run_pipeline(
        inputs.raw,
        settings,
        timing=inputs.timing,
        reference=inputs.reference,
        scratch=folder,
        single=True,
        evaluate=args.report,
        n_jobs=args.n_jobs or default_n_jobs(),
    )
    warnings += [text for text in outcome.warnings if text not in warnings]
    output = folder / args.output.name
    history = f"mne-gradart {__version__}: {shlex.join(command)}"
    with mne.use_log_level("warning"):
        files = write_recording(outcome.raw, output, source=args.input, history=history)
        extras = [_beside(output, _PROVENANCE)]
        tables, runs = write_fmri_files(folder, args, outcome, warnings) if args.fmri else ([], [])
        if args.report:
            from ..pipeline import write_report

            extras.append(_beside(output, _REPORT))
            write_report(outcome, extras[-1], args.input.name, warnings)
    provenance = build_provenance(
        outcome,
        command=command,
        inputs=[
            entry
            for role, paths in inputs.files.items()
            for entry in describe_files(paths, paths[0].parent, role)
        ],
        outputs=describe_files(files, folder, "recording")
        + describe_files(tables, folder, "sidecar"),
        fmri=runs,
    )
    if earlier := destination.earlier_outputs(files):
        provenance["earlier_outputs"] = earlier
    extras[0].write_text(json_text(provenance | {"warnings": warnings}), encoding="utf-8")
    return files, tables + extras, outcome.verdict
