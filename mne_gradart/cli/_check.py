"""``gradart check``: is the correction right on this recording?"""

from __future__ import annotations

import argparse

from .._commands import Exit, default_n_jobs, failing_as, say, settings_from_arguments
from .._core import check_absent
from ..check import check_correction, check_files
from ..io import read_recording
from ..pipeline import settle_channel_types


def check(args: argparse.Namespace) -> None:
    with failing_as(file_error=Exit.USAGE, value_error=Exit.USAGE):
        settings = settings_from_arguments(args)
    with failing_as(file_error=Exit.NO_INPUT):
        raw, against = read_recording(args.input), args.against and read_recording(args.against)
        settle_channel_types(raw, dict(settings.channel_types))
    with failing_as(file_error=Exit.CANNOT_CREATE):
        prefix = args.output_dir / args.input.stem
        check_absent([] if args.overwrite else check_files(prefix), "add --overwrite")
        args.output_dir.mkdir(parents=True, exist_ok=True)
        n_jobs = args.n_jobs or default_n_jobs()
        found = check_correction(raw, settings, events=args.events, against=against, n_jobs=n_jobs)
        files = found.save(prefix, overwrite=args.overwrite)
    say("\n\n".join([str(found), *found.notes, "\n".join(f"Wrote {path}" for path in files)]))
