"""``gradart correct --fmri``: one BOLD run's files beside the corrected recording."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import mne

from .. import fmri
from .._core import voltage_picks
from ..pipeline import Outcome
from ..timing import timing_from_markers


def check_fmri_options(args: argparse.Namespace) -> None:
    if not args.fmri and (args.images, args.first_image, args.power_channels) != (None, None, None):
        raise ValueError("--images, --first-image and --power-channels need --fmri. Add it.")
    fmri.BoldRun(args.images, args.first_image)


def planned_fmri_files(args: argparse.Namespace) -> list[Path]:
    """What may be written."""
    endings = fmri.ENDINGS if args.fmri else ()
    return [args.output.with_name(f"{args.output.stem}_fmri_{ending}") for ending in endings]


def check_power_channels(args: argparse.Namespace, raw: mne.io.BaseRaw) -> None:
    if args.power_channels:
        voltage_picks(raw.info, args.power_channels)


def write_fmri_files(
    folder: Path, args: argparse.Namespace, outcome: Outcome, warnings: list[str]
) -> tuple[list[Path], list[dict[str, Any]]]:
    """The files, and the provenance's entry. Where the first image is unknown, a warning."""
    run = fmri.BoldRun(args.images, args.first_image)
    entry: dict[str, Any] = {"bold": None, "facts": run.to_dict(), "aligned": False}
    try:
        timing = outcome.gradient or timing_from_markers(outcome.raw)
        alignment = fmri.align(timing, **run.to_dict())
    except ValueError as error:
        warnings.append(f"Nothing was written in the fMRI's clock. {error}")
        return [], [entry | {"grounds": str(error)}]
    warnings += filter(None, [alignment.caveat])
    files = fmri.write_files(
        folder / f"{args.output.stem}_fmri",
        outcome.raw,
        timing,
        alignment,
        picks=args.power_channels,
        beats=outcome.beats if outcome.beats.size else None,
    )
    return files, [entry | alignment.to_dict() | {"aligned": True}]
